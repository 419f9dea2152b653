package network

import (
	"net"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/net/dns/dnsmessage"
	"golang.org/x/net/ipv4"
)

const (
	mdnsPort = 5353
	// topClassBit asks for an answer by unicast in a question, and flushes caches in an answer (RFC 6762, 5.4 and 10.2).
	topClassBit = 1 << 15
)

// announcer returns the function that makes name.local lead to each new address, by multicast DNS.
func announcer(name string, logf func(string, ...any)) func(port, netip.Addr) {
	var conn *net.UDPConn
	group := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: mdnsPort}
	return func(p port, address netip.Addr) {
		if conn != nil {
			_ = conn.Close()
		}
		if !address.Is4() {
			return
		}
		found, err := net.InterfaceByIndex(p.index)
		if err == nil {
			conn, err = net.ListenMulticastUDP("udp4", found, group)
		}
		if err != nil {
			logf("%s.local is not announced: %v", name, err)
			return
		}
		_, _ = ipv4.NewPacketConn(conn).SetMulticastTTL(255), ipv4.NewPacketConn(conn).SetTTL(255) // only strict hosts need it
		logf("this board answers to %s.local", name)
		go responder{dnsmessage.MustNewName(name + ".local."), address}.serve(conn, group)
	}
}

// responder knows one name.
type responder struct {
	name    dnsmessage.Name
	address netip.Addr
}

func (r responder) serve(conn *net.UDPConn, group *net.UDPAddr) {
	for range 2 { // RFC 6762, 8.3
		_, _ = conn.WriteToUDP(r.pack(dnsmessage.Message{}, false), group) // each question is answered anyway
		time.Sleep(time.Second)
	}
	packet := make([]byte, 9000)
	for {
		n, from, err := conn.ReadFromUDP(packet)
		if err != nil {
			return
		}
		answer, direct := r.answer(packet[:n], from.Port != mdnsPort)
		if !direct {
			from = group
		}
		if answer != nil {
			_, _ = conn.WriteToUDP(answer, from) // the asker repeats itself
		}
	}
}

// answer returns nil unless the packet asks for our name. A plain resolver, which asks from another port, gets plain DNS (RFC 6762, 6.7).
func (r responder) answer(packet []byte, plain bool) (_ []byte, direct bool) {
	var parser dnsmessage.Parser
	header, err := parser.Start(packet)
	if err != nil || header.Response || header.OpCode != 0 {
		return nil, false
	}
	for q, err := parser.Question(); err == nil; q, err = parser.Question() {
		if !strings.EqualFold(q.Name.String(), r.name.String()) || q.Type != dnsmessage.TypeA && q.Type != dnsmessage.TypeAAAA && q.Type != dnsmessage.TypeALL {
			continue
		} else if plain {
			return r.pack(dnsmessage.Message{Header: dnsmessage.Header{ID: header.ID}, Questions: []dnsmessage.Question{q}}, true), true
		}
		return r.pack(dnsmessage.Message{}, false), q.Class&topClassBit != 0
	}
	return nil, false
}

func (r responder) pack(m dnsmessage.Message, plain bool) []byte {
	header := dnsmessage.ResourceHeader{Name: r.name, Class: dnsmessage.ClassINET | topClassBit, TTL: 120}
	if plain {
		header.Class, header.TTL = dnsmessage.ClassINET, 10
	}
	m.Response, m.Authoritative = true, true
	m.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: r.address.As4()}}}
	// This NSEC record says that there is no other kind of address, or a browser would wait for one (RFC 6762, 6.1).
	const nsec = 47
	label := strings.TrimSuffix(r.name.String(), ".local.")
	onlyA := append(append([]byte{byte(len(label))}, label...), "\x05local\x00\x00\x01\x40"...)
	m.Additionals = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.UnknownResource{Type: nsec, Data: onlyA}}}
	packed, _ := m.Pack() // the name has been checked
	return packed
}
