package conform

import (
	"fmt"
	"slices"
	"time"

	"pulsegen/gen/mqtt"
)

// The steps of a client, against a broker.

func (a actor) connects(edits ...edit) step {
	return inOrder(a.sends(connect(edits...)), a.isAnswered(0))
}

// anyCode, for isAnswered, is any return code.
const anyCode = -1

// isAnswered awaits a CONNACK, and looks only at its return code.
func (a actor) isAnswered(want int) step {
	return func(t *testCase) {
		got, instead := t.receive(a, time.Now().Add(t.Timeout))
		if got != nil {
			if code, ok := got.returnCode(); ok && (code == want || want == anyCode) {
				return
			}
			instead = t.hide(got.String())
		}
		if want == anyCode {
			t.fail("a CONNACK", instead)
		}
		t.fail(fmt.Sprint("CONNACK with return code ", want), instead)
	}
}

// isClosedOrRefused awaits the end of a connection, before which there may be one CONNACK with one of the codes.
// If 0 is among them, that ends the step.
func (a actor) isClosedOrRefused(codes ...int) step {
	return func(t *testCase) { t.expectRefusal(a, false, codes, "") }
}

// isRefused requires that CONNACK. If 0 is among the codes, that ends the step.
func (a actor) isRefused(codes ...int) step {
	return func(t *testCase) { t.expectRefusal(a, true, codes, "") }
}

// anyRefusalCode has the return codes of table 3.1 that refuse.
func anyRefusalCode() []int { return []int{1, 2, 3, 4, 5} }

// isDenied is isTurnedAway for a wrong login. A server need not check logins (3.1.4), so to accept one is no failure.
func (a actor) isDenied() step {
	return func(t *testCase) {
		t.expectRefusal(a, false, anyRefusalCode(), "the broker accepts a wrong login, which MQTT allows; check its settings, or set auth = false in the PICS")
	}
}

// expectRefusal takes code 0 for inconclusive if there is an excuse for it.
func (t *testCase) expectRefusal(a actor, needed bool, codes []int, ifAccepted string) {
	expected := "the connection to be closed, without a CONNACK"
	if needed {
		expected = fmt.Sprintf("CONNACK with session present 0 and a return code of %d, and a close after any but 0", codes)
	} else if len(codes) > 0 {
		expected = fmt.Sprintf("the connection to be closed, after nothing or CONNACK with a return code of %d", codes)
	}
	for deadline := time.Now().Add(t.Timeout); ; needed, codes, expected = false, nil, "the connection to be closed after the refusal" {
		got, instead := t.receive(a, deadline)
		if got == nil && t.peer(a).closed && !needed {
			return
		} else if got == nil {
			t.fail(expected, instead)
		}
		if code, _ := got.returnCode(); got.fault != nil || got.SessionPresent || !slices.Contains(codes, code) {
			if code == 0 && codes != nil && t.inconclusiveReason == "" {
				t.inconclusiveReason = ifAccepted
			}
			t.fail(expected, t.hide(got.String()))
		} else if code == 0 {
			t.remark("the broker accepts it, with return code 0")
			return
		}
	}
}

// isServed pings, and passes over what comes before the answer.
func (a actor) isServed() step {
	return inOrder(a.sends(bare(mqtt.PINGREQ)), func(t *testCase) {
		for deadline := time.Now().Add(t.Timeout); ; {
			switch got, instead := t.next(a, false, deadline); {
			case got == nil:
				t.fail("PINGRESP", instead)
			case got.Type == mqtt.PINGRESP:
				return
			case time.Now().After(deadline):
				t.fail("PINGRESP", "only other packets")
			}
		}
	})
}

// disconnects waits a little for the broker to close, so that it has ended the session.
func (a actor) disconnects() step {
	return inOrder(a.sends(bare(mqtt.DISCONNECT)), func(t *testCase) { t.awaitClose(a, t.Quiet) }, a.drops())
}

func (a actor) subscribes(qos mqtt.Options, filter string) step {
	return inOrder(a.sends(subscribe(qos, filter)), a.gets(suback(byte(qos))))
}

// listens connects and subscribes.
func (a actor) listens(qos mqtt.Options, filter string) step {
	return given(a.connects(), a.subscribes(qos, filter))
}

