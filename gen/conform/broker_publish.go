package conform

import (
	"time"

	"pulsegen/gen/mqtt"
)

// publishPurposes are those of PUBLISH and its acknowledgements.
func publishPurposes() []purpose {
	const anyOrder = "The purpose fixes their order. MQTT-4.6.0-6 binds a server to that only towards subscribers."
	m0, m1, m2 := publish(0, "~/a", "m"), publish(1, "~/a", "m"), publish(2, "~/a", "m")
	puback, pubrec, pubrel := bare(mqtt.PUBACK), bare(mqtt.PUBREC), bare(mqtt.PUBREL)
	received := func(a actor) step { return inOrder(a.connects(), a.sends(m2), a.gets(pubrec)) }
	released := func(a actor) step {
		return inOrder(delivered(2)(a), a.sends(pubrec.with(ofDelivery(1))), a.gets(pubrel.with(ofDelivery(1))))
	}
	acknowledgesBoth := func(message, answer packet) []step {
		return []step{given(peerA.connects()), peerA.sends(message), peerA.sends(message.with(id(7))), peerA.getsBoth(answer, answer.with(id(7)))}
	}
	denied := func(d *draft) { d.Message.Topic = []byte(d.t.PICS.DeniedTopic) }
	acknowledgedOrClosed := func(t *testCase) {
		if got, instead := t.receive(peerA, time.Now().Add(t.Timeout)); got == nil && !t.peer(peerA).closed {
			t.fail("PUBACK, or the connection to be closed", instead)
		} else if got != nil && !puback.draft(t, peerA).matches(got) {
			t.fail("PUBACK, or the connection to be closed", t.hide(got.String()))
		}
	}
	return []purpose{
		{"PUBLISH_001", "3.3.1-2", basic, "Close on DUP at QoS 0", "",
			closesOn(connected, m0, duplicate)},
		{"PUBLISH_002", "2.2.2-1 3.3.1-4", basic, "Close on QoS 3", "",
			closesOn(connected, m0, qos(3))},
		{"PUBLISH_003", "3.3.2-1 4.8.0-1", basic, "Close on a topic that is not UTF-8", "",
			closesOn(connected, m0, topic("~/a"+surrogate))},
		{"PUBLISH_004", "3.3.2-2 4.7.1-1 4.8.0-1", basic, "Close on # in a topic", "",
			closesOn(connected, m0, topic("~/#"))},
		{"PUBLISH_005", "3.3.2-2 4.7.1-1 4.8.0-1", basic, "Close on + in a topic", "",
			closesOn(connected, m0, topic("~/+"))},
		{"PUBLISH_006", "4.7.3-1 4.8.0-1", basic, "Close on an empty topic", "",
			closesOn(connected, m0, topic(""))},
		{"PUBLISH_007", "4.7.3-2 4.8.0-1", basic, "Close on U+0000 in a topic", "",
			closesOn(connected, m0, topic("~/a"+null))},
		{"PUBLISH_008", "4.3.1-1 4.8.0-1", basic, "Close on a QoS 0 message that is marked as a copy", "This sends the same as PUBLISH_001.",
			closesOn(connected, m0, duplicate)},
		{"PUBLISH_009", "2.3.1-5 4.8.0-1", basic, "Close on a packet identifier at QoS 0", "",
			[]step{unobservable("the identifier's two bytes are a valid start of the payload")}},
		{"PUBLISH_010", "2.3.1-1 4.8.0-1", qos1, "Close on packet identifier 0 at QoS 1", "",
			closesOn(connected, m1, id(0))},
		{"PUBLISH_011", "2.3.1-1 4.8.0-1", qos2, "Close on packet identifier 0 at QoS 2", "",
			closesOn(connected, m2, id(0))},
		{"PUBLISH_012", "3.3.5-2", qos1 | aDeniedTopic, "Acknowledge a message that is not allowed, or close", "",
			[]step{given(peerA.connects()), peerA.sends(m1.with(denied)), acknowledgedOrClosed, control(peerB.publishes(m1))}},
		{"PUBACK_001", "2.2.2-1 2.2.2-2", qos1, "Close on a PUBACK with flags", "",
			closesOn(delivered(1), puback.with(ofDelivery(1)), flags(0b1111))},
		{"PUBACK_002", "4.6.0-2 3.3.4-1 4.6.0-6 2.3.1-6", qos1, "Acknowledge two messages under their identifiers", anyOrder,
			acknowledgesBoth(m1, puback)},
		{"PUBREC_001", "2.2.2-1 2.2.2-2", qos2, "Close on a PUBREC with flags", "",
			closesOn(delivered(2), pubrec.with(ofDelivery(1)), flags(0b1111))},
		{"PUBREC_002", "4.6.0-3 3.3.4-1 4.6.0-6 2.3.1-6", qos2, "Answer two QoS 2 messages under their identifiers", anyOrder,
			acknowledgesBoth(m2, pubrec)},
		{"PUBREL_001", "2.2.2-1 2.2.2-2 3.6.1-1", qos2, "Close on a PUBREL with other flags than 0010", "",
			closesOn(received, pubrel, flags(0b1101))},
		{"PUBREL_002", "4.6.0-4 4.6.0-6 2.3.1-6", qos2, "Release two deliveries in the order of their PUBRECs", "The identifiers are the broker's own, and not the publisher's.",
			[]step{given(delivered(2)(peerA), peerD.publishes(publish(2, "~/A", "n"))), provided(oneInFlight, peerA.gets(publish(2, "~/A", "n"))), peerA.sends(pubrec.with(ofDelivery(1))), peerA.sends(pubrec.with(ofDelivery(2))), peerA.gets(pubrel.with(ofDelivery(1))), peerA.gets(pubrel.with(ofDelivery(2)))}},
		{"PUBCOMP_001", "2.2.2-1 2.2.2-2", qos2, "Close on a PUBCOMP with flags", "",
			closesOn(released, bare(mqtt.PUBCOMP, ofDelivery(1)), flags(0b1111))},
	}
}

const oneInFlight = "the broker may have only one message in flight"
