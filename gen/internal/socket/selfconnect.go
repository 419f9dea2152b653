package socket

import (
	"net/netip"
	"syscall"
)

// errSelfConnect is what a client that has reached itself reports: nothing listens there.
const errSelfConnect = syscall.ECONNREFUSED

// selfConnected reports whether a socket that was bound to local has dialled its own address.
// The kernel may give a client the port of a server on this machine that is down. That client
// would take its own packets for the server's, and keep the server from starting again.
func selfConnected(local, target netip.AddrPort) bool {
	from, to := local.Addr().Unmap().WithZone(""), target.Addr().Unmap().WithZone("")
	return local.Port() == target.Port() && (from == to || to.IsUnspecified())
}
