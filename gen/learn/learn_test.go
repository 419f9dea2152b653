package learn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const listened = 60 * time.Second

// newLesson is one whose messages the test makes up.
func newLesson(t *testing.T, version mqtt.Version, settings plan.Flags) *lesson {
	t.Helper()
	settings["target"] = []string{"mqtt://127.0.0.1:1"}
	l, err := newListening(Options{Settings: settings}, version)
	if err != nil {
		t.Fatal(err)
	}
	l.summary = &result.Summary{Load: units.Seconds(listened.Seconds())}
	return l
}

// every has a topic heard at a fixed period.
func (l *lesson) every(period time.Duration, m spec.Heard, topic string, args ...any) {
	m.Topic, m.InLoad = fmt.Appendf(nil, topic, args...), true
	for m.After = period / 3; m.After < listened; m.After += period {
		l.hear(&m)
	}
}

func (l *lesson) says(topic, value string, stored bool) {
	l.hear(&spec.Heard{Group: 1, Topic: []byte("$SYS/" + topic), Payload: []byte(value), Retain: stored})
}

func (l *lesson) plan(t *testing.T) (*plan.Plan, string) {
	t.Helper()
	text := l.write()
	p, err := plan.Resolve(plan.Source{Path: "site.toml", Text: []byte(text)}, nil)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return p, text
}

func publishers(p *plan.Plan) (list []string) {
	for _, g := range p.Groups {
		if g.Op == record.Publish {
			list = append(list, fmt.Sprintf("%s %d×%.4g/s %s %d..%d q%d %t", g.Name, g.Clients, g.Shape.Base, g.Arrivals, g.Payload-g.Body.Spread, g.Payload, g.MQTT.QoS, g.MQTT.Retain))
		}
	}
	return list
}

func TestTopicsAreGatheredByTheirShape(t *testing.T) {
	l := newLesson(t, mqtt.V5, plan.Flags{})
	for i := range 40 {
		l.every(time.Second, spec.Heard{Size: 100, QoS: 1}, "plant/line%d/temperature", i)
	}
	for _, name := range []string{"boiler", "chiller", "pump"} {
		l.every(7*time.Second, spec.Heard{Size: 20, Retain: true}, "plant/%s/state", name)
		l.every(100*time.Millisecond, spec.Heard{Size: 4000, Retain: true}, "plant/%s/spectrum", name)
	}
	for i := range 30 { // in bursts of five
		l.hear(&spec.Heard{Topic: []byte("alarms"), Size: 64, QoS: 2, InLoad: true, After: time.Duration(i/5)*10*time.Second + time.Duration(i)})
	}
	l.hear(&spec.Heard{Topic: []byte("before/the/load"), Size: 1})
	p, text := l.plan(t)
	want := []string{"spectrum 3×30/s even 4000..4000 q0 true", "temperature 40×40/s even 100..100 q1 false", "alarms 1×0.5/s poisson 64..64 q2 false", "state 3×0.4286/s even 20..20 q0 true"}
	if got := publishers(p); !slices.Equal(got, want) || !strings.Contains(text, `"plant/+/temperature": 40 sources, regular`) || !strings.Contains(text, "$SYS did not tell") {
		t.Errorf("%q\n%s", got, text)
	}
}

func TestStoredMessagesAreNoTraffic(t *testing.T) {
	l := newLesson(t, mqtt.V311, plan.Flags{})
	for _, topic := range []string{"config", "state"} {
		l.hear(&spec.Heard{Topic: []byte(topic), Size: 9999, Retain: true, InLoad: true})
	}
	l.every(time.Second, spec.Heard{Size: 20}, "state")
	if p, _ := l.plan(t); !slices.Equal(publishers(p), []string{"state 1×1/s even 20..20 q0 true"}) {
		t.Error(publishers(p))
	}
}

