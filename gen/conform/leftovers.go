package conform

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"pulsegen/gen/mqtt"
	"pulsegen/report/conformance"
)

// leftovers is what a suite may have left on a broker.
type leftovers struct {
	mu               sync.Mutex
	topics, sessions []string
}

func (l *leftovers) add(list *[]string, name []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(name) > 0 && !slices.Contains(*list, string(name)) {
		*list = append(*list, string(name))
	}
}

func (l *leftovers) addSession(clientID []byte) { l.add(&l.sessions, clientID) }

// noteLeftovers takes each packet before it is sent. A session counts once the broker has accepted it.
func (t *testCase) noteLeftovers(a actor, d *draft) {
	if d.Type == mqtt.CONNECT && !d.Connect.CleanStart {
		t.peer(a).session = d.Connect.ClientID
	}
	for _, m := range []mqtt.Message{d.Message, d.Connect.Will} {
		if m.Retain && len(m.Payload) > 0 && mqtt.ValidTopic(m.Topic) {
			t.leftovers.add(&t.leftovers.topics, m.Topic)
		}
	}
}

// cleanUp ends the kept sessions and clears the retained messages. It warns of what may be left.
func (s *suite) cleanUp(ctx context.Context) (warnings []string) {
	var steps []step
	for _, name := range s.leftovers.topics {
		steps = append(steps, peerA.publishes(publish(0, "", "", retained, func(d *draft) { d.Message.Topic = []byte(name) })))
	}
	for _, name := range s.leftovers.sessions {
		steps = append(steps, peerB.connects(clientID(name)), peerB.disconnects())
	}
	t := s.newTestCase(ctx, len(brokerPurposes()))
	t.perform(steps...)
	if t.result.Verdict != conformance.Pass {
		return []string{fmt.Sprintf("the clean-up failed (%s): retained messages under %s/conform-%s-*, and sessions of clients pg%[3]s*, may be left on the broker", t.result.Got, s.PICS.TopicPrefix, s.run)}
	}
	return nil
}
