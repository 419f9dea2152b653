package network

import (
	"context"
	"fmt"
	"net"
	"syscall"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"
	"golang.org/x/sys/unix"
)

// ask has its socket open only while it asks, as the kernel would copy every packet of a load to a packet socket.
func (s *kernelStack) ask(ctx context.Context, p port, q question, held grant) (grant, error) {
	conn, err := openDHCP(ctx, p, q)
	if err != nil {
		return grant{}, err
	}
	client, err := nclient4.NewWithConn(conn, p.hardware, nclient4.WithTimeout(2*time.Second), nclient4.WithRetry(2))
	if err != nil {
		_ = conn.Close()
		return grant{}, err
	}
	defer client.Close()
	asked := time.Now()
	answer, err := exchange(ctx, client, q, held, dhcpv4.WithOption(dhcpv4.OptHostName(s.name)), dhcpv4.WithRequestedOptions(
		dhcpv4.OptionSubnetMask, dhcpv4.OptionRouter, dhcpv4.OptionDomainName, dhcpv4.OptionDomainNameServer, dhcpv4.OptionNTPServers))
	if err != nil {
		return grant{}, err
	} else if answer.MessageType() == dhcpv4.MessageTypeNak {
		return grant{}, errRefused
	}
	return grantOf(answer, asked), nil
}

// openDHCP returns a socket that sends from the port's address, or from none where that is not sure.
func openDHCP(ctx context.Context, p port, q question) (net.PacketConn, error) {
	if q == discover || q == confirm {
		return nclient4.NewRawUDPConn(p.name, nclient4.ClientPort)
	}
	onPort := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) (err error) {
		if failed := conn.Control(func(fd uintptr) { err = unix.BindToDevice(int(fd), p.name) }); failed != nil {
			return failed
		}
		return err
	}}
	return onPort.ListenPacket(ctx, "udp4", fmt.Sprint(":", nclient4.ClientPort))
}

// exchange fills a request in as table 4 of RFC 2131 says.
func exchange(ctx context.Context, client *nclient4.Client, q question, held grant, options ...dhcpv4.Modifier) (*dhcpv4.DHCPv4, error) {
	own, to := net.IP(held.Address.Addr().AsSlice()), client.RemoteAddr()
	switch q {
	case discover:
		got, err := client.Request(ctx, options...)
		if err != nil {
			return nil, err
		}
		return got.ACK, nil
	case confirm:
		options = append(options, dhcpv4.WithOption(dhcpv4.OptRequestedIPAddress(own)))
	case renew, rebind:
		options = append(options, dhcpv4.WithClientIP(own))
	}
	if q == renew && held.server.IsValid() {
		to.IP = held.server.AsSlice()
	}
	request, err := dhcpv4.New(append(options, dhcpv4.WithHwAddr(client.InterfaceAddr()), dhcpv4.WithMessageType(dhcpv4.MessageTypeRequest),
		dhcpv4.WithOption(dhcpv4.OptMaxMessageSize(nclient4.MaxMessageSize)))...)
	if err != nil {
		return nil, err
	}
	return client.SendAndRead(ctx, to, request, nclient4.IsMessageType(dhcpv4.MessageTypeAck, dhcpv4.MessageTypeNak))
}
