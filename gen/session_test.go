package gen

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

func TestConnectCarriesThePlan(t *testing.T) {
	var seen []mqtt.Connect
	b := on(mqtt.CONNECT, func(_ *scripted.Conn, p *mqtt.Packet, _ int) bool {
		seen = append(seen, p.Connect)
		if p.Properties.Uint(mqtt.SessionExpiry, 0) != 90 {
			t.Errorf("the properties are %x", p.Properties)
		}
		return false
	})
	simulate(t, "clients=2 duration=1s mqtt_version=5 user=u{client} password=pw keep_alive=7 clean_session=false session_expiry=90s "+
		"will_topic=gone/{client} will_payload=bye will_qos=2 will_retain=true clean_up=false", b).verdict(result.Pass)
	c := seen[1]
	if string(c.User) != "u1" || string(c.Password) != "pw" || c.KeepAliveSeconds != 7 || c.CleanStart ||
		string(c.Will.Topic) != "gone/1" || string(c.Will.Payload) != "bye" || c.Will.QoS != 2 || !c.Will.Retain {
		t.Errorf("%+v", c)
	}
	if !regexp.MustCompile(`^[0-9a-zA-Z]{1,23}$`).Match(c.ClientID) || !strings.Contains(string(c.ClientID), "abc123") || slices.Equal(c.ClientID, seen[0].ClientID) {
		t.Errorf("the identifiers are %s and %s", seen[0].ClientID, c.ClientID)
	}
}

func TestLimitsThatRuleThePlanOut(t *testing.T) {
	for _, c := range []struct {
		settings string
		limits   mqtt.Properties
		advice   string
	}{
		{"qos=2", limit(mqtt.MaximumQoS, 1), "use --qos 1"},
		{"retain=true", limit(mqtt.RetainAvailable, 0), "--retain=false"},
		{"topic=t payload=200", limit(mqtt.MaximumPacketSize, 208), "a PUBLISH takes 209"},
		{"op=idle subscribe=a/#", limit(mqtt.WildcardsAvailable, 0), "no wildcard"},
	} {
		b := &scripted.Broker{Limits: c.limits}
		simulate(t, c.settings+" mqtt_version=5", b).verdict(result.Inconclusive, c.advice)
		if b.Seen[mqtt.PUBLISH]+b.Seen[mqtt.SUBSCRIBE] > 0 {
			t.Errorf("%s: the limit was broken: %v", c.settings, b.Seen)
		}
	}
	simulate(t, "topic=t payload=200 mqtt_version=5", &scripted.Broker{Limits: limit(mqtt.MaximumPacketSize, 209)}).verdict(result.Pass)
}

func TestKeepAlive(t *testing.T) {
	for _, c := range []struct {
		settings string
		limits   mqtt.Properties
		want     string
	}{
		{"op=idle keep_alive=4", nil, "10 = 10 ok"},
		{"op=idle keep_alive=0", nil, "none"},
		{"op=idle keep_alive=60 mqtt_version=5", limit(mqtt.ServerKeepAlive, 4), "10 = 10 ok"},
		{"qos=1 keep_alive=4", nil, "none"},
		{"qos=0 keep_alive=4", nil, "10 = 10 ok"}, // it sends, but hears nothing
	} {
		simulate(t, c.settings+" clients=1 duration=30s", &scripted.Broker{Limits: c.limits}).counts(record.KeepAlive, c.want)
	}
}

func TestKeepAliveDoesNotWaitForTheQuota(t *testing.T) {
	b := silent(mqtt.PUBLISH)
	b.Limits = limit(mqtt.ReceiveMaximum, 1)
	r := simulate(t, "clients=1 duration=10s timeout=1s keep_alive=4 mqtt_version=5", b)
	r.counts(record.KeepAlive, "3 = 3 ok")
	r.counts(record.Publish, "10 = 0 ok + failed 1 timeout + unsent 9 receive_maximum")
}

func TestNothingKeepsAClientSilentBeyondItsKeepAlive(t *testing.T) {
	for settings, pingDelay := range map[string]time.Duration{
		"clients=4000 connect_rate=2000": 0, // the release takes two seconds
		"clients=1":                      4 * time.Second,
	} {
		var s *simulation
		var longest time.Duration
		heard := map[*scripted.Conn]hwclock.Instant{}
		s = newSimulation(t, settings+" op=idle keep_alive=1 duration=2s", &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
			if last, known := heard[c]; known && (p.Type != mqtt.DISCONNECT || pingDelay == 0) {
				longest = max(longest, s.Now().Sub(last))
			}
			heard[c] = s.Now()
			c.After(map[mqtt.Type]time.Duration{mqtt.PINGREQ: pingDelay}[p.Type], func() { c.Behave(p) })
			return true
		}})
		s.run().verdict(result.Pass)
		if longest > time.Second || longest == 0 {
			t.Errorf("%s: a client was silent for %s", settings, longest)
		}
	}
}

