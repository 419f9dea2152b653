package gen

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
)

// siteState is what a site keeps for its clients: sessions, retained messages and observed resources.
type siteState struct {
	// mostQueued is the most messages that it keeps for a session, or sends to a new subscription. 0 is no limit.
	mostQueued int
	// drainGap is the time between two of those, and the delay of a notification.
	drainGap      time.Duration
	dropWillEvery int

	wills     int
	sessions  map[string]*keptSession
	retained  map[string]mqtt.Message
	resources map[string]*observed
}

type keptSession struct {
	conn  *scripted.Conn
	queue []mqtt.Message
}

type observed struct {
	body      []byte
	version   uint32
	observers []*scripted.Request
}

func (s *site) keep(c *scripted.Conn, p *mqtt.Packet) {
	id := string(c.Connect.ClientID)
	switch {
	case p.Type == mqtt.CONNECT && !c.Connect.CleanStart && s.sessions[id] == nil:
		s.sessions[id] = &keptSession{conn: c}
	case p.Type == mqtt.CONNECT && !c.Connect.CleanStart:
		queue := s.sessions[id].queue
		*s.sessions[id] = keptSession{conn: c}
		s.drain(c, queue)
	case p.Type == mqtt.SUBSCRIBE:
		var all []mqtt.Message
		for _, topic := range slices.Sorted(maps.Keys(s.retained)) {
			all = append(all, s.retained[topic])
		}
		s.drain(c, all)
	case p.Type == mqtt.PUBLISH && p.Message.Retain && len(p.Message.Payload) == 0:
		delete(s.retained, string(p.Message.Topic))
	case p.Type == mqtt.PUBLISH && p.Message.Retain:
		s.retained[string(p.Message.Topic)] = p.Message
	}
}

func (s *site) drain(c *scripted.Conn, messages []mqtt.Message) {
	if s.mostQueued > 0 {
		messages = messages[:min(len(messages), s.mostQueued)]
	}
	for i, m := range messages {
		s.After(time.Duration(i)*s.drainGap, func() { s.deliver(subscription{conn: c, qos: 1}, m) })
	}
}

func (s *site) publishWill(c *scripted.Conn) {
	s.wills++
	if !s.silent && (s.dropWillEvery == 0 || s.wills%s.dropWillEvery > 0) {
		s.route(c.Connect.Will)
	}
}

// serveObserved completes the answer to a request of a plan that observes.
func (s *site) serveObserved(r *scripted.Request, answer *message.Message) {
	path, _ := r.Options.Path()
	wish, err := r.Options.Observe()
	resource := s.resources[path]
	switch {
	case r.Code == codes.PUT && resource == nil:
		s.resources[path], answer.Code = &observed{body: r.Payload}, codes.Created
	case resource == nil:
		answer.Code = codes.NotFound
	case r.Code == codes.PUT:
		resource.body, resource.version = r.Payload, resource.version+1
		for _, o := range resource.observers {
			s.notify(o, resource)
		}
	case r.Code == codes.GET && err == nil && wish == 0:
		resource.observers, answer.Payload, answer.Options = append(resource.observers, r), resource.body, resource.order()
	case r.Code == codes.GET:
		answer.Payload = resource.body
	}
}

func (o *observed) order() message.Options {
	return message.Options{{ID: message.Observe, Value: binary.BigEndian.AppendUint32(nil, o.version)[1:]}}
}

func (s *site) notify(o *scripted.Request, resource *observed) {
	s.deliveries++
	if s.dropEvery > 0 && s.deliveries%s.dropEvery == 0 {
		return
	}
	news := message.Message{Type: message.NonConfirmable, Code: codes.Content, MessageID: int32(s.deliveries % 65536), Token: o.Token, Options: resource.order(), Payload: resource.body}
	s.After(s.drainGap, func() {
		o.Send(news)
		if s.twice {
			o.Send(news)
		}
	})
}
