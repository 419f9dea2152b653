package mqttclient

import (
	"cmp"
	"slices"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// flight is a packet identifier in use. It stays in use after its operation has
// timed out, since the server may still be working on it.
type flight struct {
	sent     hwclock.Instant // with sequence, enough to send the message again
	ticket   driver.Ticket   // none, once its operation has been ended
	sequence stamp.Sequence
	warmUp   bool
	id       mqtt.PacketID // 0 in a free slot
	awaits   mqtt.Type
	dormant  bool // it was sent on an earlier connection, and not yet on this one
	charged  bool // it took from this connection's quota
	shared   bool // it asks for a shared subscription
	// releasedTwice is set if its PUBREL was sent again, to a server that may be done with it.
	releasedTwice bool
}

// end ends the operation of f, unless that has been done.
func (f *flight) end(w *driver.Wire, kind driver.Kind, cause record.Cause) {
	if f.ticket != (driver.Ticket{}) {
		w.Tell(kind, f.ticket, cause)
	}
	f.ticket = driver.Ticket{}
}

// flights finds a flight by the low bits of its identifier. Identifiers are
// chosen so that their slot is free, which keeps the table as small as the
// number in flight: one slot for most clients.
type flights struct {
	slots []flight
	count int32
	last  mqtt.PacketID
	alone uint8 // how many in a row found the table empty
}

func (f *flights) full() bool { return f.count == mqtt.MaxInFlight }

func (f *flights) slot(id mqtt.PacketID) *flight { return &f.slots[int(id)&(len(f.slots)-1)] }

// add gives next an identifier. The table must not be full.
func (f *flights) add(next flight) mqtt.PacketID {
	const backlogOver = 16 // so many, and a busy connection does not shrink its table only to grow it again
	f.alone++
	if f.count > 0 {
		f.alone = 0
	} else if f.alone == backlogOver {
		f.release()
	}
	if size := len(f.slots); int(f.count) >= size-size/8 && size <= mqtt.MaxInFlight {
		old := f.slots
		f.slots = make([]flight, max(2*len(old), 1))
		for _, moved := range old {
			if moved.id != 0 {
				*f.slot(moved.id) = moved
			}
		}
	}
	for f.last++; f.last == 0 || f.slot(f.last).id != 0; {
		f.last++
	}
	next.id = f.last
	*f.slot(next.id) = next
	f.count++
	return next.id
}

// find returns nil if id is not in use.
func (f *flights) find(id mqtt.PacketID) *flight {
	if f.count == 0 || f.slot(id).id != id {
		return nil
	}
	return f.slot(id)
}

func (f *flights) remove(done *flight) {
	*done = flight{}
	f.count--
}

// release gives back an empty table that a backlog has blown up.
func (f *flights) release() {
	if f.count == 0 && len(f.slots) > 4 {
		f.slots = nil
	}
}

// inOrder lists the identifiers in use, the first sent first.
func (f *flights) inOrder() (ids []mqtt.PacketID) {
	for i := range f.slots {
		if id := f.slots[i].id; id != 0 {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b mqtt.PacketID) int {
		x, y := f.slot(a), f.slot(b)
		return cmp.Or(cmp.Compare(x.sent, y.sent), int(x.sequence.Since(y.sequence)))
	})
	return ids
}
