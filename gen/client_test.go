package gen

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

var mqttVersions = []string{" mqtt_version=3.1.1", " mqtt_version=5"}

func (r *finished) neverSays(phrase string) {
	r.t.Helper()
	if said := strings.Join(slices.Concat(r.Reasons, r.Warnings), "\n"); strings.Contains(said, phrase) {
		r.t.Errorf("the result says %q:\n%s", phrase, said)
	}
}

func acknowledgingWith(kind mqtt.Type) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
		c.Send(&mqtt.Packet{Type: kind, ID: p.ID})
		return true
	})
}

func TestAWrongAcknowledgementIsNamed(t *testing.T) {
	for _, version := range mqttVersions {
		for _, c := range []struct {
			qos       string
			sent, due mqtt.Type
			releases  int
		}{{"2", mqtt.PUBACK, mqtt.PUBREC, 0}, {"2", mqtt.PUBCOMP, mqtt.PUBREC, 0}, {"1", mqtt.PUBREC, mqtt.PUBACK, 3}} {
			b := acknowledgingWith(c.sent)
			b.Limits = limit(mqtt.ReceiveMaximum, 1)
			r := simulate(t, "clients=1 duration=3s qos="+c.qos+version, b)
			r.counts(record.Publish, "3 = 0 ok + failed 3 wrong_acknowledgement")
			r.verdict(result.Fail, fmt.Sprintf("a %s where a %s was due", c.sent, c.due))
			if b.Seen[mqtt.PUBREL] != c.releases || r.Generator.StrayAnswers != 0 {
				t.Errorf("%+v: the broker saw %v, and %d answers were stray", c, b.Seen, r.Generator.StrayAnswers)
			}
		}
	}
}

func TestEveryPubrecIsAnswered(t *testing.T) {
	var released []string
	b := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		switch p.Type {
		case mqtt.PUBLISH:
			for _, id := range []mqtt.PacketID{77, p.ID, p.ID} {
				c.Send(&mqtt.Packet{Type: mqtt.PUBREC, ID: id})
			}
		case mqtt.PUBREL:
			released = append(released, fmt.Sprintf("%d %#x", p.ID, uint8(p.Reason)))
		default:
		}
		return p.Type == mqtt.PUBLISH || p.Type == mqtt.PUBREL && len(released) < 3
	}}
	simulate(t, "clients=1 duration=1s qos=2 mqtt_version=5", b).counts(record.Publish, "1 = 1 ok")
	if want := []string{"77 0x92", "1 0x0", "1 0x0"}; !slices.Equal(released, want) {
		t.Errorf("released %q, want %q", released, want)
	}
}

func TestAHangUpOnEveryMQTT5ClientPointsToTheVersion(t *testing.T) {
	hangingUp := func(from int) *scripted.Broker {
		return on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
			if n >= from {
				c.Close()
			}
			return n >= from
		})
	}
	simulate(t, "mqtt_version=5", hangingUp(1)).verdict(result.Inconclusive, "(hung_up_on_mqtt5)", "--mqtt-version 3.1.1")
	simulate(t, "mqtt_version=3.1.1", hangingUp(1)).neverSays("MQTT 5")
	simulate(t, "clients=10 mqtt_version=5", hangingUp(3)).neverSays("MQTT 5")
}

func TestALargeForeignMessageIsSkipped(t *testing.T) {
	for _, version := range mqttVersions {
		for qos, answer := range []mqtt.Type{0, mqtt.PUBACK, mqtt.PUBCOMP} {
			b := on(mqtt.SUBSCRIBE, func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
				c.Behave(p)
				large := mqtt.Packet{Type: mqtt.PUBLISH, ID: 999, Message: mqtt.Message{Topic: []byte("firmware"), QoS: mqtt.QoS(qos), Payload: bytes.Repeat([]byte{0xff}, 300<<10)}}
				wire := large.Append(nil, c.Connect.Version)
				for i, piece := range [][]byte{wire[:2], wire[2:5], wire[5:9], wire[9:1000], wire[1000:]} {
					c.After(ms<<i, func() { c.Write(piece) })
				}
				return true
			})
			r := simulate(t, "clients=1 duration=3s qos=0 subscribers=1"+version, b)
			r.delivered(deliveries{expected: 3, foreign: 1})
			r.verdict(result.Pass)
			if qos > 0 && b.Seen[answer] != 1 {
				t.Errorf("at QoS %d, the broker saw %v", qos, b.Seen)
			}
		}
	}
}

func TestASkippedMessageEndsWithItsConnection(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		c.Behave(p)
		if n == 1 {
			c.Write([]byte("\x30\xff\xff\xff\x7f\x00\x01a..."))
			c.Close()
		}
		return true
	})
	simulate(t, "clients=1 duration=3s mqtt_version=3.1.1", b).counts(record.Publish, "3 = 3 ok")
}

func TestARefusedSharedSubscriptionIsNamed(t *testing.T) {
	for _, version := range mqttVersions {
		for filter, cause := range map[string]string{"$share/g/a": "shared_subscriptions_not_supported", "a": "unspecified_error"} {
			r := simulate(t, "op=idle clients=1 duration=1s subscribe="+filter+version, answering(mqtt.SUBSCRIBE, mqtt.UnspecifiedError, every))
			r.counts(record.Subscribe, "1 = 0 ok + failed 1 "+cause)
			r.verdict(result.Fail, record.Cause(cause).Advice())
		}
	}
	simulate(t, "op=idle clients=1 duration=1s subscribe=$share/g/a mqtt_version=5", answering(mqtt.SUBSCRIBE, mqtt.NotAuthorized, every)).
		counts(record.Subscribe, "1 = 0 ok + failed 1 not_authorized")
}

