package conform

import (
	"fmt"
	"time"

	"pulsegen/gen/mqtt"
)

// The steps that serve against a client, whose connection is A's.

const instructionIgnored = "the client did not do as it was told"

// satisfies judges the packet that was last awaited.
func (c *clientTester) satisfies(rules ...rule) step {
	return func(t *testCase) {
		for _, r := range rules {
			if expected, kept := c.instruction.checkRule(r, c.last); !kept {
				if r >= toldFlags && t.inconclusiveReason == "" {
					t.inconclusiveReason = instructionIgnored
				}
				t.fail(expected, c.last.description)
			}
		}
	}
}

// connects has the client send a CONNECT of MQTT 3.1.1, which is not yet answered.
func (c *clientTester) connects(o instruction) step { return given(c.told(o), c.satisfies(level4)) }

// online also accepts the connection.
func (c *clientTester) online(o instruction) step {
	return inOrder(c.connects(o), peerA.sends(connack(false)))
}

// serve answers a packet as a broker does. It returns false for one that a broker has not asked for.
func (c *clientTester) serve(t *testCase, s *receivedPacket) bool {
	var answer packet
	switch s.Type {
	case mqtt.PUBLISH:
		if s.qos() == 0 {
			return true
		}
		answer = bare(mqtt.PUBACK + mqtt.Type(s.qos()/2))
	case mqtt.SUBSCRIBE:
		var granted []byte
		for filters, more := *s, true; more; _, more = filters.readString() {
			granted = append(granted, byte(min(filters.readNumber(1), 2)))
		}
		answer = bare(mqtt.SUBACK, func(d *draft) { d.Results = granted })
	case mqtt.PUBREL, mqtt.UNSUBSCRIBE, mqtt.PINGREQ:
		answer = bare(s.Type + 1)
	default:
		return s.Type == mqtt.DISCONNECT
	}
	t.send(peerA, answer.with(id(s.id)).draft(t, peerA))
	return true
}

// await serves the client until it sends a packet of a kind, which it leaves unanswered. Without one, it says what there was.
func (c *clientTester) await(t *testCase, kind mqtt.Type, patience time.Duration) (instead string) {
	for deadline := time.Now().Add(patience); ; {
		got, instead := c.receive(t, deadline)
		switch {
		case got == nil:
			return instead
		case got.Type == kind:
			c.last = got
			return ""
		case !c.serve(t, got):
			return got.description
		case time.Now().After(deadline):
			return "only other packets"
		}
	}
}

// answers awaits a packet that the protocol calls for.
func (c *clientTester) answers(kind mqtt.Type) step {
	return func(t *testCase) {
		if instead := c.await(t, kind, t.Timeout); instead != "" {
			t.fail(kind.String(), instead)
		}
	}
}

// does gives an instruction, and awaits the packet that carries it out.
func (c *clientTester) does(o instruction) step {
	kind := [...]mqtt.Type{0, mqtt.PUBLISH, mqtt.PUBLISH, mqtt.SUBSCRIBE, mqtt.SUBSCRIBE, mqtt.UNSUBSCRIBE, mqtt.DISCONNECT}[o.action]
	return inOrder(c.online(o), inconclusiveOnFailure(instructionIgnored, false, []step{func(t *testCase) {
		if instead := c.await(t, kind, c.Wait); instead != "" {
			t.fail(kind.String(), instead)
		}
	}}))
}

// served answers the packet that was last awaited.
func (c *clientTester) served(t *testCase) { c.serve(t, c.last) }

// isSent has the client subscribe at one QoS, and sends it a message at another.
func (c *clientTester) isSent(subscribed, sent mqtt.QoS) step {
	return inOrder(c.does(instruction{action: toSubscribe, qos: subscribed}), c.satisfies(toldName, toldQoS), c.served, c.delivers(sent))
}

func (c *clientTester) delivers(qos mqtt.QoS) step {
	return func(t *testCase) { t.send(peerA, publish(qos, c.instruction.topic, toldPayload).draft(t, peerA)) }
}

// staysSilent allows only what a client may send of its own accord, on a connection that stays open.
func (c *clientTester) staysSilent(t *testCase, length time.Duration) {
	for deadline := time.Now().Add(length); ; {
		got, instead := c.receive(t, deadline)
		switch {
		case t.peer(peerA).closed:
			control(func(t *testCase) { t.fail("an open connection", instead) })(t)
		case got == nil:
			return
		case !c.serve(t, got):
			t.fail("no answer", got.description)
		case time.Now().After(deadline):
			return
		}
	}
}

