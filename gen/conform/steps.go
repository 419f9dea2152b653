package conform

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/conformance"
)

// The steps that serve against a broker and a client alike.

func (a actor) sends(p packet) step {
	return func(t *testCase) {
		d := p.draft(t, a)
		t.noteLeftovers(a, d)
		t.send(a, d)
	}
}

// gets awaits one of the packets, which are all deliveries or none is.
func (a actor) gets(choices ...packet) step { return func(t *testCase) { t.expect(a, choices) } }

// expect returns which of the choices has come.
func (t *testCase) expect(a actor, choices []packet) int {
	delivery := choices[0].draft(t, a).Type == mqtt.PUBLISH
	got, instead := t.next(a, delivery, time.Now().Add(t.Timeout))
	var words []string
	for i, choice := range choices {
		d := choice.draft(t, a)
		if got != nil && d.matches(got) {
			return i
		}
		words = append(words, d.expectation())
	}
	if got != nil {
		instead = t.hide(got.String())
		if got.Type == mqtt.SUBACK && got.fault == nil && got.ID == usualID && slices.Equal(got.Results, []byte{refused}) && t.inconclusiveReason == "" {
			t.inconclusiveReason = "the broker refuses the filter; set topic_prefix in the PICS"
		}
	}
	t.fail(strings.Join(words, "; or "), instead)
	return 0
}

// refused is the return code of a subscription that fails.
const refused = 0x80

// getsNothing but, perhaps, some packets that are allowed.
func (a actor) getsNothing(allowed ...packet) step {
	return func(t *testCase) {
		for deadline := time.Now().Add(t.Quiet); ; {
			got, instead := t.next(a, true, deadline)
			switch {
			case got == nil && t.peer(a).closed:
				control(func(t *testCase) { t.fail("an open connection", instead) })(t)
			case got == nil:
				return
			case !slices.ContainsFunc(allowed, func(p packet) bool { return p.draft(t, a).matches(got) }):
				t.fail("nothing more", t.hide(got.String()))
			case time.Now().After(deadline):
				return
			}
		}
	}
}

// isClosed passes over whatever comes first.
func (a actor) isClosed() step { return func(t *testCase) { t.expectClose(a, t.Timeout) } }

func (t *testCase) expectClose(a actor, patience time.Duration) {
	if came, closed := t.awaitClose(a, patience); !closed {
		t.fail("the connection to be closed", fmt.Sprintf("%s, and it was still open after %s", came, patience))
	}
}

// awaitClose also returns the first packet that came meanwhile, in words.
func (t *testCase) awaitClose(a actor, patience time.Duration) (came string, closed bool) {
	came = "nothing"
	for deadline, first := time.Now().Add(patience), true; ; first = false {
		got, _ := t.receive(a, deadline)
		if got != nil && first {
			came = t.hide(got.String())
		}
		if got == nil || time.Now().After(deadline) {
			return came, t.peer(a).closed
		}
	}
}

// drops ends the connection without a word.
func (a actor) drops() step {
	return func(t *testCase) {
		if p := t.peer(a); !p.closed {
			t.record(a, conformance.Dropped, "", "")
		}
		t.peer(a).drop()
		delete(t.peers, a)
	}
}

const tooSlow = "it is too slow to tell; raise --timeout"

// passesLarge has A publish a message to B that may take long. Slowness is no failure, so A's
// ping shows whether the message has been read, and the start of a delivery that it is on its way.
func passesLarge(message packet) step {
	return inOrder(peerA.sends(message), peerA.sends(bare(mqtt.PINGREQ)), func(t *testCase) {
		if got, instead := t.next(peerA, false, time.Now().Add(t.Timeout)); got == nil {
			if !t.peer(peerA).closed {
				t.inconclusiveReason = tooSlow
			}
			t.fail("PINGRESP, after the message", instead)
		}
		got, instead := t.next(peerB, true, time.Now().Add(t.Timeout))
		if got != nil {
			instead = t.hide(got.String())
		} else if instead == halfAPacket {
			t.inconclusiveReason = tooSlow
		}
		if d := message.draft(t, peerB); got == nil || !d.matches(got) {
			t.fail(d.expectation(), instead)
		}
	})
}
