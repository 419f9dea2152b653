package gen

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// perSecond lists how many of op fell due in each window of the load.
func (r *finished) perSecond(op record.Operation) (counts []int64) {
	for _, w := range r.windows {
		if w.Phase == record.Load {
			counts = append(counts, cmp.Or(w.Operations[op], &record.Calls{}).Scheduled)
		}
	}
	return counts
}

// apart adds up the traffic of the warm-up and of the clean-up.
func (r *finished) apart() (warmUp, cleanUp *record.Traffic) {
	var all record.Window
	for _, w := range r.windows {
		all.Merge(w)
	}
	return all.WarmUp, all.CleanUp
}

func TestEachWindowHoldsWhatItsProfileSays(t *testing.T) {
	for settings, want := range map[string][]int64{
		"profile=steps rate=1 peak_rate=3 steps=3 duration=6s":                                        {10, 10, 20, 20, 30, 30},
		"profile=ramp total_rate=0 peak_total_rate=80 duration=4s":                                    {10, 30, 50, 70},
		"profile=spikes rate=1 peak_rate=9 spikes=2 spike_length=1s duration=6s":                      {10, 10, 90, 10, 90, 10},
		"profile=spikes rate=1 peak_rate=9 spike_length=10s duration=40s scale_time=0.1 scale_load=2": {20, 20, 180, 20},
	} {
		r := simulate(t, settings, &scripted.Broker{})
		if got := r.perSecond(record.Publish); !slices.Equal(got, want) {
			t.Errorf("%s: %v, want %v", settings, got, want)
		}
		r.verdict(result.Pass)
	}
}

func TestTheProfileOfARunIsThatOfAllItsGroups(t *testing.T) {
	const file = "duration = '4s'\n[[group]]\nprofile = 'ramp'\ntotal_rate = 0\npeak_total_rate = 40\n" +
		"[[group]]\nprofile = 'spikes'\ntotal_rate = 1\npeak_total_rate = 100\nspike_length = '1s'\n"
	got := fmt.Sprint(stretches(resolve(t, file, plan.Flags{})))
	if want := "[{0 2 1/s 21/s false} {2 3 120/s 130/s true} {3 4 31/s 41/s false}]"; got != want {
		t.Errorf("%s, want %s", got, want)
	}
}

func TestALoadEndsAtItsCountExactly(t *testing.T) {
	for _, settings := range []string{
		"count=1001 clients=7 rate=13",
		"count=1001 clients=7 rate=13 arrivals=poisson",
		"count=1001 profile=ramp rate=1 peak_rate=17",
		"count=1001 profile=spikes rate=3 peak_rate=50 spike_length=1s",
		"count = 1001\n[[group]]\ntotal_rate = 33\n[[group]]\ntotal_rate = 47\n[[group]]\ntotal_rate = 0.7\n",
	} {
		b := &scripted.Broker{}
		r := simulate(t, settings, b)
		r.counts(record.Publish, "1001 = 1001 ok")
		if b.Seen[mqtt.PUBLISH] != 1001 {
			t.Errorf("%s: the broker saw %d", settings, b.Seen[mqtt.PUBLISH])
		}
	}
}

func TestTheWarmUpIsCountedApartEvenWhereItRunsIntoTheLoad(t *testing.T) {
	// The last messages of the warm-up are answered well after the load has begun, and one never is.
	r := simulate(t, "rate=10 warmup=2s duration=3s subscribers=2", onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if n < 200 {
			c.After(700*time.Millisecond, func() { c.Behave(p) })
		}
		return n <= 200
	}))
	r.counts(record.Publish, "300 = 300 ok")
	r.everyDelayIs(record.Publish, scripted.RoundTrip)
	r.delivered(deliveries{expected: 600})
	r.verdict(result.Pass)
	warmUp, _ := r.apart()
	if c, d := warmUp.Operations[record.Publish], warmUp.Delivery; c.Scheduled != 200 || c.Succeeded != 199 || c.Failed != 1 || d.Expected != 398 || d.Received != 398 {
		t.Errorf("%+v, %+v", c, d)
	}
	if r.windows[1].Phase != record.WarmUp || r.windows[2].Phase != record.WarmUp || r.windows[3].Phase != record.Load {
		t.Errorf("the phases are %s, %s, %s", r.windows[1].Phase, r.windows[2].Phase, r.windows[3].Phase)
	}
}

