package delivery

import (
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
)

// checkProperties compares those of a delivery with what was sent. It came from one of senders, who are of one
// group and are tried from the place of likely on. It returns the place of the one that fits, or else likely.
// Old says that the message may have waited until it was about to expire.
func (l *Ledger) checkProperties(counts *account, to *audience, m *Message, senders []stamp.Sender, likely int, old bool) int {
	from := l.routes.originOf(senders[0])
	if from.properties == nil || !l.routes.origins[to.group].readsProperties {
		return likely
	}
	found := &counts.Properties
	found.Checked++
	var furthest mqtt.Property // they are compared in the order of their numbers, so this is of the sender that fits best
	for i := range senders {
		at := (likely + i) % len(senders)
		altered := from.properties.Altered(&l.scratch, m.Properties, from.member(senders[at]), old)
		if altered == 0 {
			return at
		}
		furthest = max(furthest, altered)
	}
	switch furthest {
	case mqtt.MessageExpiry:
		found.MessageExpiry++
	case mqtt.ContentType:
		found.ContentType++
	case mqtt.ResponseTopic:
		found.ResponseTopic++
	default:
		found.UserProperty++
	}
	return likely
}
