package delivery

import (
	"slices"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/internal/topictree"
	"pulsegen/hwclock"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// absences counts what comes of groups that leave and return: their wills, and the messages that wait for them.
// Both ends go by the planned times, so they may be on different nodes.
type absences struct {
	byGroup []absence // nil if no group leaves
	record.Absence
	willLatency histogram.Recorder
}

type absence struct{ from, to hwclock.Instant }

func (a absence) holds(t hwclock.Instant) bool { return t >= a.from && t < a.to }

// will is a topic to which the server publishes when clients are cut off. A will has no stamp, and is known by that.
type will struct {
	group, clients int
	audiences      []*audience
}

// addWills finds the subscribers that stay, and are owed the wills of those who go.
func (r *Routes) addWills(p *spec.Plan, filters *topictree.Tree[[]*audience]) {
	for i := range p.Groups {
		g := &p.Groups[i]
		if !spec.CutsWithWill(g) {
			continue
		}
		if r.wills == nil {
			r.wills, r.willTopics = map[string]*will{}, make([]spec.Pattern, len(p.Groups))
		}
		r.willTopics[i] = p.Bind(i, g.MQTT.Will.Topic)
		for member := range g.Clients {
			topic := r.willTopics[i].For(member)
			if r.wills[topic] == nil {
				r.wills[topic] = &will{group: i, audiences: staying(p, filters, topic)}
			}
			r.wills[topic].clients++
		}
	}
}

func staying(p *spec.Plan, filters *topictree.Tree[[]*audience], topic string) (found []*audience) {
	filters.Match([]byte(topic), func(matched *[]*audience) {
		for _, a := range *matched {
			a.hearsWills = true
			if p.Groups[a.group].Leave.For == 0 && !a.apart && !slices.Contains(found, a) {
				found = append(found, a)
			}
		}
	})
	return found
}

// ExpectAbsence says when a group is to be away.
func (l *Ledger) ExpectAbsence(group int, from, to hwclock.Instant) {
	if l.absences.byGroup == nil {
		l.absences.byGroup = make([]absence, len(l.routes.audiences))
	}
	l.absences.byGroup[group] = absence{from, to}
}

// WillIsDue takes a client that has been cut off.
func (l *Ledger) WillIsDue(group, member int) {
	if topics := l.routes.willTopics; topics != nil && topics[group] != nil {
		for _, a := range l.routes.wills[topics[group].For(member)].audiences {
			l.absences.WillsDue += a.owed()
		}
	}
}

// receiveWill reports whether m is the will of a client that has left. A repeat hides no other that is missing.
func (l *Ledger) receiveWill(in *Inbox, m *Message) bool {
	if in == nil || !in.audience.hearsWills || l.absences.byGroup == nil {
		return false
	}
	w := l.routes.wills[string(m.Topic)]
	if w == nil || m.At < l.absences.byGroup[w.group].from {
		return false
	}
	l.lock(in.audience)
	defer in.audience.unlock()
	if in.wills == nil {
		in.wills = map[*will]int{}
	}
	in.wills[w]++
	if in.wills[w] <= w.clients && slices.Contains(w.audiences, in.audience) {
		l.absences.Wills++
		l.absences.willLatency.Record(m.At.Sub(l.absences.byGroup[w.group].from))
	}
	return true
}

// Sent takes note of a message that is leaving, of a sender that Reaches somebody.
func (l *Ledger) Sent(s stamp.Stamp) {
	l.routes.Sent(s)
	if l.absences.byGroup == nil || l.routes.sources[s.Sender].unstamped { // its arrival would not tell that it has waited
		return
	}
	for _, a := range l.routes.sources[s.Sender].audiences {
		if l.absences.byGroup[a.group].holds(s.Sent) {
			l.absences.Queued += a.owed()
		}
	}
}

// received takes a delivery to a group.
func (a *absences) received(group int, at hwclock.Instant, age time.Duration) {
	switch away := a.byGroup[group]; {
	case !away.holds(at.Add(-age)):
	case at < away.to:
		a.Queued--
	default:
		a.Kept, a.Drain = a.Kept+1, max(a.Drain, units.InMilliseconds(at.Sub(away.to).Round(time.Microsecond)))
	}
}

func (a *absences) take(w *record.Window) {
	if a.Absence != (record.Absence{}) {
		a.WillLatency = a.willLatency.Take()
		w.Merge(&record.Window{Absence: &a.Absence})
		a.Absence = record.Absence{}
	}
}