// publishes goes through the whole flow of a message. It connects first, if need be.
func (a actor) publishes(p packet) step {
	return given(func(t *testCase) {
		if t.peers[a] == nil {
			a.connects()(t)
		}
		a.sends(p)(t)
		switch p.draft(t, a).Message.QoS {
		case 0:
			a.isServed()(t)
		case 1:
			a.gets(bare(mqtt.PUBACK))(t)
		default:
			inOrder(a.gets(bare(mqtt.PUBREC)), a.sends(bare(mqtt.PUBREL)), a.gets(bare(mqtt.PUBCOMP)))(t)
		}
	})
}

// retains publishes a retained message, and gives a broker that stores it later a moment.
func (a actor) retains(qos mqtt.QoS, topic, payload string) step {
	return inOrder(a.publishes(publish(qos, topic, payload, retained, withinPICS)), pause)
}

// withinPICS lowers a message or a will to QoS 0 for a broker without QoS 1.
func withinPICS(d *draft) {
	if !d.t.PICS.QoS1 {
		d.Message.QoS, d.Connect.Will.QoS = 0, 0
	}
}

// getsRetained awaits a message that was retained at QoS 1 or, if the PICS lacks that, at QoS 0.
func (a actor) getsRetained(p packet) step {
	return func(t *testCase) {
		if t.PICS.QoS1 {
			a.gets(p)(t)
		} else {
			provided("a server may discard what is retained at QoS 0 (MQTT-3.3.1-7)", a.gets(p))(t)
		}
	}
}

func pause(t *testCase) { time.Sleep(t.Quiet / 3) }

// getsOnly is silence with a control: the marker comes, and nothing else but what is allowed.
func (a actor) getsOnly(marker packet, allowed ...packet) step {
	return func(t *testCase) {
		for deadline := time.Now().Add(t.Timeout); ; {
			got, instead := t.next(a, true, deadline)
			switch d := marker.draft(t, a); {
			case got != nil && d.matches(got):
				a.getsNothing(append(allowed[:len(allowed):len(allowed)], marker)...)(t)
				return
			case got == nil || time.Now().After(deadline):
				control(func(t *testCase) { t.fail(d.expectation(), instead) })(t)
			case !slices.ContainsFunc(allowed, func(p packet) bool { return p.draft(t, a).matches(got) }):
				t.fail("no delivery but the control's", t.hide(got.String()))
			}
		}
	}
}

// getsBoth awaits two packets, and remarks if they come the other way round.
func (a actor) getsBoth(first, second packet) step {
	return func(t *testCase) {
		both := []packet{first, second}
		i := t.expect(a, both)
		t.expect(a, both[1-i:2-i])
		if i == 1 {
			t.remark("the acknowledgements came in the other order")
		}
	}
}

// The shapes that many purposes have.

// refusesConnect sends a CONNECT with a fault. Its control is the same without it, and a usual one.
// The broker may give one of the codes first.
func refusesConnect(good packet, fault packet, codes ...int) []step {
	return []step{peerA.sends(good.with(fault...)), peerA.isClosedOrRefused(codes...), control(peerB.sends(good), peerB.isAnswered(anyCode), peerC.connects())}
}

// closesOn sends a packet with a fault, once before is done. Its control is the same without the fault.
func closesOn(before func(actor) step, good packet, fault ...edit) []step {
	return []step{given(before(peerA)), peerA.sends(good.with(fault...)), peerA.isClosed(), control(before(peerB), peerB.sends(good), peerB.isServed())}
}

func connected(a actor) step { return a.connects() }

// delivered leaves an actor with a delivery to acknowledge.
func delivered(qos mqtt.QoS) func(actor) step {
	return func(a actor) step {
		to := "~/" + string(a)
		return inOrder(a.listens(mqtt.Options(qos), to), peerD.publishes(publish(qos, to, "m")), a.gets(publish(qos, to, "m")))
	}
}

// answers sends a packet on a new connection, and awaits one of the answers.
func answers(request packet, answer ...packet) []step {
	return []step{given(peerA.connects()), peerA.sends(request), peerA.gets(answer...)}
}

// forwards publishes to a subscriber.
func forwards(message packet) []step {
	return []step{peerB.listens(0, "~/a"), given(peerA.connects()), peerA.sends(message), peerB.gets(message)}
}
