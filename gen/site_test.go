package gen

import (
	"slices"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// site gives a simulation a server, of either protocol, that can serve any plan and be broken in any way.
type site struct {
	*simulation
	siteState
	// capacity is how many requests it serves in a second, and room how many clients. 0 is no limit.
	capacity float64
	room     int
	// It ignores every nth request, and drops every nth delivery. 0 is none.
	ignoreEvery, dropEvery int
	// twice makes it send each delivery, and each CoAP response, again.
	twice bool
	// onlyQoS0 makes it grant no more than that.
	onlyQoS0 bool

	silent, frozen, lockedOut bool
	free, loadEnd             hwclock.Instant
	whenLoading               []func()
	requests, deliveries      int
	admitted                  []*scripted.Conn
	subscriptions             topictree.Tree[[]subscription]
	lastID                    mqtt.PacketID
}

type subscription struct {
	conn   *scripted.Conn
	qos    mqtt.QoS
	shared bool
}

func newSite(sim *simulation) *site {
	s := &site{simulation: sim}
	s.sessions, s.retained, s.resources = map[string]*keptSession{}, map[string]mqtt.Message{}, map[string]*observed{}
	s.Broker.Hook, s.Broker.Will = s.serveMQTT, s.publishWill
	if s.plan.Protocol == plan.CoAP {
		s.CoAP = &scripted.CoAP{Hook: s.serveCoAP, After: s.After}
	}
	s.awaitLoad()
	return s
}

// at does work once that part of the load has passed.
func (s *site) at(part float64, work func()) {
	s.whenLoading = append(s.whenLoading, func() { s.After(time.Duration(part*float64(s.plan.Duration)), work) })
}

// awaitLoad looks at each whole second, as a load begins at one.
func (s *site) awaitLoad() {
	s.After(time.Second-time.Duration(s.Now())%time.Second, func() {
		if planned, _ := s.engine.Outcome(); planned == 0 {
			s.awaitLoad()
			return
		}
		s.loadEnd = s.Now().Add(s.plan.Duration)
		for _, work := range s.whenLoading {
			work()
		}
	})
}

func (s *site) die() {
	s.silent = true
	if s.CoAP == nil {
		s.DialError = errRefusedDial
		s.Broker.Restart()
	}
}

func (s *site) revive() { s.silent, s.DialError = false, nil }

// lockOut throws every client out, and lets only the first one in again.
func (s *site) lockOut() {
	s.room, s.lockedOut, s.admitted = 1, true, nil
	s.Broker.Restart()
}

func (s *site) freeze() {
	s.frozen = true
	s.Broker.Freeze(24 * time.Hour)
}

// queue does work in its turn, unless it is ignored.
func (s *site) queue(ofLoad bool, work func()) {
	if ofLoad {
		s.requests++
	}
	if s.silent || s.frozen || ofLoad && s.ignoreEvery > 0 && s.requests%s.ignoreEvery == 0 {
		return
	}
	s.free = max(s.free, s.Now())
	if s.capacity > 0 && ofLoad {
		s.free = s.free.Add(time.Duration(float64(time.Second) / s.capacity))
	}
	s.After(s.free.Sub(s.Now()), work)
}

var requestOf = map[plan.Op]mqtt.Type{
	plan.Publish: mqtt.PUBLISH, plan.Ping: mqtt.PINGREQ, plan.Subscribe: mqtt.SUBSCRIBE, plan.Connect: mqtt.CONNECT, record.Retained: mqtt.SUBSCRIBE,
}

func (s *site) serveMQTT(c *scripted.Conn, p *mqtt.Packet) bool {
	if p.Type == mqtt.CONNECT {
		if !s.lockedOut {
			s.admitted = slices.DeleteFunc(s.admitted, (*scripted.Conn).Closed)
		}
		if s.room > 0 && len(s.admitted) >= s.room {
			c.Close()
			return true
		}
		s.admitted = append(s.admitted, c)
	}
	main := s.plan.MainOp()
	s.queue(p.Type == requestOf[main], func() {
		if p.Type == mqtt.SUBSCRIBE && s.onlyQoS0 {
			c.Send(&mqtt.Packet{Type: mqtt.SUBACK, ID: p.ID, Results: []byte{0}})
		} else {
			c.Answer(p, mqtt.Success)
		}
		s.keep(c, p)
		switch {
		case p.Type == mqtt.PUBLISH:
			s.route(p.Message)
		case p.Type == mqtt.SUBSCRIBE && main != plan.Subscribe:
			for filter, options := range p.EachFilter() {
				if s.onlyQoS0 {
					options = 0
				}
				topics, shared := plan.SplitShare(string(filter))
				list := s.subscriptions.At(topics)
				*list = append(*list, subscription{c, options.QoS(), shared})
			}
		}
	})
	return true
}

func (s *site) route(m mqtt.Message) {
	s.subscriptions.Match(m.Topic, func(list *[]subscription) {
		for _, to := range *list {
			if kept := s.sessions[string(to.conn.Connect.ClientID)]; kept != nil && kept.conn.Closed() {
				kept.queue = append(kept.queue, m)
			} else if kept != nil {
				to.conn = kept.conn
			}
			if to.conn.Closed() {
				continue
			}
			s.deliver(to, m)
			if to.shared {
				return
			}
		}
	})
}

func (s *site) deliver(to subscription, m mqtt.Message) {
	s.deliveries++
	if s.dropEvery > 0 && s.deliveries%s.dropEvery == 0 {
		return
	}
	m.QoS = min(m.QoS, to.qos)
	send := func() {
		s.lastID = s.lastID%mqtt.MaxInFlight + 1
		to.conn.Send(&mqtt.Packet{Type: mqtt.PUBLISH, ID: s.lastID, Message: m})
	}
	send()
	if s.twice {
		send()
	}
}

var responseTo = map[codes.Code]codes.Code{codes.GET: codes.Content, codes.POST: codes.Changed, codes.PUT: codes.Changed, codes.DELETE: codes.Deleted}

func (s *site) serveCoAP(r *scripted.Request) bool {
	s.CoAP.Requests = nil
	if s.room > 0 && r.Endpoint >= s.room {
		return true
	}
	answer := r.Response(responseTo[r.Code])
	if r.Code == codes.Empty {
		answer = message.Message{Type: message.Reset, MessageID: r.MessageID}
	}
	s.queue(s.Now() < s.loadEnd, func() {
		if slices.ContainsFunc(s.plan.Groups, func(g plan.Group) bool { return g.CoAP.Observe }) {
			s.serveObserved(r, &answer)
		}
		r.Send(answer)
		if s.twice {
			r.Send(answer)
		}
	})
	return true
}
