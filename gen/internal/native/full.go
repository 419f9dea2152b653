package native

import (
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// linkRecheck is how long a finding of a full link holds. The server may stop reading meanwhile.
const linkRecheck = 250 * time.Millisecond

// whyFull says whether the server or the link keeps a client's socket full.
func (d *Driver) whyFull(c driver.Client, now hwclock.Instant) record.Cause {
	if !d.Network.LinkFull(c) {
		return record.SocketFull
	}
	if len(d.heldByLink) == 0 {
		d.lookAgain = now.Add(linkRecheck)
	}
	if l := &d.links[c]; !l.listed {
		l.listed, d.heldByLink = true, append(d.heldByLink, c)
	}
	return record.LinkFull
}

// retryHeld has the engine offer again what the link held back, which brings a fresh finding.
func (d *Driver) retryHeld(now hwclock.Instant) {
	for _, c := range d.heldByLink {
		l := &d.links[c]
		if l.listed && l.backedUp {
			d.Feed.Add(driver.Event{Kind: driver.Ready, Client: c, At: now})
		}
		l.listed = false
	}
	d.heldByLink = d.heldByLink[:0]
}