// recording makes a broker that notes each client's packets by their first letters, as in CPPD.
func recording(b *scripted.Broker) map[string]string {
	said, hook := map[string]string{}, b.Hook
	b.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		letter := map[mqtt.Type]string{mqtt.CONNECT: "C", mqtt.SUBSCRIBE: "S", mqtt.PUBLISH: "P", mqtt.PINGREQ: "i", mqtt.UNSUBSCRIBE: "U", mqtt.DISCONNECT: "D"}[p.Type]
		said[string(c.Connect.ClientID)] += letter
		return hook != nil && hook(c, p)
	}
	return said
}

func TestEachClientFollowsItsFlow(t *testing.T) {
	for _, c := range []struct {
		settings, want string
		broker         *scripted.Broker
	}{
		{"flow=1×CONNECT,1,000×PUBLISH,1×DISCONNECT", "C" + strings.Repeat("P", 1000) + "D", &scripted.Broker{}},
		{"flow=connect,subscribe,2xpublish,pingreq,unsubscribe,disconnect rounds=2 arrivals=poisson", "CSPPiUDCSPPiUD", &scripted.Broker{}},
		{"flow=2xpublish,ping rounds=2", "CPPiPPiD", &scripted.Broker{}},
		{"flow=connect,3xpublish,disconnect rounds=2", "CPPPDCPPPD", holding(mqtt.CONNECT, time.Second)},
		{"flow=connect,3xpublish,disconnect rounds=2", "CPPPDCPPPD", holding(mqtt.PUBLISH, time.Second)},
	} {
		slow := c.broker.Hook != nil
		said := recording(c.broker)
		r := simulate(t, "clients=3 rate=50 client_id=c{client} "+c.settings, c.broker)
		if want := (map[string]string{"c0": c.want, "c1": c.want, "c2": c.want}); !maps.Equal(said, want) {
			t.Errorf("%s: %v", c.settings, said)
		}
		if slow {
			r.verdict(result.Fail, "the server held them back")
		} else {
			r.verdict(result.Pass)
		}
		r.counts(record.Publish, fmt.Sprintf("%d = %[1]d ok", 3*strings.Count(c.want, "P")))
		r.counts(record.Connect, fmt.Sprintf("%d = %[1]d ok", 3*strings.Count(c.want, "C")))
		r.counts(record.Disconnect, fmt.Sprintf("%d = %[1]d ok", 3*strings.Count(c.want, "D")))
	}
}

func TestARoundWithoutAConnectionIsUnsentAndTheNextGoesOn(t *testing.T) {
	r := simulate(t, "clients=1 rate=10 flow=connect,3xpublish,disconnect rounds=3", on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
		if n == 2 {
			c.Close()
		}
		return n == 2
	}))
	r.counts(record.Connect, "3 = 2 ok + failed 1 connection_closed")
	r.counts(record.Publish, "9 = 6 ok + unsent 3 not_connected")
	r.counts(record.Disconnect, "3 = 2 ok + unsent 1 not_connected")
}

func TestAFlowOutlastsAnAnswerThatNeverComes(t *testing.T) {
	r := simulate(t, "clients=1 rate=1 timeout=1500ms flow=connect,publish,disconnect rounds=2", onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n == 1 }))
	r.counts(record.Publish, "2 = 1 ok + failed 1 timeout")
	r.counts(record.Disconnect, "2 = 2 ok")
	r.between("the longest wait to disconnect", r.Operations[record.Disconnect].Response.Max, 500*time.Millisecond, 502*time.Millisecond)
}

// sharing makes a broker that gives each message to the subscribers that pick chooses.
func sharing(pick func(n int) (to []int, acknowledge bool)) *scripted.Broker {
	var members []*scripted.Conn
	return &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type == mqtt.SUBSCRIBE {
			members = append(members, c)
		}
		if p.Type != mqtt.PUBLISH {
			return false
		}
		to, acknowledge := pick(c.Seen[mqtt.PUBLISH])
		if acknowledge {
			c.Answer(p, mqtt.Success)
		}
		for _, i := range to {
			// The members differ in speed, so a publisher's messages overtake each other.
			c.After(time.Duration(i)*150*time.Millisecond, func() { members[i].Send(p) })
		}
		return true
	}}
}

