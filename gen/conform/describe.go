package conform

import (
	"bytes"
	"fmt"
	"strings"

	"pulsegen/gen/mqtt"
)

// describe puts a packet into words, without its password.
func describe(p *mqtt.Packet, frame []byte) string {
	parts := []string{p.Type.String()}
	add := func(applies bool, format string, args ...any) {
		if applies {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	add(p.Type != mqtt.PUBLISH, "flags %04b", frame[0]&15)
	switch c, m := &p.Connect, &p.Message; p.Type {
	case mqtt.CONNECT:
		add(true, "level %d, client %.40q, clean session %t, keep alive %d s", c.Version, c.ClientID, c.CleanStart, c.KeepAliveSeconds)
		add(c.HasWill, "will to %.80q at QoS %d, retain %t", c.Will.Topic, c.Will.QoS, c.Will.Retain)
		add(c.HasUser, "user %.40q", c.User)
		add(c.HasPassword, "a password")
	case mqtt.CONNACK:
		add(len(frame) > 3, "session present %d, return code %d", frame[max(len(frame)-2, 0)], frame[len(frame)-1])
	case mqtt.PUBLISH:
		add(true, "QoS %d, DUP %t, retain %t, topic %.80q", m.QoS, p.Dup, m.Retain, m.Topic)
		add(m.QoS > 0, "identifier %d", p.ID)
		add(len(m.Payload) <= 32, "payload %q", m.Payload)
		add(len(m.Payload) > 32, "%d bytes of payload", len(m.Payload))
	case mqtt.PINGREQ, mqtt.PINGRESP, mqtt.DISCONNECT:
	default:
		add(true, "identifier %d", p.ID)
		for filter, options := range p.EachFilter() {
			add(len(parts) < 10, "filter %.80q", filter)
			add(len(parts) < 11 && p.Type == mqtt.SUBSCRIBE, "QoS byte %d", options)
		}
		add(len(p.Results) > 0, "return codes %d", p.Results[:min(len(p.Results), 8)])
	}
	return strings.Join(parts, ", ")
}

// hide takes the password out of what the other side has sent. A very short one would be in any text.
func (t *testCase) hide(text string) string {
	if len(t.login.password) < shortestHidden {
		return text
	}
	return strings.ReplaceAll(text, string(t.login.password), "[password]")
}

const shortestHidden = 4

// hex shows the start of a frame, with xx for each byte of the login's password, or of the given one.
func (t *testCase) hex(frame, password []byte) string {
	const most = 160
	pairs := strings.Fields(fmt.Sprintf("% x", frame[:min(len(frame), most)]))
	blank := func(from, n int) {
		for i := from; from >= 0 && i < min(from+n, len(pairs)); i++ {
			pairs[i] = "xx"
		}
	}
	blank(bytes.LastIndex(frame, password), len(password))
	for i := range pairs {
		if secret := t.login.password; len(secret) >= shortestHidden && bytes.HasPrefix(frame[i:], secret) {
			blank(i, len(secret))
		}
	}
	if len(frame) > most {
		pairs = append(pairs, fmt.Sprintf("... (%d bytes)", len(frame)))
	}
	return strings.Join(pairs, " ")
}
