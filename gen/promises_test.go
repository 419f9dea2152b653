package gen

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// promises are the counts that say what the server had to deliver.
type promises struct{ expected, lost, lostQoS0, unsubscribed, duplicatedQoS2 int64 }

func (r *finished) promised(want promises) {
	r.t.Helper()
	d := r.Delivery
	if got := (promises{d.Expected, d.Lost, d.LostQoS0, d.LostUnsubscribed, d.DuplicatedQoS2}); got != want {
		r.t.Errorf("deliveries: %+v, want %+v", got, want)
	}
}

// allDeliveries adds up the windows, as the summary leaves some counts out and bounds others.
func (r *finished) allDeliveries() record.Delivery {
	var all record.Window
	for _, w := range r.windows {
		all.Merge(w)
	}
	return all.Delivery
}

// deliveryCheck compares a check. An empty outcome says that it must not apply.
func (r *finished) deliveryCheck(name string, want result.Outcome, party result.Party) {
	r.t.Helper()
	var got result.Check
	if i := slices.IndexFunc(r.Checks, func(c result.Check) bool { return c.Name == name }); i >= 0 {
		got = r.Checks[i]
	}
	if got.Outcome != want || got.Party != party {
		r.t.Errorf("%s: %+v, want %q by %q", name, got, want, party)
	}
}

// granting has b grant every subscription the given QoS.
func granting(qos mqtt.QoS, b *scripted.Broker) *scripted.Broker {
	hook := b.Hook
	b.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type != mqtt.SUBSCRIBE {
			return hook(c, p)
		}
		write := c.Write
		c.Write = func(suback []byte) {
			suback[len(suback)-1] = byte(qos)
			write(suback)
		}
		c.Behave(p)
		c.Write = write
		return true
	}
	return b
}

// droppingSome loses one message in ten, the last among them. Of each ten it also refuses two, and delivers one of those.
func droppingSome() *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		switch n % 10 {
		case 0:
			c.Answer(p, mqtt.Success)
		case 3:
			c.Answer(p, quotaExceeded)
		case 5:
			c.Answer(p, quotaExceeded)
			c.Forward(p.Message)
		default:
			return false
		}
		return true
	})
}

const tenEach = "clients=4 total_rate=50 duration=2s subscribers=3 timeout=1s mqtt_version=5 threshold=publish.success>=50%"

func TestAGrantOfQoS0PromisesNothing(t *testing.T) {
	r := simulate(t, tenEach+" warmup=1s", granting(0, droppingSome()))
	r.promised(promises{expected: 3 * 90, lost: 3 * 10, lostQoS0: 3 * 10})
	r.deliveryCheck(result.CheckNoLoss, "", "")
	r.verdict(result.Pass, "from QoS 1 to 0")
	if warm := r.WarmUp.Delivery; warm.Lost != 3*5 || warm.LostQoS0 != 3*5 {
		t.Errorf("warm-up: %+v", warm)
	}

	r = simulate(t, tenEach+" qos=2", granting(1, droppingSome()))
	r.promised(promises{expected: 3 * 90, lost: 3 * 10})
	r.deliveryCheck(result.CheckNoLoss, result.Missed, result.Server)
}

const askingForQoS0 = `duration = "2s"
timeout = "1s"
mqtt_version = "5"
[[group]]
clients = 5
rate = 10
topic = "t"
[[group]]
clients = 2
subscribe = "t"
qos = 0
[[group]]
clients = 1
subscribe = "t"
`

func TestEachSubscriberIsPromisedWhatItAskedFor(t *testing.T) {
	simulate(t, askingForQoS0, droppingSome()).promised(promises{expected: 3 * 90, lost: 3 * 10, lostQoS0: 2 * 10})
}

func repeating(copies int) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
		for range copies - 1 {
			c.Forward(p.Message)
		}
		return false
	})
}

