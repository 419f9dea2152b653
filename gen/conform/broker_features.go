package conform

import (
	"time"

	"pulsegen/gen/mqtt"
)

// featurePurposes are those that span several packets.
func featurePurposes() []purpose {
	const (
		noIDAtQoS0  = "The purpose lists a packet identifier, which a delivery at QoS 0 cannot have (MQTT-2.3.1-5)."
		onReconnect = "The purpose awaits the copies on one connection. They are owed only when a kept session is resumed (MQTT-4.4.0-1)."
		lowerQoS    = "The purpose also allows the subscription's higher QoS. MQTT-3.8.4-6 does not."
		noOverlap   = "Only the wildcard matches the topic, as in the catalogue's own test."
		dollarNote  = "This can be seen only if the broker lets clients exchange messages on topics that begin with $."
		noDollar    = "the broker passes no client's messages on such a topic, as 4.7.2 advises"
	)
	marker, m := anyPublish("~/marker", "control"), publish(0, "~/a", "m")
	mark := control(peerD.publishes(publish(0, "~/marker", "control")))
	kept := func(payload string) packet { return publish(0, "~/a", payload, retained) }
	willOfA := anyPublish("~/w", "A")
	timesOut := func(t *testCase) {
		began := time.Now()
		t.expectClose(peerA, 1500*time.Millisecond+5*t.Timeout)
		t.remark("it closed after %.1f s, with a keep alive of 1 s", time.Since(began).Seconds())
	}
	hasLeft := func(retain bool) step {
		return given(peerD.listens(0, "~/w"), peerA.connects(will("~/w", 1, retain), withinPICS), peerA.drops(), peerD.gets(willOfA), pause)
	}
	// A slow broker that saw A's next CONNECT before this DISCONNECT would be right to publish the will.
	isLongGone := inOrder(peerA.isServed(), peerA.sends(bare(mqtt.DISCONNECT)), func(t *testCase) { t.awaitClose(peerA, t.Timeout) }, peerA.drops())
	tellsApart := func(held, sent string) []step {
		return []step{peerB.listens(0, held), given(peerB.subscribes(0, "~/marker")), peerA.publishes(publish(0, sent, "m")), mark, peerB.getsOnly(marker)}
	}
	passes := func(to string) step {
		return inOrder(given(peerC.connects(), peerA.connects()), provided(noDollar, peerC.subscribes(0, to), peerA.sends(publish(0, to, "m")), peerC.gets(anyPublish(to, "m"))))
	}
	hidesDollar := func(wildcard string) []step {
		return []step{given(peerB.connects()), provided("the broker refuses the wildcard", peerB.subscribes(0, wildcard)), passes("$~/a"), mark, peerB.getsOnly(marker)}
	}
	resends := func(qos mqtt.QoS) []step {
		first, second := publish(qos, "~/a", "1"), publish(qos, "~/a", "2")
		return []step{
			given(peerB.connects(keptSession), peerB.subscribes(mqtt.Options(qos), "~/a"), peerA.publishes(first), peerA.publishes(second), peerB.gets(first)),
			provided(oneInFlight, peerB.gets(second)), given(peerB.drops(), peerB.connects(keptSession)),
			peerB.gets(first.with(duplicate, ofDelivery(1))), peerB.gets(second.with(duplicate, ofDelivery(2))),
		}
	}
	// overlap subscribes to ~/a and ~/+, and publishes. Every copy must have the wanted QoS.
	overlap := func(exact, wildcard mqtt.Options, to string, sent, want mqtt.QoS) []step {
		copies := []packet{publish(want, to, "m")}
		if want > 0 { // a server may send it again while it is not acknowledged (4.4)
			copies = append(copies, copies[0].with(duplicate))
		}
		return []step{peerB.listens(exact, "~/a"), given(peerB.subscribes(wildcard, "~/+")), peerA.publishes(publish(sent, to, "m")), peerB.gets(copies[0]), peerB.getsNothing(copies...)}
	}
	return []purpose{
		{"FEAT_REMLEN_001", "2.2.3", basic, "Pass on a message whose length takes one byte", "",
			forwards(m)},
		{"FEAT_REMLEN_002", "2.2.3", basic, "Pass on a message whose length takes two bytes", "",
			forwards(m.with(sized(128)))},
		{"FEAT_REMLEN_003", "2.2.3", basic, "Pass on a message whose length takes three bytes", "",
			forwards(m.with(sized(16 << 10)))},
		{"FEAT_REMLEN_004", "2.2.3", largePackets, "Pass on a message whose length takes four bytes", "A limit on the size of messages looks the same as a fault. State it with large_packets = false.",
			[]step{peerB.listens(0, "~/a"), given(peerA.connects()), passesLarge(m.with(sized(2 << 20)))}},
		{"FEAT_KEEPALIVE_001", "3.1.2-24", basic, "Close a connection that is silent for 1.5 times its keep alive", "MQTT does not say how soon after that time the close must come, so five time-outs more are allowed.",
			[]step{given(peerA.connects(keepAlive(1)), peerB.connects()), timesOut, control(peerB.isServed())}},
		{"FEAT_RTND_001", "3.1.2-7", retain, "Keep a retained message beyond its publisher's session", "",
			[]step{peerA.retains(1, "~/a", "m"), given(peerA.disconnects()), peerB.listens(0, "~/a"), peerB.getsRetained(anyPublish("~/a", "m"))}},
		{"FEAT_RTND_002", "3.3.1-5 3.3.1-6 3.3.1-8", retain | qos1, "Give a new subscriber the retained message, marked as such", noIDAtQoS0,
			[]step{peerA.retains(1, "~/a", "m"), peerB.listens(0, "~/a"), peerB.gets(kept("m"))}},
		{"FEAT_RTND_003", "3.3.1-9", retain | qos1, "Give a present subscriber a retained message without the mark", noIDAtQoS0,
			[]step{peerB.listens(0, "~/a"), peerA.retains(1, "~/a", "m"), peerB.gets(m)}},
		{"FEAT_RTND_004", "3.3.1-10", retain, "Pass an empty retained message on to present subscribers", "",
			[]step{peerB.listens(0, "~/a"), peerA.retains(0, "~/a", ""), peerB.gets(publish(0, "~/a", ""))}},
		{"FEAT_RTND_005", "3.3.1-10 3.3.1-11", retain, "Clear a retained message with an empty one", "",
			[]step{peerA.retains(1, "~/a", "m"), peerA.retains(0, "~/a", ""), peerA.retains(1, "~/marker", "control"), peerB.listens(0, "~/+"), peerB.getsOnly(marker)}},
		{"FEAT_RTND_006", "3.3.1-12", retain | qos1, "Keep a retained message after one that is not retained", "The purpose retains at QoS 0, which a server may discard (MQTT-3.3.1-7), so QoS 1 is used.",
			[]step{peerA.retains(1, "~/a", "1"), peerA.publishes(publish(0, "~/a", "2")), pause, peerB.listens(0, "~/a"), peerB.gets(kept("1"))}},
		{"FEAT_RTND_007", "3.3.1-7", retain | qos1, "Discard a retained message for a newer one at QoS 0", "",
			[]step{peerA.retains(1, "~/a", "1"), peerA.retains(0, "~/a", "2"), peerA.retains(1, "~/marker", "control"), peerB.listens(0, "~/+"), peerB.getsOnly(marker, kept("2"))}},
		{"FEAT_LWT_001", "3.1.2-8", wills, "Publish the will of a client that vanishes", "",
			[]step{peerB.listens(0, "~/w"), given(peerA.connects(will("~/w", 0, false)), peerA.drops()), peerB.gets(willOfA)}},
		{"FEAT_LWT_002", "3.1.2-8 3.1.2-10 3.14.4-3", wills, "Drop the will of a client that disconnects", "",
			[]step{peerB.listens(0, "~/w"), given(peerA.connects(will("~/w", 0, false)), peerA.disconnects()), onlyTheWillOfC()}},
		{"FEAT_LWT_003", "3.1.2-12", wills, "Publish nothing for a client without a will", "The client has had a will on an earlier connection, so that there is something to publish wrongly.",
			[]step{given(peerA.connects(will("~/w", 0, false)), isLongGone, pause), peerB.listens(0, "~/#"), given(peerA.connects(), peerA.drops()), onlyTheWillOfC()}},
		{"FEAT_LWT_004", "3.1.2-17", wills | retain, "Retain a will that asks for it", "",
			[]step{hasLeft(true), peerB.listens(0, "~/w"), peerB.getsRetained(willOfA)}},
		{"FEAT_LWT_005", "3.1.2-16", wills, "Do not retain any other will", "The purpose's objective has the retain flag set. Its steps, and MQTT-3.1.2-16, have it clear.",
			[]step{hasLeft(false), peerB.listens(0, "~/+"), mark, peerB.getsOnly(marker)}},
		{"FEAT_PUBSUB_001", "1.5.3-3 4.7.3-4", basic, "Keep U+FEFF in a topic", "",
			tellsApart("~/a", "~/"+noBreak+"a")},
		{"FEAT_PUBSUB_002", "1.5.3-3 4.7.3-4", basic, "Keep U+FEFF in a filter", "In the purpose, nobody publishes. Here the other client does.",
			tellsApart("~/"+noBreak+"a", "~/a")},
		{"FEAT_PUBSUB_003", "4.7.2-1", basic, "Do not match a topic that begins with $ to #", dollarNote,
			hidesDollar("#")},
		{"FEAT_PUBSUB_004", "4.7.2-1", basic, "Do not match a topic that begins with $ to +", dollarNote,
			hidesDollar("+~/#")},
		{"FEAT_PUBSUB_005", "4.7.2-1", basic, "Match a topic under $SYS to $SYS/#", "The purpose expects the message to arrive. A server should prevent that (4.7.2), and then nothing can be seen.",
			[]step{given(peerB.connects()), provided(noDollar, peerB.subscribes(0, "$SYS/#")), passes("$SYS/~/a"), peerB.gets(anyPublish("$SYS/~/a", "m"))}},
		{"FEAT_PUBSUB_006", "4.6.0-1 4.6.0-6 4.4.0-1", qos1, "Send unacknowledged QoS 1 messages again, in order", onReconnect,
			resends(1)},
		{"FEAT_PUBSUB_007", "4.6.0-1 4.6.0-6 4.4.0-1", qos2, "Send unacknowledged QoS 2 messages again, in order", onReconnect,
			resends(2)},
		{"FEAT_QOS_001", "3.3.5-1 3.8.4-6", qos1, "Deliver QoS 0 at QoS 0 to subscriptions at 0 and 1", lowerQoS,
			overlap(0, 1, "~/a", 0, 0)},
		{"FEAT_QOS_002", "3.3.5-1 3.8.4-6", qos2, "Deliver QoS 0 at QoS 0 to subscriptions at 0 and 2", lowerQoS,
			overlap(0, 2, "~/a", 0, 0)},
		{"FEAT_QOS_003", "3.3.5-1 3.8.4-6", qos1 | qos2, "Deliver QoS 1 at QoS 1 to subscriptions at 1 and 2", lowerQoS,
			overlap(1, 2, "~/a", 1, 1)},
		{"FEAT_QOS_004", "3.8.4-6 3.3.5-1", qos1, "Lower QoS 1 to that of the subscription that matches", noOverlap,
			overlap(1, 0, "~/b", 1, 0)},
		{"FEAT_QOS_005", "3.8.4-6 3.3.5-1", qos1 | qos2, "Lower QoS 2 to that of the subscription that matches", noOverlap,
			overlap(2, 1, "~/b", 2, 1)},
	}
}

// onlyTheWillOfC shows that B would have had a will at ~/w, and has had no other.
func onlyTheWillOfC() step {
	return inOrder(control(peerC.connects(will("~/w", 0, false)), peerC.drops()), peerB.getsOnly(anyPublish("~/w", "C")))
}