func TestADeadLinkIsNoticed(t *testing.T) {
	b := on(mqtt.PINGREQ, func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n == 1 })
	r := simulate(t, "op=idle clients=1 keep_alive=4 timeout=1s duration=10s", b)
	r.counts(record.Connect, "2 = 2 ok")
	r.verdict(result.Fail, "1 no_ping_response")
}

func TestClientsComeBackAndSubscribeAgain(t *testing.T) {
	s := newSimulation(t, "clients=4 rate=5 duration=10s subscribers=1", &scripted.Broker{})
	s.After(loadStart+2020*ms, func() { s.Broker.Restart(); s.DialError = syscall.ECONNREFUSED })
	s.After(loadStart+3020*ms, func() { s.DialError = nil })
	r := s.run()
	// Each tries after 0.1, 0.3, 0.7 and 1.5 s. What fell due meanwhile waits, and shows in response.
	r.counts(record.Connect, "25 = 10 ok + failed 15 connection_refused")
	r.counts(record.Subscribe, "2 = 2 ok")
	r.counts(record.Publish, "200 = 200 ok")
	r.between("the slowest reconnect", r.Clients.Reconnect.Max, 1500*ms, 1525*ms)
	r.between("the longest response", r.publish().Response.Max, 1400*ms, 1525*ms)
	r.verdict(result.Fail, "connections were lost (5 connection_closed)")
	if r.Clients.Reconnect.Count != 5 || r.Delivery.Received < 170 {
		t.Errorf("%d reconnects, %d received", r.Clients.Reconnect.Count, r.Delivery.Received)
	}
}

func closingAt(n int) *scripted.Broker {
	return onPublish(func(c *scripted.Conn, _ *mqtt.Packet, seen int) bool {
		if seen == n {
			c.Close()
		}
		return seen == n
	})
}

func TestWithoutReconnectingTheRestIsUnsent(t *testing.T) {
	r := simulate(t, "clients=1 rate=10 duration=1s reconnect=false", closingAt(3))
	r.counts(record.Publish, "10 = 2 ok + failed 1 connection_closed + unsent 7 not_connected")
}

func TestAKeptSessionSendsAgainInOrderWithinTheNewQuota(t *testing.T) {
	var first, again []mqtt.PacketID
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		switch {
		case n < 5:
			first = append(first, p.ID)
		case n == 5:
			first = append(first, p.ID)
			c.Close()
			c.Limits, c.MostInFlight = limit(mqtt.ReceiveMaximum, 2), 0
		default:
			if p.Dup {
				again = append(again, p.ID)
			}
			c.After(ms, func() { c.Behave(p) })
		}
		return true
	})
	r := simulate(t, "clients=1 rate=20 duration=1s subscribers=1 clean_session=false mqtt_version=5", b)
	r.counts(record.Publish, "20 = 20 ok")
	r.delivered(deliveries{expected: 20})
	if o := r.publish(); !slices.Equal(first, again) || b.MostInFlight != 2 || o.Resent != 5 || o.Sent+o.Resent != int64(b.Seen[mqtt.PUBLISH]) {
		t.Errorf("sent %v, then %v; %d in flight; %+v", first, again, b.MostInFlight, o)
	}
}

func TestAKeptSessionFinishesQoS2WithPubrel(t *testing.T) {
	b := on(mqtt.PUBREL, func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n == 1 { // its PUBCOMP is lost with the connection
			c.Close()
		}
		c.Answer(p, mqtt.PacketIdentifierNotFound)
		return true
	})
	r := simulate(t, "clients=1 duration=1s qos=2 clean_session=false mqtt_version=5", b)
	r.counts(record.Publish, "1 = 1 ok")
	if b.Seen[mqtt.PUBLISH] != 1 || b.Seen[mqtt.PUBREL] != 2 {
		t.Errorf("the broker saw %v", b.Seen)
	}
}

func TestAForgottenSessionFailsItsMessages(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
		if n == 1 {
			c.Restart()
		}
		return n == 1
	})
	simulate(t, "clients=1 duration=3s clean_session=false mqtt_version=5", b).counts(record.Publish, "3 = 2 ok + failed 1 session_lost")
}

func TestAResumedSessionThatMayLackItsFiltersGetsThemAgain(t *testing.T) {
	b := on(mqtt.SUBSCRIBE, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
		if n == 2 {
			c.Close()
		}
		return n == 2
	})
	s := newSimulation(t, "clients=1 duration=5s subscribers=1 clean_session=false", b)
	s.After(loadStart+100*ms, b.Restart)
	r := s.run()
	r.counts(record.Subscribe, "3 = 2 ok + failed 1 connection_closed")
	r.delivered(deliveries{expected: 5})
}

