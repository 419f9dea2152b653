package driver

import (
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"syscall"

	"pulsegen/report/record"
)

// socketCauses has Winsock's numbers too, which Go's syscall names do not match.
var socketCauses = map[syscall.Errno]record.Cause{
	syscall.ECONNREFUSED: record.ConnectionRefused, 10061: record.ConnectionRefused,
	syscall.ECONNRESET: record.ConnectionReset, 10054: record.ConnectionReset,
	syscall.ECONNABORTED: record.ConnectionReset, 10053: record.ConnectionReset,
	syscall.EPIPE:        record.ConnectionReset,
	syscall.EHOSTUNREACH: record.Unreachable, 10065: record.Unreachable,
	syscall.ENETUNREACH: record.Unreachable, 10051: record.Unreachable,
	syscall.ETIMEDOUT: record.Timeout, 10060: record.Timeout,
	syscall.EMFILE: record.NoDescriptors, 10024: record.NoDescriptors,
	syscall.ENFILE:        record.NoDescriptors,
	syscall.EADDRNOTAVAIL: record.NoLocalPorts,
	syscall.EADDRINUSE:    record.NoLocalPorts, 10048: record.NoLocalPorts,
	syscall.ENOBUFS: record.NoMemory, 10055: record.NoMemory,
	syscall.ENOMEM: record.NoMemory,
	syscall.ENOSPC: record.NoMemory, // epoll's limit on watches
}

// HungUp reports whether cause is a server's closing of the connection, without a word.
func HungUp(cause record.Cause) bool {
	return cause == record.ConnectionClosed || cause == record.ConnectionReset
}

// Unreached names why no client could connect, given the traits of all groups and the commonest cause of their attempts.
// One hang-up says little, but a server that hangs up on every client may not know their version.
func Unreached(groups []Traits, cause record.Cause) record.Cause {
	if HungUp(cause) && !slices.ContainsFunc(groups, func(g Traits) bool { return g.HangUp == "" }) {
		return groups[0].HangUp
	}
	return cause
}

// CauseError is an error that has been named already.
type CauseError record.Cause

func (e CauseError) Error() string { return string(e) }

// CauseOf names the error of a socket.
func CauseOf(err error) record.Cause {
	if named, ok := errors.AsType[CauseError](err); ok {
		return record.Cause(named)
	}
	errno, _ := errors.AsType[syscall.Errno](err)
	switch cause, known := socketCauses[errno]; {
	case known:
		return cause
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, net.ErrClosed):
		return record.ConnectionClosed
	case os.IsTimeout(err):
		return record.Timeout
	}
	return record.NetworkError
}
