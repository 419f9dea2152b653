package gen

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	os.Exit(m.Run())
}

const quotaExceeded mqtt.Reason = 0x97

// mishandling spoils a known share of every hundred messages.
func mishandling() *scripted.Broker {
	overtaken := map[*scripted.Conn]mqtt.Message{}
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		earlier, holds := overtaken[c]
		m := p.Message
		if holds {
			delete(overtaken, c)
			defer c.Forward(earlier)
		}
		switch n % 100 {
		case 1, 2, 3: // lost
			c.Answer(p, mqtt.Success)
		case 4, 5: // duplicated
			c.Behave(p)
			c.Forward(m)
		case 16: // reordered
			c.Answer(p, mqtt.Success)
			overtaken[c] = m
		case 40, 41, 42, 43:
			c.Answer(p, quotaExceeded)
		case 50: // with a stranger's message, and a retained copy
			c.Behave(p)
			c.Forward(mqtt.Message{Topic: m.Topic, Payload: []byte("sixteen bytes, and then some")})
			m.Retain = true
			c.Forward(m)
		default:
			c.Behave(p)
		}
		return true
	})
}

const mishandled = "clients=2 rate=250 duration=1s subscribers=3 timeout=3s mqtt_version=5"

func checkMishandled(r *finished) {
	r.t.Helper()
	r.counts(record.Publish, "500 = 480 ok + failed 20 quota_exceeded")
	r.delivered(deliveries{expected: 3 * 480, lost: 3 * 15, duplicated: 3 * 10, reordered: 3 * 5, foreign: 3 * 10})
	r.verdict(result.Fail, "20 quota_exceeded", "45 of 1,440")
}

func TestFaultsAreCountedExactly(t *testing.T) {
	for _, qos := range []string{"1", "2"} {
		checkMishandled(simulate(t, mishandled+" qos="+qos, mishandling()))
	}
}

func TestAnUnacknowledgedArrivalHidesNoLoss(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		switch n {
		case 10: // arrives, unacknowledged
			c.Forward(p.Message)
		case 11: // the same, but only after its publish has timed out
			c.After(1500*ms, func() { c.Forward(p.Message) })
		case 20, 100: // lost; one is the very last
			c.Answer(p, mqtt.Success)
		case 30: // vanishes, and was never promised
		default:
			return false
		}
		return true
	})
	r := simulate(t, "clients=1 rate=20 duration=5s timeout=1s subscribers=1", b)
	r.counts(record.Publish, "100 = 97 ok + failed 3 timeout")
	r.delivered(deliveries{expected: 99, lost: 2, reordered: 1})
}

func TestADamagedMessageIsLostAndForeign(t *testing.T) {
	b := onPublish(func(_ *scripted.Conn, p *mqtt.Packet, n int) bool {
		switch {
		case n <= 32:
			p.Message.Payload[n-1] ^= 1
		case n == 33:
			p.Message.Payload = p.Message.Payload[:20]
		case n == 34:
			p.Message.Topic = []byte("elsewhere")
		}
		return false
	})
	simulate(t, "clients=1 rate=50 duration=1s payload=32 subscribers=1", b).delivered(deliveries{expected: 50, lost: 34, foreign: 34})
}

func TestLossAtQoS0IsCountedButAllowed(t *testing.T) {
	r := simulate(t, "qos=0 clients=15 rate=100 duration=10s subscribers=1", onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n <= 2 }))
	r.delivered(deliveries{expected: 15000, lost: 2})
	r.verdict(result.Pass, "2 deliveries at QoS 0 were lost")
}

func TestALateAnswerStaysAFailure(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n == 1 {
			c.After(1001*ms, func() { c.Behave(p) })
		}
		return n == 1
	})
	r := simulate(t, "clients=1 rate=100 duration=2s timeout=1s", b)
	r.counts(record.Publish, "200 = 199 ok + failed 1 timeout")
	r.everyDelayIs(record.Publish, rtt)
	r.verdict(result.Fail, "1 answer came after it had been given up on")
}

func silent(kind mqtt.Type) *scripted.Broker {
	return on(kind, func(*scripted.Conn, *mqtt.Packet, int) bool { return true })
}

func TestOnlyPacketIdentifiersBoundWhatIsInFlight(t *testing.T) {
	b := silent(mqtt.PUBLISH)
	r := simulate(t, "clients=1 rate=70000 duration=1s", b)
	r.counts(record.Publish, "70000 = 0 ok + failed 65,535 timeout + unsent 4,465 no_packet_identifier")
	if b.Seen[mqtt.PUBLISH] != 65535 {
		t.Errorf("the broker saw %d messages", b.Seen[mqtt.PUBLISH])
	}
}

func TestAPacketIdentifierInUseIsNotReused(t *testing.T) {
	var stuck mqtt.PacketID
	b := onPublish(func(_ *scripted.Conn, p *mqtt.Packet, n int) bool {
		if p.ID == stuck {
			t.Errorf("message %d has the identifier of one that is unanswered", n)
		}
		if n == 5 {
			stuck = p.ID
		}
		return n == 5
	})
	simulate(t, "clients=1 rate=50000 duration=3s timeout=1s", b).counts(record.Publish, "150000 = 149999 ok + failed 1 timeout")
}

