//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/gen/mqtt"
	"pulsegen/report/histogram"
)

// capturedPacket is an MQTT packet on its way over loopback.
type capturedPacket struct {
	at     time.Time
	client uint16 // its port
	kind   mqtt.Type
	body   []byte // valid until the next
}

// capture shows the short MQTT packets that went to and from port while work ran.
// They wait in the socket until it has ended, so nothing of ours runs meanwhile.
func capture(port int, work func() error, see func(capturedPacket)) error {
	fd, err := openCapture(port)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if err := work(); err != nil {
		return err
	}
	end := time.Now()
	if stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err != nil || stats.Drops > 0 {
		return errors.Join(errors.New("the capture dropped packets"), err)
	}
	packet, control := make([]byte, 64<<10), make([]byte, 64)
	for {
		n, controlSize, _, _, err := unix.Recvmsg(fd, packet, control, unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		} else if err != nil {
			return err
		}
		stamp := control[unix.CmsgLen(0):controlSize]
		at := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
		if at.After(end) {
			return nil
		}
		tcp := packet[packet[0]&0x0f*4 : n]
		client := binary.BigEndian.Uint16(tcp) ^ binary.BigEndian.Uint16(tcp[2:]) ^ uint16(port)
		// These packets are short enough for a length of one byte.
		for rest := tcp[tcp[12]>>4*4:]; len(rest) >= 2 && len(rest) >= 2+int(rest[1]); rest = rest[2+int(rest[1]):] {
			see(capturedPacket{at, client, mqtt.Type(rest[0] >> 4), rest[2 : 2+int(rest[1])]})
		}
	}
}

// captureLag measures how late a generator sends, whatever it says of itself.
// Each connection owes a PUBLISH every period; its least late one fixes the grid.
func captureLag(port int, period, span time.Duration) (histogram.Stats, error) {
	start, offsets := time.Now(), map[uint16][]time.Duration{}
	err := capture(port, func() error { time.Sleep(span); return nil }, func(p capturedPacket) {
		if p.kind == mqtt.PUBLISH {
			offsets[p.client] = append(offsets[p.client], p.at.Sub(start)-time.Duration(len(offsets[p.client]))*period)
		}
	})
	if err != nil {
		return histogram.Stats{}, err
	} else if len(offsets) == 0 {
		return histogram.Stats{}, errors.New("the capture saw no messages")
	}
	var lags histogram.Recorder
	for _, connection := range offsets {
		grid := slices.Min(connection)
		for _, offset := range connection {
			lags.Record(offset - grid)
		}
	}
	return lags.Take().Stats(), nil
}

// openCapture sees the loopback packets that go to and from port, and no others.
func openCapture(port int) (fd int, err error) {
	loopback, err := net.InterfaceByName("lo")
	if err != nil {
		return 0, err
	}
	if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return 0, fmt.Errorf("cannot capture: %w", err)
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS},
		{Code: unix.BPF_ALU | unix.BPF_RSH, K: 4}, // the version of IP
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: 4, Jf: 6},
		{Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH}, // the length of the IP header
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_IND},  // the source port behind it
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: uint32(port), Jt: 2},
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_IND, K: 2}, // the destination port
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: uint32(port), Jf: 1},
		{Code: unix.BPF_RET, K: 64 << 10},
		{Code: unix.BPF_RET},
	}
	// Like tcpdump, it takes all protocols, and on loopback only the incoming copy. A socket for IP alone gets
	// each packet after TCP has, and so would time it only once its receiver has been woken.
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
	)
	time.Sleep(200 * time.Millisecond) // the kernel turns timestamps on in the background
	if err = errors.Join(err, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: loopback.Index})); err != nil {
		_ = unix.Close(fd)
	}
	return fd, err
}
