package judge

import (
	"fmt"
	"strings"

	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These follow what is in a message: its MQTT 5 properties, and the want of a stamp.

func (t *evaluation) properties() check {
	p := &t.Delivery.Properties
	var which warningList
	which.add(p.UserProperty > 0, "user properties or their order in %s", units.Thousands(p.UserProperty))
	which.add(p.ContentType > 0, "the content type in %s", units.Thousands(p.ContentType))
	which.add(p.ResponseTopic > 0, "the response topic in %s", units.Thousands(p.ResponseTopic))
	which.add(p.MessageExpiry > 0, "the message expiry in %s", units.Thousands(p.MessageExpiry))
	switch {
	case p.Checked == 0:
		return check{}
	case which == nil:
		return met("all %s deliveries had them as they were sent", units.Thousands(p.Checked))
	}
	c := missed(result.Server, fmt.Sprintf("of %s deliveries, properties were missing or altered: %s", units.Thousands(p.Checked), strings.Join(which, ", ")),
		"MQTT 5 has a server pass them on unchanged; look for a bridge that speaks MQTT 3.1.1 or a rule that rewrites messages, or report this to the server's maker")
	c.firm = true
	return c
}

// surplus counts the deliveries without a stamp beyond those acknowledged, which only a merge leaves unexplained.
func (t *evaluation) surplus() int64 {
	if d := &t.Total.Delivery; d.Unstamped > 0 && !t.Run.Split() {
		return max(d.Received-d.Expected, 0)
	}
	return 0
}

func (t *evaluation) warnOfMessages(list *warningList) {
	d := &t.Delivery
	list.add(d.Unstamped > 0, "%s no stamp, so the count goes by topic and content: latency and order cannot be known, and a duplicate can hide a loss; "+
		"a payload of 16 bytes or more, or {stamp} in a template, tells each message apart", units.Counted(d.Unstamped, "delivery had", "deliveries had"))
	list.add(t.surplus() > 0, "%s more arrived than were acknowledged: without a stamp, duplicates cannot be told from publishes that failed, or from another sender's messages",
		units.Thousands(t.surplus()))
	list.add(d.LostExpired > 0, "%s waited for a subscriber for as long as message_expiry, and the server was right to drop them",
		units.Counted(d.LostExpired, "delivery", "deliveries"))
}
