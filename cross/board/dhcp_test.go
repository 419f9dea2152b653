//go:build linux && emulated

package board

import (
	"encoding/binary"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

// dhcpEditor passes on the frames that QEMU's network sends to a board, and changes the answers of its DHCP server.
type dhcpEditor struct {
	mu   sync.Mutex
	edit func(*dhcpv4.DHCPv4) (keep bool)
}

func (e *dhcpEditor) set(edit func(*dhcpv4.DHCPv4) (keep bool)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.edit = edit
}

// start returns QEMU's options.
func (e *dhcpEditor) start(t *testing.T) (options []string) {
	var ends []net.Listener
	for _, id := range []string{"from", "to"} {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
		t.Cleanup(func() { _ = listener.Close() })
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		ends, options = append(ends, listener), append(options, "-chardev", "socket,nodelay=on,host=127.0.0.1,port="+port+",id="+id)
	}
	go func() {
		from, err := ends[0].Accept()
		if err != nil {
			return
		}
		defer from.Close()
		if to, err := ends[1].Accept(); err == nil {
			defer to.Close()
			e.relay(from, to)
		}
	}()
	return append(options, "-object", "filter-redirector,id=editor,netdev=net,queue=tx,outdev=from,indev=to")
}

func (e *dhcpEditor) relay(from io.Reader, to io.Writer) {
	const protocolAt, udpAt, payloadAt, udp = 23, 34, 42, 17
	for length := make([]byte, 4); ; {
		if _, err := io.ReadFull(from, length); err != nil {
			return
		}
		frame := make([]byte, binary.BigEndian.Uint32(length))
		if _, err := io.ReadFull(from, frame); err != nil {
			return
		}
		keep := true
		if len(frame) > payloadAt && frame[protocolAt] == udp && binary.BigEndian.Uint16(frame[udpAt:]) == dhcpv4.ServerPort {
			if answer, err := dhcpv4.FromBytes(frame[payloadAt:]); err == nil {
				e.mu.Lock()
				keep = e.edit(answer)
				e.mu.Unlock()
				clear(frame[payloadAt-2:]) // with the checksum; QEMU leaves room for more options
				copy(frame[payloadAt:], answer.ToBytes())
			}
		}
		if keep {
			_, _ = to.Write(slices.Concat(length, frame)) // the board may be off
		}
	}
}

func TestABoardUsesDHCPsTimeServerKeepsItsLeaseAndMoves(t *testing.T) {
	check(t, os.WriteFile("/proc/sys/net/ipv4/ip_unprivileged_port_start", []byte("0"), 0)) // that of this namespace
	_, questions := serveTimeOn(t, 123, 0)
	var editor dhcpEditor
	acks := make(chan struct{}, 100)
	shortLease := func(answer *dhcpv4.DHCPv4) bool {
		answer.UpdateOption(dhcpv4.OptNTPServers(net.ParseIP(host)))
		answer.UpdateOption(dhcpv4.OptRenewTimeValue(2 * time.Second))
		answer.UpdateOption(dhcpv4.OptRebindingTimeValue(9 * time.Second))
		if answer.MessageType() == dhcpv4.MessageTypeAck && len(acks) < cap(acks) {
			acks <- struct{}{}
		}
		return true
	}
	editor.set(shortLease)
	c := newCard(t)
	c.save("pulsegen.toml", "action = 'monitor'\npps = 'GPIO18'\n[monitor]\nclock_wait = '10min'\n")
	b := c.bootVirt(256, editor.start(t)...)
	b.reaches("starting", "network", "running")
	byBoot := questions.Load()
	eventually(t, "the monitor's question to the time server", func() bool { return questions.Load() > byBoot })
	eventually(t, "a renewal", func() bool { return len(acks) >= 2 })

	editor.set(func(*dhcpv4.DHCPv4) bool { return false })
	b.await("no DHCP server answers the request to renew 10.0.2.15/24")
	before := len(acks)
	editor.set(func(answer *dhcpv4.DHCPv4) bool {
		answer.UpdateOption(dhcpv4.OptServerIdentifier(net.IPv4(10, 0, 2, 4)))
		acks <- struct{}{}
		return true
	})
	eventually(t, "the rebinding", func() bool { return len(acks) > before })

	b.plug(false)
	b.await("check the cable")
	editor.set(func(answer *dhcpv4.DHCPv4) bool {
		if answer.MessageType() == dhcpv4.MessageTypeOffer {
			answer.YourIPAddr = net.IPv4(10, 0, 2, 16)
		} else if answer.YourIPAddr.Equal(net.IPv4(10, 0, 2, 15)) {
			answer.UpdateOption(dhcpv4.OptMessageType(dhcpv4.MessageTypeNak))
		}
		return true
	})
	b.plug(true)
	b.await("eth0 has the address 10.0.2.16/")
	contains(t, "the console", b.Console(), "from sntp:"+host, "eth0 gives up the address 10.0.2.15/24, as the DHCP server refuses it")
}
