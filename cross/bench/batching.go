//go:build linux

package main

import (
	"errors"
	"fmt"
	"net"
	"runtime"

	"golang.org/x/sys/unix"

	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// measureTick shows what the tick's bursts do to the broker, and what they save.
func (b *bench) measureTick() error {
	var lines []string
	err := b.withBroker(func(tcp, _ transport) error {
		for range b.rounds {
			for _, tick := range []string{"auto", "0"} {
				s, err := b.passed(tcp, "--clients 1000 --rate 10 --tick %s --duration %s", tick, b.span)
				if err != nil {
					return err
				}
				publish, burst := s.Operations[record.Publish], 1.0
				if g := &s.Generator; g.Bursts > 0 {
					burst = float64(g.BatchedSends) / float64(g.Bursts)
				}
				own := sampleOf(s, publish.Succeeded)
				lines = append(lines, fmt.Sprintf("%s\t%.1f\t%s\t%.0f %%\t%.0f %%", tick, burst, publish.Delay.P50, own.brokerUse, own.generatorUse))
			}
		}
		return nil
	})
	if err == nil {
		printTable("--tick at "+standardLoad.String()+"\tburst\tdelay p50 ms\tthe broker's CPU\tpulsegen's", lines)
	}
	return err
}

// measureStream puts 200,000 messages a second through one connection, to a server that only reads.
func (b *bench) measureStream() error {
	var rounds []sample
	for range b.rounds {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		read := make(chan units.Bytes, 1)
		go func() { read <- b.swallow(listener) }()
		s, err := b.passed(transport{"stream", "--target " + listener.Addr().String()}, "--clients 1 --rate 200000 --qos 0 --keep-alive 0 --duration %s", b.span)
		_ = listener.Close()
		if err != nil {
			return err
		}
		if got := <-read; got != s.Generator.BytesSent {
			return fmt.Errorf("pulsegen says that it sent %d bytes, and the server read %d", s.Generator.BytesSent, got)
		}
		rounds = append(rounds, sampleOf(s, s.Operations[record.Publish].Succeeded))
	}
	s := median(rounds)
	printTable("One connection at QoS 0\tCPU, of one core\trange", []string{
		fmt.Sprintf("%s\t%.0f %%\t%.0f-%.0f %%", s.rate, s.generatorUse, rounds[0].generatorUse, rounds[len(rounds)-1].generatorUse),
	})
	return nil
}

// swallow accepts one MQTT connection, and reads it to its end on the broker's core.
func (b *bench) swallow(listener *net.TCPListener) (read units.Bytes) {
	conn, err := listener.AcceptTCP()
	if err != nil {
		return 0
	}
	defer conn.Close()
	file, err := conn.File()
	if err != nil {
		return 0
	}
	defer file.Close()
	runtime.LockOSThread() // for good, so that no other goroutine inherits the core
	var core unix.CPUSet
	core.Set(b.brokerCPU)
	fd := int(file.Fd())
	if unix.SchedSetaffinity(0, &core) != nil || unix.SetNonblock(fd, false) != nil {
		return 0
	}
	for buffer := make([]byte, 256<<10); ; {
		n, err := unix.Read(fd, buffer)
		if n == 0 || err != nil && !errors.Is(err, unix.EINTR) {
			return read
		}
		if read == 0 {
			_, _ = unix.Write(fd, (&mqtt.Packet{Type: mqtt.CONNACK}).Append(nil, mqtt.V311))
		}
		read += units.Bytes(max(n, 0))
	}
}
