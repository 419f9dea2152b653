package conform

import "strings"

func (l *faultyLink) onSubscribe() {
	id := l.identifier("SUBSCRIBE")
	l.forbid(len(l.rest) == 0, "accepts a SUBSCRIBE without a filter")
	var filters []string
	var codes []byte
	for len(l.rest) > 0 && !l.violation {
		filter, options := l.topicFilter("filter"), l.take(1, "QoS")[0]
		l.forbid(options > 3, "accepts reserved bits beside the QoS")
		l.forbid(options&3 == 3, "accepts a request for QoS 3")
		filters, codes = append(filters, filter), append(codes, l.grant(filter, options&3))
	}
	if l.violation {
		return
	}
	early := l.has("sends retained messages before SUBACK")
	if !early {
		l.answer("SUBACK", id, codes...)
	}
	for i, filter := range filters {
		if codes[i] > 2 {
			continue
		}
		l.session.filters[filter] = codes[i]
		for _, m := range l.retained {
			m.retain = !l.has("sends retained messages without the flag")
			if l.fits(filter, m.topic) {
				l.deliver(l.session, m, codes[i])
			}
		}
	}
	if early {
		l.answer("SUBACK", id, codes...)
	}
}

func (l *faultyLink) grant(filter string, qos byte) (code byte) {
	switch {
	case filter == faultyFilter && l.has("refuses a filter with a code of MQTT 5"):
		return 0x87
	case filter == faultyFilter, strings.ContainsAny(filter, "+#") && l.has("refuses wildcards"):
		return 0x80
	case l.has("grants one more than is asked"):
		return qos + 1
	case l.has("grants only QoS 0"):
		return 0
	}
	return qos
}

func (l *faultyLink) onUnsubscribe() {
	id, answers := l.identifier("UNSUBSCRIBE"), 1
	l.forbid(len(l.rest) == 0, "accepts an UNSUBSCRIBE without a filter")
	for n := 1; len(l.rest) > 0 && !l.violation; n++ {
		filter := l.topicFilter("filter to remove")
		if _, held := l.session.filters[filter]; !held && l.has("ignores an UNSUBSCRIBE that removes nothing") {
			answers = 0
		} else if l.has("sends an UNSUBACK for each filter") {
			answers = n
		}
		delete(l.session.filters, filter)
	}
	for ; answers > 0 && !l.violation; answers-- {
		l.answer("UNSUBACK", id)
	}
}