func TestOnlyQoS2ForbidsDuplicates(t *testing.T) {
	const settings = "clients=1 rate=10 duration=1s subscribers=1 "
	r := simulate(t, settings+"qos=2", repeating(2))
	r.promised(promises{expected: 10, duplicatedQoS2: 10})
	r.deliveryCheck(result.CheckExactlyOnce, result.Missed, result.Server)

	for _, r := range []*finished{simulate(t, settings+"qos=1", repeating(2)), simulate(t, settings+"qos=2", granting(1, repeating(2)))} {
		r.promised(promises{expected: 10})
		r.verdict(result.Pass, "10 deliveries were duplicates")
	}
}

func TestEachOverlappingFilterMayBringACopy(t *testing.T) {
	const overlapping = "duration = '1s'\nqos = 2\n[[group]]\nclients = 1\nrate = 10\ntopic = 'a/b'\n[[group]]\nclients = 1\nsubscribe = ['a/+', 'a/#', 'c']\n"
	for copies, forbidden := range map[int]int64{1: 0, 2: 0, 3: 10} {
		simulate(t, overlapping, repeating(copies)).promised(promises{expected: 10, duplicatedQoS2: forbidden})
	}
}

func TestSharedSubscriptionsAreCountedApart(t *testing.T) {
	for _, filter := range []string{"$share/g/t", "$queue/t"} {
		text := fmt.Sprintf("duration = '1s'\n[[group]]\nclients = 1\nrate = 10\ntopic = 't'\n[[group]]\nclients = 1\nsubscribe = '%s'\n", filter)
		r := simulate(t, text, &scripted.Broker{})
		r.verdict(result.Pass)
		if d := r.allDeliveries(); d.ExpectedShared != 10 || d.ReceivedShared != 10 || d.Foreign != 0 {
			t.Errorf("%s: %+v", filter, d)
		}

		r = simulate(t, text, onPublish(func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
			c.Answer(p, mqtt.Success)
			return true
		}))
		r.deliveryCheck(result.CheckNoLoss, result.Missed, result.SetUp)
		r.verdict(result.Inconclusive, "nothing came by the shared subscription")
	}
}

func TestALiveMessageWithRetainSetIsReceived(t *testing.T) {
	b := onPublish(func(_ *scripted.Conn, p *mqtt.Packet, _ int) bool {
		p.Message.Retain = true
		return false
	})
	r := simulate(t, "clients=2 rate=10 duration=1s subscribers=2", b)
	r.delivered(deliveries{expected: 40})
	r.verdict(result.Pass, "40 live messages of this run came with RETAIN set")
}

// lockingOut hangs up on the subscribers at one publish, and leaves their next SUBSCRIBE unanswered until another.
// With it comes the retained copy of the message before.
func lockingOut(from, until int, b *scripted.Broker) *scripted.Broker {
	hook := b.Hook
	var subscribers []*scripted.Conn
	var held []func()
	var latest mqtt.Message
	b.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		switch n := c.Seen[mqtt.PUBLISH]; {
		case p.Type == mqtt.SUBSCRIBE && n == 0:
			subscribers = append(subscribers, c)
		case p.Type == mqtt.SUBSCRIBE && n < until:
			held = append(held, func() {
				c.Behave(p)
				c.After(ms, func() {
					c.Send(&mqtt.Packet{Type: mqtt.PUBLISH, Message: mqtt.Message{Topic: latest.Topic, Payload: latest.Payload, Retain: true}})
				})
			})
			return true
		case p.Type != mqtt.PUBLISH:
		case n == from:
			for _, s := range subscribers {
				s.Close()
			}
		case n == until-1:
			latest = p.Message
		case n == until:
			for _, answer := range held {
				answer()
			}
		}
		return hook != nil && hook(c, p)
	}
	return b
}

