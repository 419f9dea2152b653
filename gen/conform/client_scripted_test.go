package conform

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"strings"
	"time"
	"unicode/utf8"
)

// scriptedClient writes its packets byte by byte from the standard, and is right but for its one fault.
type scriptedClient struct {
	fault string
	order instruction
	conn  net.Conn
}

func (s *scriptedClient) has(fault string) bool { return s.fault == fault }

// unless returns right, or wrong if the client has the fault.
func (s *scriptedClient) unless(fault, right, wrong string) string {
	if s.has(fault) {
		return wrong
	}
	return right
}

func prefixed(text string) string { return string([]byte{0, byte(len(text))}) + text }

func (s *scriptedClient) encoded(fault, text string) string {
	return prefixed(s.unless(fault, text, strings.ReplaceAll(text, "é", "\xe9")))
}

// write turns a flag over if the fault is "NAME flags".
func (s *scriptedClient) write(name string, first byte, body string) {
	if s.has(name + " flags") {
		first ^= 2
	}
	_, _ = s.conn.Write(append(binary.AppendUvarint([]byte{first}, uint64(len(body))), body...))
}

func (s *scriptedClient) connect() {
	o, bits := &s.order, byte(0x02)
	id, will, login := s.unless("makes an id up", o.id, "mine")+s.unless("bad id", "", "\xed\xa0\x80"), "", ""
	if o.with&aWill != 0 && !s.has("ignores the will") {
		bits, will = bits|0x04, s.encoded("Latin-1 will", o.willTopic)+s.unless("no will message", prefixed(toldWill), "")
		if s.has("will QoS 3") {
			bits |= 0x18
		}
	}
	if o.with&aUser != 0 {
		bits, login = bits|0x80, s.unless("no user field", s.encoded("Latin-1 user", o.user), "")
	}
	if o.with&aPassword != 0 {
		bits, login = bits|0x40, login+s.unless("no password field", prefixed(s.unless("own password", toldPassword, "hunter2!")), "")
	}
	if s.has("login first") {
		will, login = login, will
	}
	if s.has("password alone") {
		bits, login = bits|0x40, prefixed("x")
	}
	bits ^= map[string]byte{"reserved": 0x01, "kept session": 0x02, "will retain": 0x20}[s.fault]
	s.write("CONNECT", 0x10, prefixed(s.unless("name", "MQTT", "MQTX"))+s.unless("level", "\x04", "\x03")+string([]byte{bits, 0, byte(o.keepAlive)})+
		prefixed(id)+will+login+s.unless("surplus field", "", prefixed("x")))
}

func (s *scriptedClient) act() {
	o := &s.order
	ids := []string{s.unless("id 0", "\x00\x07", "\x00\x00")}
	if (o.action == toPublishTwice || o.action == toSubscribeTwice) && !s.has("one at a time") {
		ids = append(ids, s.unless("same id", "\x00\x08", ids[0]))
	}
	topic := s.encoded("Latin-1 topic", o.topic)
	for _, id := range ids {
		switch o.action {
		case toPublish, toPublishTwice:
			if o.qos == 0 && !s.has("id at QoS 0") || s.has("no id") {
				id = ""
			}
			s.write("", 0x30|byte(o.qos)<<1|s.unless("DUP", "\x00", "\x08")[0], topic+id+toldPayload)
		case toSubscribe, toSubscribeTwice:
			s.write("SUBSCRIBE", 0x82, id+topic+string([]byte{byte(o.qos)}))
			topic = prefixed(o.topic + "2")
		case toUnsubscribe:
			s.write("UNSUBSCRIBE", 0xa2, id+topic)
		case toDisconnect:
			s.write("DISCONNECT", 0xe0, "")
			if s.has("talks on") {
				s.write("", 0xc0, "")
			}
			if !s.has("stays") {
				_ = s.conn.Close()
			}
		case toConnect:
		}
	}
	if o.with&shortPeriod != 0 {
		period := time.Duration(o.keepAlive) * time.Second / 10
		if s.has("late ping") {
			period *= 14 // in time for the published purpose
		}
		time.AfterFunc(period, func() { s.write("", 0xc0, "") })
	}
}

func (s *scriptedClient) run() {
	s.connect()
	for in := bufio.NewReader(s.conn); ; {
		first, _ := in.ReadByte()
		size, _ := binary.ReadUvarint(in)
		body := make([]byte, size)
		if _, err := io.ReadFull(in, body); err != nil || size < 2 {
			return
		}
		if first&0xf0 == 0x30 {
			body = body[2+body[1]:]
		}
		id := s.unless("swaps ids", string(body[:2]), string([]byte{body[1], body[0]}))
		switch {
		case first == 0x2f && !s.has("lenient"), s.has("always closes"):
			return
		case first&0xf0 == 0x20:
			s.act()
		case s.has("deaf"):
		case first == 0x30 && s.has("answers late"):
			_, _ = in.Peek(1) // until the next packet has come
			s.write("PUBACK", 0x40, id)
		case first == 0x32, first == 0x30 && s.has("answers QoS 0"), first == 0x34 && s.has("PUBACK for QoS 2"):
			s.write("PUBACK", 0x40, id)
		case first == 0x34:
			s.write("PUBREC", 0x50, id)
		case first == 0x50:
			s.write("PUBREL", 0x62, id)
		case first == 0x62:
			s.write("PUBCOMP", 0x70, id)
		}
	}
}

func scriptedLauncher(fault string) launcher {
	return func(ctx context.Context, o *instruction, address string) (<-chan string, error) {
		s, over := &scriptedClient{fault: fault, order: *o}, make(chan string)
		if strings.Contains(o.topic, "#") && !s.has("any wildcard") || !utf8.ValidString(o.topic) && !s.has("any bytes") {
			close(over)
			return over, nil
		}
		var err error
		if s.conn, err = new(net.Dialer).DialContext(ctx, "tcp", address); err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = s.conn.Close() })
		go func() { s.run(); _ = s.conn.Close(); close(over) }()
		return over, nil
	}
}
