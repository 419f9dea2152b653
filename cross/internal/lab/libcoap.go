package lab

import (
	"path/filepath"
	"slices"
	"strconv"
)

// Libcoap is libcoap's example server, on one loopback port for both UDP and TCP.
type Libcoap struct{ server }

// StartLibcoap starts a server on which a PUT creates resources, with its log in dir.
// The flags are added to its command, and launcher, such as taskset, goes before it.
func StartLibcoap(dir string, launcher []string, flags ...string) (*Libcoap, error) {
	program, err := Tool("coap-server-notls")
	if err != nil {
		return nil, err
	}
	s := &Libcoap{server{name: "coap-server", Log: filepath.Join(dir, "libcoap.log")}}
	if s.Port, err = FreePort(); err != nil {
		return nil, err
	}
	s.last = s.Address() // it opens UDP first
	s.command = WithAllDescriptors(slices.Concat(launcher, []string{program, "-A", "127.0.0.1", "-p", strconv.Itoa(s.Port), "-d", "10000"}, flags))
	if err := s.Start(); err != nil {
		return nil, err
	}
	return s, nil
}
