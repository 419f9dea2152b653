package conform

import (
	"fmt"
	"strings"
	"time"
)

// faultyConnect is a CONNECT, as it has been read.
type faultyConnect struct {
	level              byte
	clean, otherName   bool
	keepAlive          time.Duration
	id, user, password string
	will               *faultyMessage
}

func (l *faultyLink) readConnect() (c faultyConnect) {
	c.otherName = l.text("protocol name") != "MQTT"
	l.forbid(c.otherName && !l.has("is silent on another protocol name"), "accepts any protocol name")
	c.level = l.take(1, "level")[0]
	bits := l.take(1, "flags")[0]
	hasUser, hasPassword, willRetain, willQoS, hasWill := bits&0x80 != 0, bits&0x40 != 0, bits&0x20 != 0, bits>>3&3, bits&4 != 0
	c.clean, c.keepAlive = bits&2 != 0, time.Duration(l.number())*time.Second
	c.id = l.text("client identifier")
	hasWill = hasWill || willQoS > 0 && len(l.rest) > 0 && l.has("reads a will without its flag")
	if hasWill && l.has("accepts a will flag without a will") {
		hasWill = len(l.rest) > 4+len(faultyUser)+len(faultyPassword)
	}
	l.forbid(bits&1 != 0, "accepts the reserved connect flag")
	l.forbid(!hasWill && willQoS > 0, "accepts a will QoS without a will")
	l.forbid(!hasWill && willRetain, "accepts will retain without a will")
	l.forbid(willQoS == 3, "accepts a will at QoS 3")
	l.forbid(hasPassword && !hasUser, "accepts a password without a user name")
	if hasWill {
		c.will = &faultyMessage{topic: l.text("will topic"), payload: l.data("will message"), qos: willQoS, retain: willRetain}
		if !l.has("refuses a bad will topic with code 5") {
			l.checkTopic(c.will.topic, "will topic")
		}
	}
	if hasUser {
		c.user = l.text("user name")
	}
	if hasPassword {
		c.password = l.data("password")
	}
	l.forbid(len(l.rest) > 0, "ignores a field too many in CONNECT")
	return c
}

// returnCode is that of the CONNACK, or -1 for a close without one.
func (l *faultyLink) returnCode(c *faultyConnect) int {
	long, signs := len(c.id) > 23, strings.ContainsAny(c.id, "-_.!")
	switch wrongLogin := (c.user != faultyUser || c.password != faultyPassword) && !l.has("checks no login"); {
	case l.later("refuses every identifier"):
		return 2
	case l.later("refuses every login"):
		return 5
	case c.level != 4 && !l.has("accepts any protocol level"), l.later("refuses level 4"):
		return 1
	case long && l.has("closes on a long identifier"), signs && l.has("closes on signs in an identifier"), c.id == "" && l.has("closes on an empty identifier"):
		return -1
	case c.id == "" && !c.clean && !l.has("keeps a session for an empty identifier"), (long || signs || c.id == "") && l.has("refuses the identifiers that it may"):
		return 2
	case c.will == nil && l.later("demands a will"), c.will != nil && c.will.qos == 0 && l.has("closes on a will at QoS 0"):
		return -1
	case c.will != nil && (c.will.topic == "" || strings.ContainsAny(c.will.topic, "+#")) && l.has("refuses a bad will topic with code 5"):
		return 5
	case wrongLogin && l.has("closes on a wrong login"):
		return -1
	case wrongLogin && l.has("refuses a wrong login with code 4"):
		return 4
	case wrongLogin:
		return 5
	}
	return 0
}

func (l *faultyLink) onConnect() {
	c := l.readConnect()
	switch code := l.returnCode(&c); {
	case c.otherName && l.has("is silent on another protocol name"):
	case l.violation || code < 0:
		l.end()
	case code == 0:
		l.admit(&c)
	case l.has("reports a session in a refusal"):
		l.send("CONNACK", 0, []byte{1, byte(code)})
		l.end()
	case l.has("serves a client that it has refused"):
		l.send("CONNACK", 0, []byte{0, byte(code)})
		l.session = &faultySession{filters: map[string]byte{}}
	default:
		l.send("CONNACK", 0, []byte{0, byte(code)})
		if !l.has("stays open after a refusal") {
			l.end()
		}
	}
}

func (l *faultyLink) admit(c *faultyConnect) {
	if c.id == "" {
		c.id = fmt.Sprintf("%p", l)
	}
	if old := l.sessions[c.id]; old != nil && old.link != nil && !l.has("keeps both connections of one identifier") {
		old.link.end()
	}
	s := l.sessions[c.id]
	present := s != nil && (!c.clean || l.has("resumes a session for a clean one")) && !l.has("keeps no session")
	if !present {
		s = &faultySession{id: c.id, filters: map[string]byte{}}
	}
	l.sessions[c.id], l.session, l.will, s.link, s.clean = s, s, c.will, l, c.clean
	if c.will != nil {
		l.oldWills[c.id] = c.will
		c.will.retain = c.will.retain && !l.has("retains no will") || l.has("retains every will")
	} else if l.has("takes over the will of an earlier connection") {
		l.will = l.oldWills[c.id]
	}
	if !l.has("ignores the keep alive") {
		l.patience = c.keepAlive * 3 / 2
	}
	if present || !c.clean && l.has("reports a session that it has just made") {
		l.send("CONNACK", 0, []byte{1, 0})
	} else {
		l.send("CONNACK", 0, []byte{0, 0})
	}
	s.resume()
}

func (l *faultyLink) onDisconnect() {
	if !l.has("keeps the will after DISCONNECT") {
		l.will = nil
	}
	if !l.has("stays open after DISCONNECT") {
		l.end()
	}
}