// ignoresQoS0 has as its control that a message at QoS 1 is answered, if the client has that QoS.
func (c *clientTester) ignoresQoS0(t *testCase) {
	if !t.PICS.QoS1 {
		c.isSent(0, 0)(t)
		c.staysSilent(t, t.Quiet)
		return
	}
	c.isSent(1, 0)(t)
	c.staysSilent(t, t.Quiet)
	control(c.delivers(1), c.answers(mqtt.PUBACK))(t)
	// From a slow client, that may have been the answer which it should not give.
	if first := c.last; first.id != usualID && c.await(t, mqtt.PUBACK, t.Timeout) == "" {
		t.fail("no answer", first.description)
	}
}

// closesOnBadConnack has as its control that the client stays for longer after a good one.
func (c *clientTester) closesOnBadConnack(t *testCase) {
	c.connects(instruction{})(t)
	began := time.Now()
	inOrder(peerA.sends(connack(false).with(flags(0b1111))), peerA.isClosed())(t)
	took := time.Since(began)
	control(c.online(instruction{}), func(t *testCase) { c.staysSilent(t, took+t.Quiet) })(t)
}

// refuses offers a topic that must not be sent. If a PUBLISH comes all the same, it must keep to r.
func (c *clientTester) refuses(bad extras, r rule) step {
	return func(t *testCase) {
		if c.launch == nil {
			t.remark("only a valid topic was tried, as a person's client cannot show that it refuses another")
		} else if c.prompt(t, instruction{action: toPublish, with: bad}) == "" {
			peerA.sends(connack(false))(t)
			if c.await(t, mqtt.PUBLISH, t.Timeout) == "" {
				c.satisfies(r)(t)
			}
		}
	}
}

// usesAnotherID leaves the last packet unanswered, and awaits a second that is not the first sent again.
func (c *clientTester) usesAnotherID(t *testCase) {
	first, patience := c.last, t.Timeout
	if c.launch == nil {
		patience = c.Wait
	}
	for deadline := time.Now().Add(patience); ; {
		instead := c.await(t, first.Type, time.Until(deadline))
		_, isNew := c.instruction.checkRule(notDuplicate, c.last)
		if instead == "" && isNew && (first.Type == mqtt.PUBLISH || c.last.name != first.name) {
			break
		} else if instead != "" || time.Now().After(deadline) {
			provided("a client may wait for the answer to its first packet", func(t *testCase) { t.fail("a second "+first.String(), "none") })(t)
		}
	}
	if c.last.id == first.id {
		t.fail(fmt.Sprintf("another packet identifier than %d, which is in use", first.id), c.last.description)
	}
}

// closes expects the end of the connection, and no packet before it.
func (c *clientTester) closes(t *testCase) {
	const expected = "the end of the connection"
	if got, instead := c.receive(t, time.Now().Add(t.Timeout)); got != nil {
		t.fail(expected, got.description)
	} else if !t.peer(peerA).closed {
		t.fail(expected, instead)
	}
}

// pings times the client's silence against the keep alive of its own CONNECT.
func (c *clientTester) pings(t *testCase) {
	const mostPackets = 20
	period := c.last.keepAlive
	if period == 0 || period > 2*usualKeepAlive*time.Second {
		t.inconclusiveReason = instructionIgnored
		t.fail(fmt.Sprintf("a keep alive of %d s", c.instruction.keepAlive), c.last.description)
	}
	for range mostPackets {
		since := time.Now()
		got, instead := c.receive(t, since.Add(period+t.Quiet))
		switch {
		case got == nil:
			if t.peer(peerA).closed {
				t.inconclusiveReason = instructionIgnored
			}
			t.fail(fmt.Sprintf("a PINGREQ within %s, and %s for the way", period, t.Quiet), instead)
		case got.Type == mqtt.PINGREQ:
			t.remark("the PINGREQ came after %.2f s, with a keep alive of %s", time.Since(since).Seconds(), period)
			return
		}
		c.serve(t, got)
	}
	unobservable("the client is never idle, and so needs no PINGREQ")(t)
}

// releases answers the last PUBLISH, and expects a PUBREL with its identifier.
func (c *clientTester) releases(t *testCase) {
	message := c.last
	inOrder(c.served, c.answers(mqtt.PUBREL))(t)
	if c.last.id != message.id {
		t.fail(fmt.Sprint("the packet identifier ", message.id), c.last.description)
	}
}