func TestTheDrainEndsAfterOneTimeOut(t *testing.T) {
	b := holding(mqtt.PUBLISH, 900*ms)
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	r := simulate(t, "clients=1 rate=10 duration=1s timeout=1s mqtt_version=5", b)
	// Sent at 0, 0.9 and 1.8 s; the others have waited a time-out before the quota is back.
	r.counts(record.Publish, "10 = 2 ok + unsent 7 receive_maximum + 1 pending")
	r.verdict(result.Fail, "7 could not be sent", "1 had no answer yet")
}

func TestTheDrainWaitsForMessagesThatWereHeldBack(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
		c.After(180*ms, func() { c.Answer(p, mqtt.Success) })
		c.After(600*ms, func() { c.Forward(p.Message) })
		return true
	})
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	simulate(t, "clients=1 rate=10 duration=1s timeout=1s mqtt_version=5 subscribers=1", b).delivered(deliveries{expected: 10})
}

func TestTimeOutsCountAgainstALimitOnTheDelay(t *testing.T) {
	for threshold, want := range map[string]result.Verdict{"publish.delay.p90<20ms": result.Pass, "publish.delay.p99<20ms": result.Fail, "publish.response.mean<20ms": result.Fail} {
		b := onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n <= 5 })
		r := simulate(t, "rate=10 duration=1s waive=operations threshold="+threshold, b)
		r.verdict(want, "5 timeout")
		r.everyDelayIs(record.Publish, rtt)
	}
}

func TestOurOwnMessagesAreNotForeignToSubscriptionChurn(t *testing.T) {
	r := simulate(t, "duration = '2s'\ntopic = 't'\n[[group]]\n[[group]]\nop = 'subscribe'\n", &scripted.Broker{})
	r.delivered(deliveries{})
}

// TestAnyFaultsAddUp has the broker keep its own books, by payload.
func TestAnyFaultsAddUp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fates := rapid.SliceOfN(rapid.IntRange(0, 9), 1, 40).Draw(t, "fates")
		acknowledged, forwarded := map[string]bool{}, map[string]int{}
		b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
			payload := string(p.Message.Payload)
			forward := func() { forwarded[payload]++; c.Forward(p.Message) }
			switch fate := fates[n%len(fates)]; fate {
			case 0:
			case 1:
				forward()
			case 2:
				c.Answer(p, quotaExceeded)
			default:
				acknowledged[payload] = true
				c.Answer(p, mqtt.Success)
				c.After(time.Duration(n*fate%7)*20*ms, func() {
					for range min(fate-3, 2) {
						forward()
					}
				})
			}
			return true
		})
		clients, subscribers := rapid.IntRange(1, 5).Draw(t, "clients"), int64(rapid.IntRange(1, 3).Draw(t, "subscribers"))
		r := simulate(t, fmt.Sprintf("mqtt_version=5 total_rate=60 duration=1s timeout=500ms subscribers=%d clients=%d qos=%d",
			subscribers, clients, rapid.IntRange(1, 2).Draw(t, "qos")), b)

		want := deliveries{expected: int64(len(forwarded)), reordered: r.Delivery.Reordered / subscribers}
		for payload := range acknowledged {
			if forwarded[payload] == 0 {
				want.expected++
				want.lost++
			}
		}
		for _, copies := range forwarded {
			want.duplicated += int64(copies - 1)
		}
		r.delivered(deliveries{want.expected * subscribers, want.lost * subscribers, want.duplicated * subscribers, want.reordered * subscribers, 0})
		if o := r.publish(); o.Succeeded != int64(len(acknowledged)) || o.Sent != int64(b.Seen[mqtt.PUBLISH]) || o.Scheduled != 60 {
			t.Errorf("%+v, against %d seen and %d acknowledged", o, b.Seen[mqtt.PUBLISH], len(acknowledged))
		}
	})
}

func TestWildcardsDecideWhatIsExpected(t *testing.T) {
	// The scripted broker sends everything to everybody, so what is not owed shows as foreign.
	r := simulate(t, `duration = "1s"
[[group]]
name = "a"
clients = 4
topic = "plant/a/{client}"
[[group]]
name = "b"
clients = 2
topic = "plant/b/{client}"
[[group]]
name = "pairs"
clients = 3
subscribe = ["plant/+/{client}", "plant/a/{client}"]
`, &scripted.Broker{})
	r.counts(record.Subscribe, "6 = 6 ok")
	r.delivered(deliveries{expected: 2 + 2 + 1, foreign: 3*6 - 5})
}

func TestPayloadsHaveThePlannedSize(t *testing.T) {
	for _, size := range []int{0, 5, 16, 200_000} {
		b := onPublish(func(_ *scripted.Conn, p *mqtt.Packet, _ int) bool {
			if len(p.Message.Payload) != size || !bytes.HasPrefix(p.Message.Topic, []byte("pulsegen/abc123/clients/")) {
				t.Errorf("%d bytes to %s, want %d", len(p.Message.Payload), p.Message.Topic, size)
			}
			return false
		})
		simulate(t, fmt.Sprint("clients=2 duration=1s payload=", size), b).counts(record.Publish, "2 = 2 ok")
	}
}