func TestEveryReasonCodeHasAdvice(t *testing.T) {
	for code := 0x80; code <= 0xff; code++ {
		if cause := record.Cause(mqtt.Reason(code).String()); cause.Advice() == "" {
			t.Errorf("%s has none", cause)
		}
	}
}

func TestOnlyMQTT311SendsAgainToAServerThatForgotTheSession(t *testing.T) {
	for _, at := range []mqtt.Type{mqtt.PUBLISH, mqtt.PUBREL} {
		for version, want := range map[string]struct {
			counts string
			seen   int
		}{"3.1.1": {"3 = 3 ok", 4}, "5": {"3 = 2 ok + failed 1 session_lost", 3}} {
			b := on(at, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
				if n == 1 {
					c.Restart()
				}
				return n == 1
			})
			simulate(t, "clients=1 duration=3s qos=2 clean_session=false mqtt_version="+version, b).counts(record.Publish, want.counts)
			if b.Seen[at] != want.seen {
				t.Errorf("MQTT %s: %d of %s, want %d", version, b.Seen[at], at, want.seen)
			}
		}
	}
}

func TestTheCleanUpSendsNothingAgain(t *testing.T) {
	b := silent(mqtt.PUBLISH)
	simulate(t, "clients=1 duration=2s timeout=1s clean_session=false mqtt_version=3.1.1", b)
	if b.Seen[mqtt.CONNECT] != 2 || b.Seen[mqtt.PUBLISH] != 2 {
		t.Errorf("the broker saw %v", b.Seen)
	}
}

func TestPubrelDoesNotWaitForTheQuota(t *testing.T) {
	var beforeAnyPubcomp int
	b := on(mqtt.PUBREL, func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n == 3 {
			c.Close()
			c.Limits = limit(mqtt.ReceiveMaximum, 1)
		}
		if n == 4 {
			c.After(ms, func() { beforeAnyPubcomp = c.Seen[mqtt.PUBREL] - 3 })
		}
		if n > 3 {
			c.After(10*ms, func() { c.Behave(p) })
		}
		return true
	})
	simulate(t, "clients=1 duration=5s qos=2 clean_session=false mqtt_version=5", b).counts(record.Publish, "5 = 5 ok")
	if beforeAnyPubcomp != 3 {
		t.Errorf("%d of 3 were sent again at once", beforeAnyPubcomp)
	}
}

func greetingWith(connack mqtt.Packet) *scripted.Broker {
	connack.Type = mqtt.CONNACK
	return on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
		if n == 1 {
			c.Send(&connack)
		}
		return n == 1
	})
}

func TestSessionPresentOnAFirstConnect(t *testing.T) {
	const old = "was there before this run"
	for _, version := range mqttVersions {
		r := simulate(t, "clients=2 duration=2s"+version, greetingWith(mqtt.Packet{SessionPresent: true}))
		r.counts(record.Connect, "3 = 2 ok + failed 1 protocol_error")
		r.verdict(result.Fail, "Session Present set for a clean session")
		kept := "clients=1 duration=3s clean_session=false" + version
		simulate(t, kept, greetingWith(mqtt.Packet{SessionPresent: true})).verdict(result.Pass, old)
		simulate(t, kept, closingAt(1)).neverSays(old)
	}
}

func TestAShortenedSessionExpiryIsAWarning(t *testing.T) {
	simulate(t, "clients=1 duration=1s clean_session=false session_expiry=90s mqtt_version=5", &scripted.Broker{Limits: limit(mqtt.SessionExpiry, 5)}).
		verdict(result.Pass, "from 1m30s to 5s")
}

func TestAServerReferenceIsShownAsSafeText(t *testing.T) {
	const useAnotherServer, serverMoved, shown = 0x9c, 0x9d, `"other:1883\x1b[2J"`
	reference := mqtt.Properties{}.AppendBytes(mqtt.ServerReference, []byte("other:1883\x1b[2J"))
	onEachDriver(t, func(_ *testing.T, run func(string, *scripted.Broker) *finished) {
		run("clients=1 duration=1s", greetingWith(mqtt.Packet{Reason: serverMoved, Properties: reference})).verdict(result.Inconclusive, "server_moved", shown)
		run("clients=1 duration=1s", onPublish(func(c *scripted.Conn, _ *mqtt.Packet, _ int) bool {
			c.Send(&mqtt.Packet{Type: mqtt.DISCONNECT, Reason: useAnotherServer, Properties: reference})
			return true
		})).verdict(result.Fail, "use_another_server", shown)
	})
}

func TestARaisedQoSIsAWarning(t *testing.T) {
	const grantedQoS2 = 2
	simulate(t, "op=idle subscribe=a qos=1 duration=1s", answering(mqtt.SUBSCRIBE, grantedQoS2, every)).verdict(result.Pass, "granted QoS 2", "at most 1")
}

func TestAFullSocketIsTheLinksOrTheServers(t *testing.T) {
	for _, c := range []struct {
		slowLink time.Duration // for how much of the three seconds
		unsent   string
		waited   int64
	}{{0, "19 socket_full", 0}, {time.Hour, "19 link_full", 29}, {600 * ms, "19 socket_full", 6}} {
		s := newSimulation(t, "clients=1 rate=10 qos=0 duration=5s timeout=1s", &scripted.Broker{})
		s.After(loadStart+950*ms, func() {
			s.Choke(3 * time.Second)
			s.SlowLink = c.slowLink > 0
			s.After(c.slowLink, func() { s.SlowLink = false })
		})
		r := s.run()
		if got := r.publish().UnsentCauses.String(); got != c.unsent || r.Generator.LinkFull != c.waited {
			t.Errorf("%+v: %s were unsent, and %d found the link full", c, got, r.Generator.LinkFull)
		}
	}
}