func TestWhatACleanSessionMissedWasNotPromised(t *testing.T) {
	const settings = "clients=4 total_rate=50 duration=2s subscribers=3 timeout=1s"
	r := simulate(t, settings, lockingOut(21, 61, &scripted.Broker{}))
	r.promised(promises{expected: 3 * 100, lost: 3 * 40, unsubscribed: 3 * 40})
	r.delivered(deliveries{expected: 3 * 100, lost: 3 * 40, foreign: 3})
	r.deliveryCheck(result.CheckNoLoss, result.Met, "")

	r = simulate(t, settings+" reconnect=false", lockingOut(21, 61, &scripted.Broker{}))
	r.promised(promises{expected: 3 * 100, lost: 3 * 80, unsubscribed: 3 * 80})

	// The scripted broker keeps a session, and none of its messages.
	r = simulate(t, settings+" clean_session=false reconnect=false", lockingOut(21, 61, &scripted.Broker{}))
	r.promised(promises{expected: 3 * 100, lost: 3 * 80})
}

func TestOnlyAnExpiredSessionMayBeForgotten(t *testing.T) {
	for expiry, excused := range map[string]int64{"1s": 40, "1m": 0} {
		var subscriber *scripted.Conn
		b := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
			switch n := c.Seen[mqtt.PUBLISH]; {
			case p.Type == mqtt.SUBSCRIBE:
				subscriber = c
			case p.Type == mqtt.PUBLISH && n == 11:
				subscriber.Close()
			case p.Type == mqtt.CONNECT && n >= 11 && n < 50:
				c.Connect.CleanStart = true
				c.After(time.Duration(50-n)*50*ms, func() { c.Behave(p) })
				return true
			}
			return false
		}}
		r := simulate(t, "clients=1 rate=20 duration=4s subscribers=1 mqtt_version=5 clean_session=false session_expiry="+expiry, b)
		r.promised(promises{expected: 80, lost: 40, unsubscribed: excused})
	}
}

// Publishes 26 to 65 are missed, of which 8 were refused. Those lost before and after are 10, 20 and 70 to 100.
func TestAnAbsenceHidesNoLoss(t *testing.T) {
	r := simulate(t, tenEach, lockingOut(26, 66, droppingSome()))
	r.promised(promises{expected: 3 * 86, lost: 3 * (32 + 6), unsubscribed: 3 * 32})
	r.deliveryCheck(result.CheckNoLoss, result.Missed, result.Server)
}

// Message n is sent at 0.02 (n - 1) s, and the subscribers are away for messages 276 to 300.
// The last checkpoint that is a time-out old by then is that of message 205.
func TestAnAbsenceDoesNotHideWhatWasLongOverdue(t *testing.T) {
	const settings = "total_rate=50 duration=8s subscribers=2 timeout=1s threshold=availability>=0% "
	for _, c := range []struct {
		clients                  string
		dropEvery, lost, overdue int64
	}{{"clients=2", 2, 137, 102}, {"clients=2", 1, 275, 205}, {"clients=1", 1, 275, 205}} {
		r := simulate(t, settings+c.clients, lockingOut(276, 301, onPublish(func(conn *scripted.Conn, p *mqtt.Packet, n int) bool {
			dropped := int64(n)%c.dropEvery == 0 && n < 276
			if dropped {
				conn.Answer(p, mqtt.Success)
			}
			return dropped
		})))
		r.promised(promises{expected: 2 * 400, lost: 2 * (c.lost + 25), unsubscribed: 2 * (c.lost - c.overdue + 25)})
		r.deliveryCheck(result.CheckNoLoss, result.Missed, result.Server)
	}

	// What is only late, by twice the time-out, goes with the session.
	r := simulate(t, settings+"clients=2", lockingOut(276, 301, delivering(func(int) time.Duration { return 2 * time.Second })))
	r.deliveryCheck(result.CheckNoLoss, result.Met, "")
	if r.Delivery.LostUnsubscribed == 0 {
		t.Errorf("the subscribers missed nothing: %+v", r.Delivery)
	}
}

