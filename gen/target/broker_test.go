package target

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/eclipse/paho.golang/packets"
)

// These tests speak paho's packets over pipes, in virtual time.

type pipes struct {
	net.Listener
	t     *testing.T
	conns chan net.Conn
}

func (p *pipes) Accept() (net.Conn, error) {
	if conn, open := <-p.conns; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Close() error { close(p.conns); return nil }

func withBroker(t *testing.T, test func(*pipes)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		p, done := &pipes{t: t, conns: make(chan net.Conn)}, make(chan error)
		go func() { done <- Serve(ctx, p) }()
		test(p)
		cancel()
		if <-done != nil {
			t.Error("the broker ends with an error")
		}
	})
}

type client struct {
	t       *testing.T
	conn    net.Conn
	resumed bool
	lastID  uint16 // of the last message heard
}

func (p *pipes) dial() *client {
	near, far := net.Pipe()
	p.conns <- far
	return &client{t: p.t, conn: near}
}

func (p *pipes) connect(request packets.Connect) *client {
	c := p.dial()
	request.ProtocolName, request.ProtocolVersion = "MQTT", 5
	c.send(&request)
	c.resumed = c.next().(*packets.Connack).SessionPresent
	return c
}

func (p *pipes) client(id string) *client {
	return p.connect(packets.Connect{ClientID: id, CleanStart: true})
}

func (c *client) send(p packets.Packet) {
	c.t.Helper()
	var wire strings.Builder
	_, _ = p.WriteTo(&wire)
	if _, err := c.conn.Write([]byte(wire.String())); err != nil {
		c.t.Fatal(err)
	}
}

// next returns nil if nothing comes, and a Disconnect with the reason 0xff if the broker has closed.
func (c *client) next() packets.Packet {
	_ = c.conn.SetReadDeadline(time.Now().Add(time.Millisecond))
	p, err := packets.ReadPacket(c.conn)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case err != nil:
		return &packets.Disconnect{ReasonCode: 0xff}
	}
	return p.Content
}

func (c *client) subscribe(options ...packets.SubOptions) *client {
	c.send(&packets.Subscribe{PacketID: 1, Subscriptions: options})
	if answer := c.next().(*packets.Suback); len(answer.Reasons) != len(options) || answer.Reasons[0] != options[0].QoS {
		c.t.Errorf("%v", answer)
	}
	return c
}

func (c *client) publish(topic, payload string, qos byte, retain bool) {
	c.send(&packets.Publish{Topic: topic, Payload: []byte(payload), QoS: qos, Retain: retain, PacketID: 1})
	if qos > 0 {
		c.next()
	}
	if qos == 2 {
		c.send(&packets.Pubrel{PacketID: 1})
		c.next()
	}
	synctest.Wait()
}

// hears reads all that waits, such as "a/1 b/0r": payload, QoS, and r for retained or d for duplicate.
func (c *client) hears(want string) {
	c.t.Helper()
	var got []string
	for p := c.next(); p != nil; p = c.next() {
		switch p := p.(type) {
		case *packets.Publish:
			c.lastID = p.PacketID
			got = append(got, fmt.Sprintf("%s/%d%s%s", p.Payload, p.QoS, map[bool]string{true: "r"}[p.Retain], map[bool]string{true: "d"}[p.Duplicate]))
			continue
		case *packets.Disconnect:
			got = append(got, fmt.Sprintf("bye:%x", p.ReasonCode))
		default:
			got = append(got, strings.TrimPrefix(fmt.Sprintf("%T", p), "*packets."))
			continue
		}
		break
	}
	if strings.Join(got, " ") != want {
		c.t.Errorf("heard %q, want %q", got, want)
	}
}

func filter(topic string, qos byte) packets.SubOptions {
	return packets.SubOptions{Topic: topic, QoS: qos}
}

// kept asks for a session that outlives its connection by a minute.
func kept(id string) packets.Connect {
	return packets.Connect{ClientID: id, Properties: &packets.Properties{SessionExpiryInterval: new(uint32(60))}}
}

func TestRouting(t *testing.T) {
	withBroker(t, func(b *pipes) {
		low, overlapping := b.client("low").subscribe(filter("a/+", 0)), b.client("both").subscribe(filter("#", 1), filter("a/b", 2))
		sender := b.client("sender").subscribe(packets.SubOptions{Topic: "#", NoLocal: true})
		sender.publish("a/b", "one", 2, false)
		sender.publish("c", "two", 2, false)
		sender.publish("a/b", "three", 0, false)
		low.hears("one/0 three/0")
		overlapping.hears("one/2 two/1 three/0")
		sender.hears("")

		low.send(&packets.Unsubscribe{PacketID: 2, Topics: []string{"a/+"}})
		low.hears("Unsuback")
		sender.publish("a/b", "four", 0, false)
		low.hears("")
	})
}

func TestSharedSubscriptionsTakeTurns(t *testing.T) {
	withBroker(t, func(b *pipes) {
		one, two := b.client("1").subscribe(filter("$share/g/t/#", 0)), b.client("2").subscribe(filter("$share/g/t/#", 0))
		other, sender := b.client("3").subscribe(filter("$share/h/t/#", 0)), b.client("sender")
		for _, payload := range []string{"a", "b", "c", "d"} {
			sender.publish("t/x", payload, 0, false)
		}
		one.hears("b/0 d/0")
		two.hears("a/0 c/0")
		other.hears("a/0 b/0 c/0 d/0")
	})
}

