package usage

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
)

const (
	commSize = 15 // the kernel cuts a process's name to this many bytes
	// searchEvery limits the cost of looking for a server that has gone.
	searchEvery = 2 * time.Second
)

// server follows the server's process, through restarts unless it was named by pid.
type server struct {
	proc     procfs.FS
	procRoot string
	subject  Subject
	local    bool

	identity // with a pid of 0 if never found
	name     string
	searched time.Time
}

// find looks for the process. Not finding one is an error only if the user named it.
func (s *server) find() error {
	var found []procfs.Proc
	switch {
	case s.subject.PID != 0:
		p, err := s.proc.Proc(s.subject.PID)
		if err != nil {
			return fmt.Errorf("no process has the pid %d; check --sut-pid, or leave it out", s.subject.PID)
		}
		found = append(found, p)
	case s.subject.Name != "":
		found = s.named(s.subject.Name)
		if len(found) > 1 && s.local {
			if listening := s.listening(found); len(listening) > 0 {
				found = listening
			}
		}
		if len(found) != 1 {
			return fmt.Errorf("%d processes are named %q; check --sut-name, or give --sut-pid", len(found), s.subject.Name)
		}
	case s.local:
		all, _ := s.proc.AllProcs() // without them, the server is not measured
		found = s.listening(all)
		if len(found) == 0 && s.subject.Inside {
			return fmt.Errorf("no process can be seen to listen on port %d; start the server, or give --sut-name or --sut-pid", s.subject.Port)
		}
	}
	if len(found) > 0 {
		if stat := readStat(s.procRoot, found[0].PID); stat != nil {
			s.identity, s.name = stat.identity, stat.name
		}
	}
	return nil
}

func (s *server) read(now time.Time) *totals {
	if s.pid == 0 {
		return nil
	}
	if p, err := s.proc.Proc(s.pid); err == nil {
		if t := readProcess(s.procRoot, p); t != nil && t.identity == s.identity {
			return t
		}
	}
	if s.subject.PID == 0 && now.Sub(s.searched) >= searchEvery {
		s.searched = now
		_ = s.find() // until it is back, the server is not measured
	}
	return nil
}

func (s *server) named(name string) []procfs.Proc {
	all, _ := s.proc.AllProcs() // on an error, none has the name
	return slices.DeleteFunc(all, func(p procfs.Proc) bool {
		stat := readStat(s.procRoot, p.PID)
		return stat == nil || stat.name != name[:min(len(name), commSize)]
	})
}

// listening returns the newest of candidates that holds the target's listening
// socket: a service manager that opened it for the server holds it too.
func (s *server) listening(candidates []procfs.Proc) []procfs.Proc {
	var sockets []listener
	if !s.subject.Datagram {
		sockets = slices.Concat(s.listeners("tcp"), s.listeners("tcp6"))
	}
	if s.subject.Datagram || s.subject.Inside && len(sockets) == 0 {
		sockets = slices.Concat(s.listeners("udp"), s.listeners("udp6"))
	}
	if len(sockets) == 0 {
		return nil
	}
	slices.SortFunc(candidates, func(a, b procfs.Proc) int { return b.PID - a.PID })
	var suspects []procfs.Proc
	for _, p := range candidates {
		held, err := p.FileDescriptorTargets()
		if slices.ContainsFunc(sockets, func(l listener) bool { return slices.Contains(held, l.name) }) {
			return []procfs.Proc{p}
		}
		if err != nil && runsAs(p, sockets[0].owner) {
			suspects = append(suspects, p)
		}
	}
	// Another user's descriptors are hidden, but a service mostly has its user to itself.
	if len(suspects) == 1 {
		return suspects
	}
	return nil
}

func runsAs(p procfs.Proc, user string) bool {
	status, err := p.NewStatus()
	return err == nil && strconv.FormatUint(status.UIDs[1], 10) == user
}

// listener is a listening socket.
type listener struct {
	name  string // as in /proc/PID/fd
	owner string // a user ID
}

// listeners returns the sockets that listen for the target. The kernel lists
// TCP's listeners first, so that scan stops at the first connection; a library would
// hold tens of thousands of them in memory.
func (s *server) listeners(table string) (sockets []listener) {
	const local, state, owner, inode, listen, unconnected = 1, 3, 7, 9, "0A", "07"
	datagram := strings.HasPrefix(table, "udp")
	file, err := os.Open(filepath.Join(s.procRoot, "net", table))
	if err != nil {
		return nil
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Scan() // the heading
	for lines.Scan() {
		fields := strings.Fields(lines.Text())
		if len(fields) <= inode || !datagram && fields[state] != listen {
			break
		}
		if (!datagram || fields[state] == unconnected) && s.subject.servedAt(parseSocketAddress(fields[local])) {
			sockets = append(sockets, listener{"socket:[" + fields[inode] + "]", fields[owner]})
		}
	}
	return sockets
}

// parseSocketAddress reads 0100007F:075B, whose address is 32-bit words in the machine's order.
func parseSocketAddress(text string) netip.AddrPort {
	words, portText, _ := strings.Cut(text, ":")
	raw, _ := hex.DecodeString(words) // a bad address matches nothing
	for i := 0; i+4 <= len(raw); i += 4 {
		binary.NativeEndian.PutUint32(raw[i:], binary.BigEndian.Uint32(raw[i:]))
	}
	address, _ := netip.AddrFromSlice(raw)
	port, _ := strconv.ParseUint(portText, 16, 16)
	return netip.AddrPortFrom(address.Unmap(), uint16(port))
}

// servedAt reports whether a socket that listens at bound is the server's.
func (s Subject) servedAt(bound netip.AddrPort) bool {
	if s.Inside {
		return bound.Port() == s.Port
	}
	return bound.Port() == s.Target.Port() && (bound.Addr().IsUnspecified() || bound.Addr() == s.Target.Addr())
}