func TestASubscriberThatTheNetworkCutsOffIsOwedNothing(t *testing.T) {
	var subscriber *scripted.Conn
	r := simulate(t, "clients=2 total_rate=50 duration=12s subscribers=1 timeout=1s keep_alive=8s threshold=availability>=0%",
		&scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
			if p.Type == mqtt.SUBSCRIBE && subscriber == nil {
				subscriber = c
			} else if p.Type == mqtt.PUBLISH && c.Seen[mqtt.PUBLISH] == 76 {
				subscriber.Write = func([]byte) {}
			}
			return false
		}})
	r.deliveryCheck(result.CheckNoLoss, result.Met, "")
	if r.Clients.Lost[record.NoPingResponse] != 1 || r.Delivery.LostUnsubscribed < 150 {
		t.Errorf("connections lost: %v; %+v", r.Clients.Lost, r.Delivery)
	}
}

// delivering acknowledges each message at once, and forwards it later.
func delivering(after func(n int) time.Duration) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		c.Answer(p, mqtt.Success)
		c.After(after(n), func() { c.Forward(p.Message) })
		return true
	})
}

func TestTheDrainWaitsWhileDeliveriesKeepComing(t *testing.T) {
	const settings = "clients=1 rate=50 duration=3s timeout=1s subscribers=1"
	r := simulate(t, settings, delivering(func(int) time.Duration { return 3 * time.Second }))
	r.delivered(deliveries{expected: 150})
	r.verdict(result.Pass)

	// Message n arrives at 0.51 n - 0.02 s, and the drain ends at 64 s.
	r = simulate(t, settings, delivering(func(n int) time.Duration { return time.Duration(n) * 490 * ms }))
	r.delivered(deliveries{expected: 150, lost: 25})
	r.deliveryCheck(result.CheckNoLoss, result.Missed, result.SetUp)
	r.verdict(result.Inconclusive, "still arriving")

	r = simulate(t, tenEach, droppingSome())
	if r.allDeliveries().StillArriving || len(r.windows) > 5 {
		t.Errorf("plain loss took %d windows: %+v", len(r.windows), r.allDeliveries())
	}
}

// deliveringOnly acknowledges every message, and forwards the first few.
func deliveringOnly(first int) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n > first {
			c.Answer(p, mqtt.Success)
		}
		return n > first
	})
}

func TestARenewedSubscriptionIsOwedAgain(t *testing.T) {
	r := simulate(t, tenEach, lockingOut(21, 61, deliveringOnly(20)))
	r.promised(promises{expected: 3 * 100, lost: 3 * 80, unsubscribed: 3 * 41}) // the SUBACK came after message 61 had left
	r.deliveryCheck(result.CheckNoLoss, result.Missed, result.Server)
}

func TestPromisesAddUpAcrossLoopsAndNodes(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		settings string
		broker   *scripted.Broker
		want     promises
	}{
		"granted":  {tenEach + " clients=1 warmup=1s", granting(0, droppingSome()), promises{expected: 3 * 90, lost: 3 * 10, lostQoS0: 3 * 10}},
		"asked":    {askingForQoS0, droppingSome(), promises{expected: 3 * 90, lost: 3 * 10, lostQoS0: 2 * 10}},
		"repeated": {tenEach + " qos=2", repeating(2), promises{expected: 3 * 100, duplicatedQoS2: 3 * 100}},
		"away":     {tenEach + " timeout=3s", lockingOut(21, 81, &scripted.Broker{}), promises{expected: 3 * 100, lost: 3 * 60, unsubscribed: 3 * 60}},
		"gone":     {tenEach + " clients=1 reconnect=false", lockingOut(26, 66, droppingSome()), promises{expected: 3 * 83, lost: 3 * (61 + 2), unsubscribed: 3 * 61}},
		"unserved": {tenEach + " clients=1 timeout=3s", lockingOut(21, 81, deliveringOnly(20)), promises{expected: 3 * 100, lost: 3 * 80}},
		"late":     {tenEach, delivering(func(int) time.Duration { return 2 * time.Second }), promises{expected: 3 * 100}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			merged(t, inShares(t, c.settings, c.broker, nil)...).promised(c.want)
		})
	}
}