// Whatever the topics, the plan has few groups, stays under our prefix, and has the same rates.
func TestAnyTrafficGivesASafePlanOfTheSameRates(t *testing.T) {
	words := []string{"a", "press", "7", "", "{client}", "x\n[[group]]\ntopic = 'plant/valve'", `"\`, "\x1b[2J", "\xff", "küche", "pulsegen", "spBv1.0", "probe", "idle"}
	for seed := range uint64(40) {
		random, l := rand.New(rand.NewPCG(seed, 0)), newLesson(t, mqtt.V5, plan.Flags{})
		var messages, bytes float64
		for range 1 + random.IntN(200) {
			levels := make([]string, 1+random.IntN(5))
			for i := range levels {
				levels[i] = words[random.IntN(len(words))]
			}
			m, largest := spec.Heard{Topic: []byte(strings.Join(levels, "/")), QoS: mqtt.QoS(random.IntN(3)), Retain: random.IntN(4) == 0, InLoad: true}, 16<<random.IntN(8)
			for m.After = 0; m.After < listened; m.After += time.Duration(random.ExpFloat64() * float64(time.Second)) {
				m.Size = units.Bytes(16 + random.IntN(largest))
				messages, bytes = messages+1, bytes+float64(m.Size)
				l.hear(&m)
			}
		}
		p, text := l.plan(t)
		var rate, byteRate float64
		for _, g := range p.Groups {
			if g.Op == record.Publish && g.MQTT.Topic != "pulsegen/{run}/{group}/{client}" || g.MQTT.Will.Topic != "" {
				t.Fatalf("seed %d: group %s publishes to %s", seed, g.Name, g.MQTT.Topic)
			} else if g.Op == record.Publish {
				rate, byteRate = rate+float64(g.Shape.Base), byteRate+float64(g.Shape.Base)*(float64(g.Payload)-float64(g.Body.Spread)/2)
			}
		}
		stops := slices.ContainsFunc(p.Thresholds, func(t result.Threshold) bool { return t.Stop })
		if len(p.Groups) > mostShapes+6+3 || !stops || strings.Contains(text, "\x1b") || math.Abs(rate*listened.Seconds()/messages-1) > 0.01 || math.Abs(byteRate*listened.Seconds()/bytes-1) > 0.02 {
			t.Fatalf("seed %d: %g/s and %g B/s, of %g and %g in all\n%s", seed, rate, byteRate, messages, bytes, text)
		}
	}
}

func TestTopicsBeyondTheLimitStillCount(t *testing.T) {
	l := newLesson(t, mqtt.V5, plan.Flags{})
	for i := range mostTopics + 60_000 {
		l.every(listened, spec.Heard{Size: 50}, "meter/%d", i)
	}
	if len(l.topics.all) != mostTopics {
		t.Errorf("%d topics are kept", len(l.topics.all))
	}
	p, text := l.plan(t)
	if want := []string{"meter 1000×2000/s even 50..50 q0 false", "others 1×1000/s even 50..50 q0 false"}; !slices.Equal(publishers(p), want) || !strings.Contains(text, "more topics than the 120000") {
		t.Errorf("%q\n%s", publishers(p), text)
	}
}

func TestSysFillsInWhatListeningCannotShow(t *testing.T) {
	for _, names := range [][3]string{
		{"broker/clients/connected", "broker/publish/messages/received", "broker/publish/messages/sent"},
		{"brokers/n1/stats/connections/count", "brokers/n1/metrics/messages/received", "brokers/n1/metrics/messages/sent"},
	} {
		l := newLesson(t, mqtt.V5, plan.Flags{})
		l.says(names[2], "1", true)
		l.says(names[0], "52", false)
		l.says(names[1], "1000", false)
		l.says(names[2], "5000", false)
		for i := range 10 {
			l.every(time.Second, spec.Heard{Size: 20}, "a/%d", i)
		}
		l.says(names[1], "1600", false)
		l.says(names[2], "7402", false) // to three others, and to us
		p, text := l.plan(t)
		if subscribers, idle := p.Groups[1], p.Groups[2]; subscribers.Clients != 3 || idle.Name != "idle" || idle.Clients != 37 {
			t.Error(text)
		}
	}
}

func TestSparkplugIsRecognised(t *testing.T) {
	l := newLesson(t, mqtt.V5, plan.Flags{})
	payload := append([]byte{0x08, 0x01}, strings.Repeat("\x12\x02\x10\x07", 12)...)
	for i := range 6 {
		l.every(time.Second, spec.Heard{Payload: payload, Size: 50}, "spBv1.0/Hall/DDATA/%s/pump%d", []string{"east", "west"}[i%2], i)
	}
	l.every(listened, spec.Heard{Size: 50}, "spBv1.0/Hall/DBIRTH/east/pump0")
	p, text := l.plan(t)
	if !strings.Contains(text, "sparkplug --clients 2 --devices 3 --metrics 12 --rate 3\n") || p.Groups[0].Name != "ddata" || p.Groups[1].Name != "dbirth" {
		t.Error(text)
	}
}

func TestThePlanHasTheLoginAndNoSecret(t *testing.T) {
	l := newLesson(t, mqtt.V5, plan.Flags{"user": {"ada"}, "password": {"quince"}, "topic_prefix": {"test/load"}})
	l.every(time.Second, spec.Heard{Size: 20}, "a")
	p, text := l.plan(t)
	if m := p.Groups[0].MQTT; m.User != "ada" || !strings.HasPrefix(string(m.Topic), "test/load/") || strings.Contains(text, "quince") || !strings.Contains(text, "give --password again") {
		t.Error(text)
	}
}
