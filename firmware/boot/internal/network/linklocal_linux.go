package network

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// freeLinkLocal picks an address as RFC 3927, 2.1 says: by the port's own, so that it is the same at each start.
func freeLinkLocal(p port) (netip.Prefix, error) {
	const maxConflicts = 10
	seed := fnv.New64a()
	seed.Write(p.hardware)
	random := rand.New(rand.NewPCG(seed.Sum64(), 0))
	for range maxConflicts {
		address := netip.AddrFrom4([4]byte{169, 254, byte(1 + random.IntN(254)), byte(random.IntN(256))})
		if taken, err := probe(p, address); err != nil || !taken {
			return netip.PrefixFrom(address, 16), err
		}
	}
	return netip.Prefix{}, errors.New("every link-local address is taken")
}

// probe asks by ARP whether another host has the address, or is asking for it too (RFC 3927, 2.2.1).
func probe(p port, address netip.Addr) (taken bool, _ error) {
	const probes, senderHardware, senderIP, targetIP, size = 3, 8, 14, 24, 28
	arp := binary.NativeEndian.Uint16([]byte{0x08, 0x06})
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return false, err
	}
	defer unix.Close(fd)
	everyone := &unix.SockaddrLinklayer{Protocol: arp, Ifindex: p.index, Halen: 6, Addr: [8]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}
	if err := unix.Bind(fd, everyone); err != nil {
		return false, err
	}
	ip, heard := address.AsSlice(), make([]byte, size)
	question := slices.Concat([]byte{0, 1, 8, 0, 6, 4, 0, 1}, []byte(p.hardware), make([]byte, 10), ip)
	for range probes {
		if err := unix.Sendto(fd, question, 0, everyone); err != nil {
			return false, err
		}
		time.Sleep(time.Second)
		for n, err := unix.Read(fd, heard); err == nil; n, err = unix.Read(fd, heard) {
			if n == size && !bytes.HasPrefix(heard[senderHardware:], p.hardware) &&
				(bytes.HasPrefix(heard[senderIP:], ip) || bytes.HasPrefix(heard[senderIP:], make([]byte, 4)) && bytes.Equal(heard[targetIP:], ip)) {
				return true, nil
			}
		}
	}
	return false, nil
}
