package conform

import "pulsegen/gen/mqtt"

// purposes are those of the client suite.
func (c *clientTester) purposes() []purpose {
	const (
		badTopic = "After a valid topic, the client is also given one that it must not send."
		withheld = "The first packet is left unanswered, as its identifier is free again after the answer."
		firstTry = "The purpose cites MQTT-3.3.1-1, which is about sending again."
	)
	var (
		told       = c.told(instruction{})
		publishes0 = c.does(instruction{action: toPublish})
		publishes1 = inOrder(c.does(instruction{action: toPublish, qos: 1}), c.satisfies(toldQoS))
		publishes2 = inOrder(c.does(instruction{action: toPublish, qos: 2}), c.satisfies(toldQoS))
		subscribes = c.does(instruction{action: toSubscribe})
		leaves     = c.does(instruction{action: toDisconnect})
		puback     = inOrder(c.isSent(1, 1), c.answers(mqtt.PUBACK))
		pubrec     = inOrder(c.isSent(2, 2), c.answers(mqtt.PUBREC))
		pubrel     = inOrder(publishes2, c.served, c.answers(mqtt.PUBREL))
	)
	var all []purpose
	// A purpose brings a packet about, which must keep to the rules.
	add := func(id, statements string, needs feature, objective, note string, first step, rules ...rule) {
		all = append(all, purpose{id, statements, needs, objective, note, []step{first, c.satisfies(rules...)}})
	}
	with := func(e extras) step { return c.connects(instruction{with: e}) }

	add("CONNECT_001", "2.2.2-1", basic, "Send CONNECT with the flags 0000", "", told, flags0000)
	add("CONNECT_002", "3.1.2-1", basic, "Name the protocol MQTT", "", told, namedMQTT)
	add("CONNECT_003", "3.1.2-2", basic, "State protocol level 4", "", told, level4)
	add("CONNECT_004", "3.1.2-3", basic, "Leave the reserved connect flag 0", "", told, reservedIs0)
	add("CONNECT_005", "3.1.2-9 3.1.2-14", wills, "Send a will with its topic, its message and a valid QoS", "", with(aWill), willBitsFit, fieldsFitFlags, toldFlags)
	add("CONNECT_006", "3.1.2-11 3.1.2-13 3.1.2-15", basic, "Send no part of a will without one", "", with(0), willBitsFit, fieldsFitFlags, toldFlags)
	add("CONNECT_007", "3.1.2-18 3.1.2-20 3.1.2-22", basic, "Send no part of a login without a user name", "", with(0), passwordHasUser, fieldsFitFlags, toldFlags)
	add("CONNECT_008", "3.1.2-19", auth, "Send a user name without a password", "", with(aUser), fieldsFitFlags, toldFlags)
	add("CONNECT_009", "3.1.2-21", auth, "Send a user name and a password", "", with(aUser|aPassword), fieldsFitFlags, toldFlags)
	add("CONNECT_010", "3.1.3-1", wills|auth, "Send the fields of a CONNECT in their order", "", with(thatID|aWill|aUser|aPassword), fieldsFitFlags, toldFlags, fieldsInOrder, toldID, toldFields)
	add("CONNECT_011", "3.1.3-4 1.5.3-1", basic, "Send the client identifier in UTF-8", "", with(thatID), idIsText, toldID)
	add("CONNECT_012", "3.1.3-7", basic, "Ask for a clean session with an empty identifier", "",
		inOrder(with(noID), provided("a client may make an identifier up", c.satisfies(toldID))), emptyIDIsClean)
	add("CONNECT_013", "3.1.3-10", wills, "Send the will topic in UTF-8", "", with(aWill|accents), toldFlags, willTopicIsText, toldFields)
	add("CONNECT_014", "3.1.3-11", auth, "Send the user name in UTF-8", "", with(aUser|accents), toldFlags, userIsText, toldFields)
	add("CONNACK_001", "2.2.2-1 2.2.2-2 4.8.0-1", basic, "Close on a CONNACK with flags in its fixed header", "", c.closesOnBadConnack)

	add("PUBLISH_001", "3.3.1-2", basic, "Publish at QoS 0 with DUP 0", "", publishes0, toldQoS, notDuplicate)
	add("PUBLISH_002", "4.3.2-1", qos1, "Publish at QoS 1 with DUP 0 at first", firstTry, publishes1, notDuplicate)
	add("PUBLISH_003", "4.3.3-1", qos2, "Publish at QoS 2 with DUP 0 at first", firstTry, publishes2, notDuplicate)
	add("PUBLISH_004", "3.3.2-1 1.5.3-1", basic, "Publish only to topics in UTF-8", badTopic,
		inOrder(c.does(instruction{action: toPublish, with: accents}), c.satisfies(nameIsText, toldName), c.refuses(aSurrogate, nameIsText)))
	add("PUBLISH_005", "3.3.2-2", basic, "Publish to no topic with a wildcard", badTopic, inOrder(publishes0, c.satisfies(noWildcard, toldName), c.refuses(aWildcard, noWildcard)))
	add("PUBLISH_006", "3.3.4-1", basic, "Do not answer a message at QoS 0", "", c.ignoresQoS0)
	add("PUBLISH_007", "3.3.4-1", qos1, "Answer a message at QoS 1 with PUBACK", "", puback, echoesID)
	add("PUBLISH_008", "3.3.4-1", qos2, "Answer a message at QoS 2 with PUBREC", "", pubrec, echoesID)
	add("PUBLISH_009", "2.3.1-1", qos1, "Publish at QoS 1 with a packet identifier", "", publishes1, hasID)
	add("PUBLISH_010", "2.3.1-2", qos1, "Give each PUBLISH an unused identifier", withheld, inOrder(c.does(instruction{action: toPublishTwice, qos: 1}), c.satisfies(toldQoS), c.usesAnotherID))
	add("PUBLISH_011", "2.3.1-5", basic, "Publish at QoS 0 without a packet identifier", "", publishes0, toldQoS, hasNoID, toldMessage)

	add("PUBACK_001", "2.2.2-1", qos1, "Send PUBACK with the flags 0000", "The purpose does not list QoS 1, which it needs.", puback, flags0000)
	add("PUBACK_002", "2.3.1-6", qos1, "Send PUBACK with the message's identifier", "", puback, echoesID)
	add("PUBREC_001", "2.2.2-1", qos2, "Send PUBREC with the flags 0000", "", pubrec, flags0000)
	add("PUBREC_002", "2.3.1-6", qos2, "Send PUBREC with the message's identifier", "", pubrec, echoesID)
	add("PUBREL_001", "2.2.2-1 3.6.1-1", qos2, "Send PUBREL with the flags 0010", "The purpose expects the flags 0000, which MQTT-3.6.1-1 forbids.", pubrel, flags0010)
	add("PUBREL_002", "2.3.1-6", qos2, "Send PUBREL with the message's identifier", "", inOrder(publishes2, c.releases))
	add("PUBCOMP_001", "2.2.2-1", qos2, "Send PUBCOMP with the flags 0000", "", inOrder(given(pubrec), peerA.sends(bare(mqtt.PUBREL)), c.answers(mqtt.PUBCOMP)), flags0000)

	add("SUBSCRIBE_001", "2.2.2-1 3.8.1-1", basic, "Send SUBSCRIBE with the flags 0010", "", subscribes, flags0010)
	add("SUBSCRIBE_002", "2.3.1-1", basic, "Subscribe with a packet identifier", "The purpose cites MQTT-2.3.1-2, which is about identifiers in use.", subscribes, hasID)
	add("SUBSCRIBE_003", "2.3.1-2", basic, "Give each SUBSCRIBE an unused identifier", withheld, inOrder(c.does(instruction{action: toSubscribeTwice}), c.usesAnotherID))
	add("UNSUBSCRIBE_001", "2.2.2-1 3.10.1-1", basic, "Send UNSUBSCRIBE with the flags 0010", "", c.does(instruction{action: toUnsubscribe}), flags0010)
	add("UNSUBSCRIBE_002", "3.10.3-1", basic, "Unsubscribe from a filter in UTF-8", "", c.does(instruction{action: toUnsubscribe, with: accents}), nameIsText, toldName)
	add("DISCONNECT_001", "2.2.2-1", basic, "Send DISCONNECT with the flags 0000", "", leaves, flags0000)
	add("DISCONNECT_002", "3.14.4-1 3.14.4-2", basic, "Close the connection after DISCONNECT", "", inOrder(leaves, c.closes))
	add("FEAT_KEEPALIVE_001", "3.1.2-23", basic, "Send PINGREQ within the keep alive when idle", "The purpose waits half as long again, which is the server's limit (MQTT-3.1.2-24) and not the client's.",
		inOrder(c.online(instruction{with: shortPeriod}), c.pings))
	return all
}