func TestRetainedMessages(t *testing.T) {
	withBroker(t, func(b *pipes) {
		live, sender := b.client("live").subscribe(filter("r/1", 0)), b.client("sender")
		sender.publish("r/1", "old", 1, true)
		sender.publish("r/1", "new", 1, true)
		sender.publish("r/2", "gone", 0, true)
		sender.publish("r/2", "", 0, true)
		sender.send(&packets.Publish{Topic: "r/3", Payload: []byte("brief"), Retain: true, Properties: &packets.Properties{MessageExpiry: new(uint32(5))}})
		time.Sleep(6 * time.Second)
		live.hears("old/0 new/0")
		b.client("late").subscribe(filter("r/#", 2)).hears("new/1r")
		b.client("declines").subscribe(packets.SubOptions{Topic: "r/1", RetainHandling: 2}).hears("")
		b.client("shares").subscribe(filter("$share/g/r/1", 0)).hears("")
	})
}

func TestWills(t *testing.T) {
	withBroker(t, func(b *pipes) {
		watcher := b.client("watcher").subscribe(filter("will", 0))
		mortal := func(request packets.Connect, delay uint32) *client {
			request.WillFlag, request.WillTopic, request.WillMessage = true, "will", []byte(request.ClientID)
			request.WillProperties = &packets.Properties{WillDelayInterval: &delay}
			return b.connect(request)
		}
		mortal(packets.Connect{ClientID: "polite"}, 0).send(&packets.Disconnect{})
		_ = mortal(packets.Connect{ClientID: "cut"}, 0).conn.Close()
		watcher.hears("cut/0")

		silent := mortal(packets.Connect{ClientID: "silent", KeepAlive: 10}, 0)
		time.Sleep(14 * time.Second)
		watcher.hears("")
		time.Sleep(1500 * time.Millisecond)
		silent.hears("bye:8d")
		watcher.hears("silent/0")

		_ = mortal(kept("back"), 5).conn.Close()
		_ = mortal(kept("away"), 5).conn.Close()
		b.connect(kept("back"))
		watcher.hears("")
		time.Sleep(6 * time.Second)
		watcher.hears("away/0")
	})
}

func TestAKeptSession(t *testing.T) {
	withBroker(t, func(b *pipes) {
		c, sender := b.connect(kept("c")).subscribe(filter("t", 2)), b.client("sender")
		sender.publish("t", "unanswered", 1, false)
		sender.publish("t", "half", 2, false)
		c.hears("unanswered/1 half/2")
		c.send(&packets.Pubrec{PacketID: c.lastID})
		c.hears("Pubrel")
		_ = c.conn.Close()
		synctest.Wait()
		sender.publish("t", "queued", 1, false)
		sender.publish("t", "fleeting", 0, false)

		c = b.connect(kept("c"))
		c.hears("unanswered/1d Pubrel queued/1")
		successor := b.connect(kept("c"))
		c.hears("bye:8e")
		_ = successor.conn.Close()
		time.Sleep(61 * time.Second)
		if !c.resumed || !successor.resumed || b.connect(kept("c")).resumed {
			t.Error("the session is not there exactly until it expires")
		}
	})
}

func TestAClientsLimitsAreObeyed(t *testing.T) {
	withBroker(t, func(b *pipes) {
		limits := &packets.Properties{ReceiveMaximum: new(uint16(1)), MaximumPacketSize: new(uint32(30))}
		c, sender := b.connect(packets.Connect{ClientID: "c", Properties: limits}).subscribe(filter("t", 1)), b.client("sender")
		for _, payload := range []string{"a", strings.Repeat("x", 30), "b", "c"} {
			sender.publish("t", payload, 1, false)
		}
		for _, want := range []string{"a/1", "b/1", "c/1", ""} {
			c.hears(want)
			c.send(&packets.Puback{PacketID: c.lastID})
		}
	})
}

func TestARepeatedQoS2MessageIsForwardedOnce(t *testing.T) {
	withBroker(t, func(b *pipes) {
		c, sender := b.client("c").subscribe(filter("t", 0)), b.client("sender")
		for _, dup := range []bool{false, true} {
			sender.send(&packets.Publish{Topic: "t", Payload: []byte("x"), QoS: 2, PacketID: 7, Duplicate: dup})
			sender.hears("Pubrec")
		}
		c.hears("x/0")
	})
}

func TestABadClientCostsOnlyItself(t *testing.T) {
	withBroker(t, func(b *pipes) {
		good := b.client("good")
		for wire, want := range map[string]string{"\x36\x00": "bye:81", "\x30\xff\xff\xff\x7f": "bye:95", "\xd0\x00": "bye:82"} {
			bad := b.client("")
			_, _ = bad.conn.Write([]byte(wire))
			bad.hears(want)
		}
		stranger, mute := b.dial(), b.dial()
		stranger.send(&packets.Pingreq{})
		stranger.hears("bye:ff")
		time.Sleep(connectTimeout + time.Second)
		mute.hears("bye:ff")
		good.send(&packets.Pingreq{})
		good.hears("Pingresp")
	})
}
