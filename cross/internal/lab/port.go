package lab

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
)

// Servers get their ports from below the range that the kernel gives to clients, which starts at
// 32768 on Linux. A port in that range may be taken before its server starts, or while it restarts.
const firstPort, portCount = 20000, 12000

var ports = struct {
	sync.Mutex
	tried int
}{tried: rand.IntN(portCount)} // so that test programs side by side start far apart

// FreePort returns a loopback port that is free for TCP and UDP. It comes back to a port only after all others.
func FreePort() (int, error) { return FreePorts(1) }

// FreePorts returns the first of n such ports in a row.
func FreePorts(n int) (int, error) {
	ports.Lock()
	defer ports.Unlock()
	inARow := 0
	for range portCount {
		port := firstPort + ports.tried%portCount
		ports.tried++
		if port == firstPort {
			inARow = 0
		}
		if !isFree(port) {
			inARow = 0
			continue
		}
		inARow++
		if inARow == n {
			return port - n + 1, nil
		}
	}
	return 0, fmt.Errorf("no %d ports in a row are free from %d to %d", n, firstPort, firstPort+portCount-1)
}

func isFree(port int) bool {
	address := fmt.Sprint("127.0.0.1:", port)
	stream, err := net.Listen("tcp", address)
	if err != nil {
		return false
	}
	defer stream.Close()
	datagrams, err := net.ListenPacket("udp", address)
	return err == nil && datagrams.Close() == nil
}
