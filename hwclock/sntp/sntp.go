// Package sntp asks a server for the time (RFC 4330, RFC 5905). It times each
// exchange by the monotonic clock, so the system's time may be anything.
package sntp

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"pulsegen/hwclock"
)

const (
	defaultPort = 123
	// Until the first answer, the first quickTries questions are quickInterval apart.
	quickTries      = 15
	quickInterval   = 2 * time.Second
	usualInterval   = 16 * time.Second
	longestInterval = 1024 * time.Second
)

// Server is a hwclock.Reference. Only one goroutine at a time may Ask.
type Server struct {
	name, host string
	port       uint16
	timeout    time.Duration
	interval   atomic.Int64

	// addresses has the one to ask first. Once one has answered, it is the only one.
	addresses []netip.Addr
	tries     int
	denied    error
}

// New returns the server at HOST[:PORT]. It sends nothing, and looks nothing up.
func New(address string) (*Server, error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		host, portText = strings.TrimSuffix(strings.TrimPrefix(address, "["), "]"), strconv.Itoa(defaultPort)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 || !isHost(host) {
		// The text is not repeated: a URL may hold a password.
		return nil, errors.New("this is not the address of a time server; write HOST or HOST:PORT, with no scheme, and a port from 1 to 65535")
	}
	s := &Server{name: address, host: host, port: uint16(port), timeout: 2 * time.Second}
	s.interval.Store(int64(quickInterval))
	return s, nil
}

func isHost(text string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyz0123456789.-_"
	_, err := netip.ParseAddr(text)
	return err == nil || text != "" && strings.Trim(strings.ToLower(text), letters) == ""
}

// Name implements hwclock.Reference.
func (s *Server) Name() string { return "sntp:" + s.name }

// Interval implements hwclock.Reference.
func (s *Server) Interval() time.Duration { return time.Duration(s.interval.Load()) }

func (s *Server) slowTo(d time.Duration) { s.interval.Store(int64(max(s.Interval(), d))) }

// Ask implements hwclock.Reference. Its errors read the same each time, as they become warnings.
func (s *Server) Ask(ctx context.Context) (hwclock.Sample, error) {
	sample, err := s.ask(ctx)
	if err != nil {
		err = fmt.Errorf("the time server %s %w", s.name, err)
	}
	return sample, err
}

func (s *Server) ask(ctx context.Context) (none hwclock.Sample, err error) {
	if s.denied != nil {
		return none, s.denied
	}
	if len(s.addresses) == 0 {
		s.addresses, err = net.DefaultResolver.LookupNetIP(ctx, "ip", s.host)
		if err != nil || len(s.addresses) == 0 {
			return none, errors.New("cannot be looked up; check its name and this machine's DNS, or give its address")
		}
	}
	s.tries++
	if s.tries >= quickTries {
		s.slowTo(usualInterval)
	}
	answer, sent, received, err := s.exchange(ctx)
	if err != nil {
		s.addresses = append(s.addresses[1:], s.addresses[0])
		return none, s.explain(err)
	}
	switch answer.kissCode() {
	case "DENY", "RSTR":
		s.denied = errors.New("refuses to serve this machine, and is not asked again; name another, or have this machine allowed")
		return none, s.denied
	case "RATE":
		s.slowTo(min(2*max(s.Interval(), usualInterval), longestInterval))
		return none, errors.New("wants fewer questions, and now gets fewer; if this lasts, name a server of your own")
	}
	sample, err := answer.sample(sent, received)
	if err == nil {
		s.addresses = s.addresses[:1]
		s.slowTo(usualInterval)
	}
	return sample, err
}

func (s *Server) exchange(ctx context.Context) (answer packet, sent, received hwclock.Monotonic, err error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.addresses[0].Unmap(), s.port)))
	if err != nil {
		return answer, 0, 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err = conn.SetDeadline(time.Now().Add(s.timeout)); err != nil {
		return answer, 0, 0, err
	}
	nonce := rand.Uint64() | 1
	question, buffer := request(nonce), make([]byte, 1024) // with room for extensions
	sent = hwclock.MonotonicOf(time.Now())
	if _, err = conn.Write(question[:]); err != nil {
		return answer, 0, 0, err
	}
	for {
		n, err := conn.Read(buffer)
		received = hwclock.MonotonicOf(time.Now())
		if err != nil || copy(answer[:], buffer[:n]) == len(answer) && answer.answers(nonce) {
			return answer, sent, received, err
		}
	}
}

func (s *Server) explain(err error) error {
	what := "does not answer"
	if call, ok := errors.AsType[*os.SyscallError](err); ok { // the rest of the error names our port, which changes
		what = fmt.Sprintf("cannot be reached (%s)", call.Err)
	}
	return fmt.Errorf("%s; check that it runs, and that UDP port %d is open on the way", what, s.port)
}