func TestASharedSubscriptionIsOwedEachMessageOnce(t *testing.T) {
	r := simulate(t, "rate=10 duration=2s topology=shared subscribers=3 mqtt_version=5", sharing(func(n int) ([]int, bool) {
		switch n {
		case 10, 11:
			return nil, true
		case 20:
			return []int{0, 2}, true
		case 30:
			return []int{1}, false
		case 40:
			return nil, false
		}
		return []int{n % 3}, true
	}))
	r.delivered(deliveries{expected: 199, lost: 2, duplicated: 1})
}

func TestAServerWithoutSharedSubscriptionsStopsTheRun(t *testing.T) {
	simulate(t, "topology=shared mqtt_version=5", &scripted.Broker{Limits: limit(mqtt.SharedAvailable, 0)}).verdict(result.Inconclusive, "no shared subscriptions")
}

func TestPayloadsAreAsTheirTemplateSays(t *testing.T) {
	var last struct {
		Device, Stamp string
		N, At, Value  int64
	}
	const settings = `clients=12 rate=5 duration=1s subscribers=1 payload_template={"device":"{group}-{client%10}","n":{seq},"stamp":"{stamp}","at":{time},"value":{random}}`
	r := simulate(t, settings, onPublish(func(_ *scripted.Conn, p *mqtt.Packet, n int) bool {
		if err := json.Unmarshal(p.Message.Payload, &last); err != nil {
			t.Errorf("%v: %s", err, p.Message.Payload)
		}
		if n == 7 {
			p.Message.Payload[3] ^= 1
		}
		return false
	}))
	r.delivered(deliveries{expected: 60, lost: 1, foreign: 1})
	if last.Device != "clients-1" || last.N != 4 || last.At/1000 != 1_800_000_001 || last.Value > 999 || len(last.Stamp) != plan.TextStampSize {
		t.Errorf("%+v", last)
	}
}

func TestPayloadSizesCoverTheirRange(t *testing.T) {
	sizes := map[int]bool{}
	r := simulate(t, "rate=20 duration=1s subscribers=1 payload=20..24", onPublish(func(_ *scripted.Conn, p *mqtt.Packet, _ int) bool {
		sizes[len(p.Message.Payload)] = true
		return false
	}))
	r.delivered(deliveries{expected: 200})
	if !slices.Equal(slices.Sorted(maps.Keys(sizes)), []int{20, 21, 22, 23, 24}) {
		t.Errorf("%v", sizes)
	}
}

func TestOnlyWhatARunLeftIsCleared(t *testing.T) {
	var cleared []string
	b := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool {
		switch topic := string(p.Message.Topic); {
		case p.Type != mqtt.PUBLISH:
			return false
		case len(p.Message.Payload) == 0 && p.Message.Retain && c.Connect.CleanStart && !c.Connect.HasWill:
			cleared = append(cleared, topic)
			c.Answer(p, mqtt.Success)
		case topic == "t/1":
			c.Answer(p, mqtt.NotAuthorized)
		case topic == "t/2":
			c.Close()
		default:
			return false
		}
		return true
	}}
	r := simulate(t, "clients=3 duration=1s mqtt_version=5 topic=t/{client} retain=true will_topic=w/{client} will_retain=true reconnect=false", b)
	slices.Sort(cleared)
	if !slices.Equal(cleared, []string{"t/0", "t/2", "w/2"}) {
		t.Errorf("%v were cleared", cleared)
	}
	_, cleanUp := r.apart()
	if ops := cleanUp.Operations; ops[record.Publish].Succeeded != 3 || ops[record.Connect].Succeeded != 2 || ops[record.Disconnect].Succeeded != 2 {
		t.Errorf("%+v", ops)
	}
	r.counts(record.Connect, "3 = 3 ok")
	r.counts(record.Publish, "3 = 1 ok + failed 1 connection_closed, 1 not_authorized")
}

func TestACleanUpEndsEvenIfTheServerIsGone(t *testing.T) {
	s := newSimulation(t, "duration=2s clean_session=false", &scripted.Broker{})
	s.After(loadStart+time.Second, func() { s.DialError = syscall.ECONNREFUSED })
	r := s.run()
	if _, cleanUp := r.apart(); cleanUp.Operations[record.Connect].Failed != 10 {
		t.Errorf("%+v", cleanUp.Operations[record.Connect])
	}
	r.verdict(result.Pass, "may be left")
}
