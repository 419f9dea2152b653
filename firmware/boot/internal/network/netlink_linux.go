package network

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// The three requests of rtnetlink(7) that a board needs.

type attribute struct {
	kind  uint16
	value []byte // a multiple of four bytes long
}

func raiseLink(index int) error {
	return request(unix.RTM_NEWLINK, 0, unix.IfInfomsg{Index: int32(index), Flags: unix.IFF_UP, Change: unix.IFF_UP})
}

// changeAddress adds an address with RTM_NEWADDR, and removes it and its routes with RTM_DELADDR.
func changeAddress(change uint16, index int, address netip.Prefix) error {
	header := unix.IfAddrmsg{Family: family(address.Addr()), Prefixlen: uint8(address.Bits()), Flags: unix.IFA_F_NODAD, Index: uint32(index)}
	var flags uint16
	if change == unix.RTM_NEWADDR {
		flags = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	}
	ip := address.Addr().AsSlice()
	return request(change, flags, header, attribute{unix.IFA_LOCAL, ip}, attribute{unix.IFA_ADDRESS, ip})
}

func setGateway(index int, gateway netip.Addr) error {
	header := unix.RtMsg{Family: family(gateway), Table: unix.RT_TABLE_MAIN, Protocol: unix.RTPROT_BOOT, Type: unix.RTN_UNICAST, Flags: unix.RTNH_F_ONLINK}
	return request(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, header,
		attribute{unix.RTA_GATEWAY, gateway.AsSlice()}, attribute{unix.RTA_OIF, binary.NativeEndian.AppendUint32(nil, uint32(index))})
}

func family(ip netip.Addr) uint8 {
	if ip.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

func request(kind, flags uint16, header any, attributes ...attribute) error {
	order := binary.NativeEndian
	message, err := binary.Append(make([]byte, unix.SizeofNlMsghdr), order, header)
	if err != nil {
		return err
	}
	for _, a := range attributes {
		message = append(order.AppendUint16(order.AppendUint16(message, uint16(unix.SizeofRtAttr+len(a.value))), a.kind), a.value...)
	}
	if _, err := binary.Encode(message, order, unix.NlMsghdr{Len: uint32(len(message)), Type: kind, Flags: flags | unix.NLM_F_REQUEST | unix.NLM_F_ACK}); err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if err := unix.Sendto(fd, message, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	answer := make([]byte, 4096) // the kernel has answered by the time that Sendto returns
	if n, err := unix.Read(fd, answer); err != nil {
		return err
	} else if n < unix.SizeofNlMsghdr+4 {
		return errors.New("the kernel's answer is too short")
	}
	if code := int32(order.Uint32(answer[unix.SizeofNlMsghdr:])); code != 0 {
		return syscall.Errno(-code)
	}
	return nil
}