func TestASlowSetUpStillGivesASecondTry(t *testing.T) {
	for seed := range 10 {
		b := answering(mqtt.CONNECT, mqtt.ServerUnavailable, func(n int) bool { return n == 201 })
		simulate(t, fmt.Sprint("clients=200 connect_rate=10 duration=1s subscribers=1 seed=", seed), b).delivered(deliveries{expected: 200})
	}
}

func TestARepeatedQoS2PacketIsOneDelivery(t *testing.T) {
	var subscriber *scripted.Conn
	b := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type == mqtt.SUBSCRIBE {
			subscriber = c
		}
		if p.Type == mqtt.PUBLISH {
			c.Answer(p, mqtt.Success)
			subscriber.Send(&mqtt.Packet{Type: mqtt.PUBLISH, ID: 9, Message: p.Message})
			subscriber.Send(&mqtt.Packet{Type: mqtt.PUBLISH, ID: 9, Message: p.Message, Dup: true})
		}
		return p.Type == mqtt.PUBLISH
	}}
	simulate(t, "clients=1 duration=3s qos=2 subscribers=1", b).delivered(deliveries{expected: 3})
}

func TestTheLoadWaitsForEverySuback(t *testing.T) {
	r := simulate(t, "clients=2 rate=10 duration=1s subscribers=2", holding(mqtt.SUBSCRIBE, 3*time.Second))
	r.delivered(deliveries{expected: 40})
	r.verdict(result.Pass)
}

func answering(kind mqtt.Type, reason mqtt.Reason, when func(n int) bool) *scripted.Broker {
	return on(kind, func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if when(n) {
			c.Answer(p, reason)
		}
		return when(n)
	})
}

func first(n int) bool { return n == 1 }
func every(int) bool   { return true }

func TestARefusedSubscriptionFailsAndIsOwedNothing(t *testing.T) {
	r := simulate(t, "clients=2 rate=10 duration=1s subscribers=2", answering(mqtt.SUBSCRIBE, mqtt.UnspecifiedError, first))
	r.counts(record.Subscribe, "2 = 1 ok + failed 1 unspecified_error")
	r.delivered(deliveries{expected: 20})
	r.verdict(result.Fail, "left out")
}

func TestALoweredQoSIsAWarning(t *testing.T) {
	const grantedQoS1 = 1
	simulate(t, "op=idle subscribe=a qos=2 duration=1s", answering(mqtt.SUBSCRIBE, grantedQoS1, every)).verdict(result.Pass, "from QoS 2 to 1")
}

func TestSomeRefusedConnectsFailTheRun(t *testing.T) {
	r := simulate(t, "clients=10 duration=1s", answering(mqtt.CONNECT, mqtt.ServerUnavailable, func(n int) bool { return n <= 3 }))
	r.counts(record.Connect, "13 = 10 ok + failed 3 server_unavailable")
	r.counts(record.Publish, "10 = 10 ok")
	r.verdict(result.Fail)
}

func TestARefusedLoginIsNotTriedAgain(t *testing.T) {
	r := simulate(t, "clients=10 duration=5s", answering(mqtt.CONNECT, mqtt.NotAuthorized, first))
	r.counts(record.Connect, "10 = 9 ok + failed 1 not_authorized")
	r.counts(record.Publish, "50 = 45 ok + unsent 5 not_connected")
}

func TestATargetThatTakesNobodyIsExplainedWithinSeconds(t *testing.T) {
	for _, c := range []struct {
		broker *scripted.Broker
		dial   error
		within time.Duration
		words  string
	}{
		{&scripted.Broker{}, syscall.ECONNREFUSED, 1100 * ms, "nothing listens there"},
		{&scripted.Broker{}, syscall.EMFILE, 1100 * ms, "ulimit -n"},
		{answering(mqtt.CONNECT, mqtt.BadUserNameOrPassword, every), nil, 1100 * ms, "check --user and the password"},
		{silent(mqtt.CONNECT), nil, 6100 * ms, "no answer came in time"},
	} {
		for _, load := range []string{"clients=5000 connect_rate=100", "op=connect"} {
			s := newSimulation(t, load+" duration=1h", c.broker)
			s.DialError = c.dial
			start := s.Now()
			s.run().verdict(result.Inconclusive, c.words)
			if s.Now().Sub(start) > c.within+time.Second {
				t.Errorf("%s took %s to say %q", load, s.Now().Sub(start), c.words)
			}
		}
	}
}

func TestATakeoverIsNamedAndTheServersWordsAreKeptWithoutThePassword(t *testing.T) {
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		c.Behave(p)
		if n == 1 {
			words := mqtt.Properties{}.AppendBytes(mqtt.ReasonString, []byte("another login with hunter2"))
			c.Send(&mqtt.Packet{Type: mqtt.DISCONNECT, Reason: mqtt.SessionTakenOver, Properties: words})
		}
		return true
	})
	simulate(t, "clients=1 duration=2s mqtt_version=5 password=hunter2", b).verdict(result.Inconclusive, "1 session_taken_over", "another login with [password]")
}
