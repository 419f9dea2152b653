package conform

import "pulsegen/gen/mqtt"

// subscribePurposes are those of SUBSCRIBE, UNSUBSCRIBE, PINGREQ and DISCONNECT, and of their answers.
func subscribePurposes() []purpose {
	sub, unsub, unsuback, goodbye := subscribe(0, "~/a"), unsubscribe("~/a"), bare(mqtt.UNSUBACK), bare(mqtt.DISCONNECT)
	denied := func(d *draft) { d.Filters = mqtt.Filters{}.AppendSubscribe([]byte(d.t.PICS.DeniedFilter), 0) }
	isNotGranted := func(t *testCase) {
		if t.expect(peerA, []packet{suback(refused), suback(0)}) == 1 {
			unobservable("the broker grants the denied filter, which MQTT allows, so no refusal can be seen")(t)
		}
	}
	shouldClose := func(t *testCase) {
		if _, closed := t.awaitClose(peerA, t.Timeout); !closed {
			t.remark("the broker leaves the connection open")
		}
	}
	withWill := given(peerB.listens(0, "~/w"), peerA.connects(will("~/w", 0, false)))
	return []purpose{
		{"SUBSCRIBE_001", "2.2.2-1 2.2.2-2 3.8.1-1 4.8.0-1", basic, "Close on a SUBSCRIBE with other flags than 0010", "",
			closesOn(connected, sub, flags(0b1101))},
		{"SUBSCRIBE_002", "2.3.1-1", basic, "Close on a SUBSCRIBE with packet identifier 0", "",
			closesOn(connected, subscribe(1, "~/a"), id(0))},
		{"SUBSCRIBE_003", "1.5.3-1 3.8.3-1 4.8.0-1", basic, "Close on U+D800 in a filter", "",
			closesOn(connected, sub, filter(0, "~/a"+surrogate))},
		{"SUBSCRIBE_004", "1.5.3-2 3.8.3-1 4.7.3-2 4.8.0-1", basic, "Close on U+0000 in a filter", "",
			closesOn(connected, sub, filter(0, "~/a"+null))},
		{"SUBSCRIBE_005", "4.7.3-1 4.8.0-1", basic, "Close on an empty filter", "",
			closesOn(connected, sub, filter(0, ""))},
		{"SUBSCRIBE_006", "3.8.3-3 4.8.0-1", basic, "Close on a SUBSCRIBE without a filter", "",
			closesOn(connected, sub, filter(0))},
		{"SUBSCRIBE_007", "3.8.3-4 4.8.0-1", basic, "Close on reserved bits beside the requested QoS", "",
			closesOn(connected, sub, filter(0xfc, "~/a"))},
		{"SUBSCRIBE_008", "3.8.3-4 4.8.0-1", basic, "Close on a requested QoS of 3", "",
			closesOn(connected, sub, filter(3, "~/a"))},
		{"SUBSCRIBE_009", "4.7.1-2 4.8.0-1", basic, "Close on # before the end of a filter", "",
			closesOn(connected, subscribe(0, "~/#"), filter(0, "~/#/a"))},
		{"SUBSCRIBE_010", "4.7.1-3 4.8.0-1", basic, "Close on + as a part of a level", "",
			closesOn(connected, subscribe(0, "~/+"), filter(0, "~/a+"))},
		{"SUBSCRIBE_011", "1.5.3-3", basic, "Answer a filter with U+FEFF", "",
			answers(subscribe(0, "~/"+noBreak+"a"), suback(0), suback(refused))},
		{"SUBACK_001", "2.2.2-1 3.8.1-1", basic, "Send SUBACK with flags 0000", "",
			answers(sub, suback(0), suback(refused))},
		{"SUBACK_002", "2.3.1-1 2.3.1-7 3.8.4-1 3.8.4-2", qos1, "Send SUBACK with the identifier of the SUBSCRIBE", "",
			answers(subscribe(1, "~/a"), suback(1), suback(0), suback(refused))},
		{"SUBACK_003", "3.9.3-1 3.9.3-2", basic, "Grant QoS 0 for QoS 0", "The purpose's PICS asks for QoS 2, which it does not use.",
			answers(sub, suback(0))},
		{"SUBACK_004", "3.9.3-1 3.9.3-2", qos1, "Grant at most QoS 1 for QoS 1", "",
			answers(subscribe(1, "~/a"), suback(1), suback(0))},
		{"SUBACK_005", "3.9.3-1 3.9.3-2", qos1 | qos2, "Grant a QoS of 0 to 2 for QoS 2", "",
			answers(subscribe(2, "~/a"), suback(2), suback(1), suback(0))},
		{"SUBACK_006", "3.9.3-1 3.9.3-2", aDeniedFilter, "Refuse a subscription with code 0x80", "The purpose sends a malformed filter, on which a server must close (MQTT-4.8.0-1). The PICS's denied filter takes its place.",
			[]step{given(peerA.connects()), peerA.sends(sub.with(denied)), isNotGranted, control(peerB.listens(0, "~/a"))}},
		{"UNSUBSCRIBE_001", "2.2.2-1 2.2.2-2 3.10.1-1 4.8.0-1", basic, "Close on an UNSUBSCRIBE with other flags than 0010", "",
			closesOn(connected, unsub, flags(0b1101))},
		{"UNSUBSCRIBE_002", "2.3.1-1 4.8.0-1", basic, "Close on an UNSUBSCRIBE with packet identifier 0", "The purpose also allows an UNSUBACK. MQTT-2.3.1-1 and MQTT-4.8.0-1 do not.",
			closesOn(connected, unsub, id(0))},
		{"UNSUBSCRIBE_003", "1.5.3-1 3.10.3-1 4.8.0-1", basic, "Close on U+D800 in a filter to unsubscribe from", "",
			closesOn(connected, unsub, filter(0, "~/a"+surrogate))},
		{"UNSUBSCRIBE_004", "4.7.3-1 4.8.0-1", basic, "Close on an empty filter to unsubscribe from", "",
			closesOn(connected, unsub, filter(0, ""))},
		{"UNSUBSCRIBE_005", "4.7.3-2 4.8.0-1", basic, "Close on U+0000 in a filter to unsubscribe from", "",
			closesOn(connected, unsub, filter(0, "~/a"+null))},
		{"UNSUBSCRIBE_006", "3.10.3-2 4.8.0-1", basic, "Close on an UNSUBSCRIBE without a filter", "",
			closesOn(connected, unsub, filter(0))},
		{"UNSUBACK_001", "2.2.2-1 3.10.1-1", basic, "Send UNSUBACK with flags 0000", "",
			answers(unsub, unsuback)},
		{"UNSUBACK_002", "3.10.4-4 2.3.1-7", basic, "Send UNSUBACK with the identifier of the UNSUBSCRIBE", "",
			[]step{peerA.listens(0, "~/a"), peerA.sends(unsub.with(id(7))), peerA.gets(unsuback.with(id(7)))}},
		{"UNSUBACK_003", "3.10.4-5", basic, "Answer an UNSUBSCRIBE that removes nothing", "",
			answers(unsubscribe("~/never"), unsuback)},
		{"UNSUBACK_004", "3.10.4-6", basic, "Answer an UNSUBSCRIBE of two filters once", "",
			[]step{peerA.listens(0, "~/a"), given(peerA.subscribes(0, "~/b")), peerA.sends(unsubscribe("~/a", "~/b")), peerA.gets(unsuback), peerA.getsNothing(), control(peerA.isServed())}},
		{"PINGREQ_001", "2.2.2-1 2.2.2-2 4.8.0-1", basic, "Close on a PINGREQ with flags", "",
			closesOn(connected, bare(mqtt.PINGREQ), flags(0b1111))},
		{"PINGRESP_001", "2.2.2-1 3.12.4-1", basic, "Answer a PINGREQ with flags 0000", "",
			answers(bare(mqtt.PINGREQ), bare(mqtt.PINGRESP))},
		{"DISCONNECT_001", "2.2.2-1 3.14.4-3", wills, "Take a DISCONNECT with flags 0000 as valid", "The purpose expects a close, which a server only should make (3.14.4). That it drops the will shows that it took the packet as valid.",
			[]step{withWill, peerA.sends(goodbye), shouldClose, peerA.drops(), onlyTheWillOfC()}},
		{"DISCONNECT_002", "2.2.2-2 3.14.1-1 4.8.0-1 3.1.2-8", wills, "Take a DISCONNECT with flags as a violation", "A close follows a valid DISCONNECT too. That the will is published tells the two apart.",
			[]step{withWill, peerA.sends(goodbye.with(flags(0b1111))), peerA.isClosed(), control(peerC.connects(will("~/c", 0, false)), peerD.listens(0, "~/c"), peerC.drops(), peerD.gets(anyPublish("~/c", "C"))), peerB.gets(anyPublish("~/w", "A"))}},
	}
}
