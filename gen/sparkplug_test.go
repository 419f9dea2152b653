package gen

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"pulsegen/configs"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/result"
)

// intercept has hook see each PUBLISH whose topic holds part, numbered from 1, before the site does.
func (s *site) intercept(part string, hook func(c *scripted.Conn, p *mqtt.Packet, n int) bool) {
	next, seen := s.Broker.Hook, 0
	s.Broker.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type == mqtt.PUBLISH && bytes.Contains(p.Message.Topic, []byte(part)) {
			seen++
			if hook(c, p, seen) {
				return true
			}
		}
		return next(c, p)
	}
}

// withhold drops the nth of those.
func (s *site) withhold(part string, nth int) {
	s.intercept(part, func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool { return n == nth })
}

// protoFields has the values of a protobuf message, by field: a number in decimal, or else the bytes.
func protoFields(t tb, b []byte) map[protowire.Number][]string {
	fields := map[protowire.Number][]string{}
	for len(b) > 0 {
		number, kind, size := protowire.ConsumeField(b)
		if size < 0 {
			t.Fatalf("%q is not protobuf", b)
		}
		value := b[protowire.SizeTag(number):size]
		if n, _ := protowire.ConsumeVarint(value); kind == protowire.VarintType {
			value = fmt.Append(nil, n)
		} else if kind == protowire.BytesType {
			value, _ = protowire.ConsumeBytes(value)
		}
		fields[number], b = append(fields[number], string(value)), b[size:]
	}
	return fields
}

// describeSparkplug words a message as KIND/NODE/DEVICE qos seq, and each metric as name@alias:datatype=value, without a float's value.
func describeSparkplug(t tb, m *mqtt.Message) string {
	topic, ours := strings.CutPrefix(string(m.Topic), "spBv1.0/pulsegen-abc123/")
	payload := protoFields(t, m.Payload)
	if !ours || m.Retain || len(payload[1]) != 1 {
		t.Errorf("%s is outside the run's group, is retained, or has no timestamp", m.Topic)
	}
	text := fmt.Sprintf("%s qos%d seq%s", topic, m.QoS, payload[3])
	for _, encoded := range payload[2] {
		metric := protoFields(t, []byte(encoded))
		one := func(n protowire.Number) string { return strings.Join(metric[n], ",") }
		if len(metric[3]) != 1 || len(metric[11])+len(metric[12])+len(metric[14]) != 1 {
			t.Errorf("a metric of %s lacks its timestamp or its value", topic)
		}
		text += fmt.Sprintf(" %s@%s:%s=%s", one(1), one(2), one(4), one(11)+one(14))
	}
	return text
}

// transcribe runs the plan sparkplug, and lists what its clients send.
func transcribe(t *testing.T, settings string) (r *finished, sent []string) {
	t.Helper()
	r = runSituation(t, "sparkplug", settings, func(s *site) {
		next := s.Broker.Hook
		s.Broker.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
			switch {
			case p.Type == mqtt.PUBLISH:
				sent = append(sent, describeSparkplug(t, &p.Message))
			case !c.Connect.HasWill:
			case p.Type == mqtt.CONNECT:
				sent = append(sent, fmt.Sprintf("CONNECT clean=%t, will %s", p.Connect.CleanStart, describeSparkplug(t, &p.Connect.Will)))
			case p.Type == mqtt.SUBSCRIBE:
				for filter, options := range p.EachFilter() {
					sent = append(sent, fmt.Sprintf("SUBSCRIBE %s qos%d", filter, options.QoS()))
				}
			case p.Type == mqtt.DISCONNECT:
				sent = append(sent, fmt.Sprintf("DISCONNECT %d", uint8(p.Reason)))
			}
			return next(c, p)
		}
	})
	return r, sent
}

func TestAnEdgeNodesWholeLife(t *testing.T) {
	for version, reason := range map[string]string{"3.1.1": "0", "5": "4"} {
		r, sent := transcribe(t, "clients=1 devices=2 metrics=2 rate=0.3 duration=10s leave_at=7s leave_for=1s leave_by=power-cut mqtt_version="+version)
		births := func(bdSeq, requests int) string {
			return fmt.Sprintf(`NBIRTH/nodes-0 qos0 seq[0] bdSeq@:4=%d Node Control/Rebirth@:11=0 Rebirth Requests@:4=%d
DBIRTH/nodes-0/device0 qos0 seq[1] metric0@1:9= metric1@2:9=
DBIRTH/nodes-0/device1 qos0 seq[2] metric0@3:9= metric1@4:9=`, bdSeq, requests)
		}
		r.is("what was sent", strings.Join(sent, "\n"), `CONNECT clean=true, will NDEATH/nodes-0 qos1 seq[] bdSeq@:4=0
SUBSCRIBE spBv1.0/pulsegen-abc123/NCMD/nodes-0 qos1
`+births(0, 0)+`
DDATA/nodes-0/device0 qos0 seq[3] @1:= @2:=
DDATA/nodes-0/device1 qos0 seq[4] @3:= @4:=
NCMD/nodes-0 qos0 seq[] Node Control/Rebirth@:=1
`+births(0, 1)+`
DDATA/nodes-0/device0 qos0 seq[3] @1:= @2:=
CONNECT clean=true, will NDEATH/nodes-0 qos1 seq[] bdSeq@:4=1
SUBSCRIBE spBv1.0/pulsegen-abc123/NCMD/nodes-0 qos1
`+births(1, 1)+`
NDEATH/nodes-0 qos0 seq[] bdSeq@:4=1
DISCONNECT `+reason)
		r.verdict(result.Pass)
		r.delivered(deliveries{expected: 3})
		s := r.Sparkplug
		r.is("births, deaths and returns", []int64{s.BirthsSent, s.Births, s.DeathsSent, s.Returns, s.Deaths}, []int64{9, 9, 1, 1, 1})
	}
}

func TestSeqWrapsAfter255(t *testing.T) {
	r, sent := transcribe(t, "clients=1 devices=1 metrics=1 rate=60 duration=10s rebirth=false waive=births")
	r.verdict(result.Pass)
	r.is("gaps", r.metric("sparkplug.gaps"), 0)
	numbered := sent[2 : len(sent)-2]
	r.is("the number of births and data", len(numbered), 602)
	for i, line := range numbered {
		if want := fmt.Sprintf(" seq[%d] ", i%256); !strings.Contains(line, want) {
			t.Fatalf("message %d is %s, want%s", i, line, want)
		}
	}
}

func TestTheHostFindsWhatABrokerDoesWrong(t *testing.T) {
	const firstDeviceBirths = 10 * 5
	away := " leave_at=1s leave_for=1s leave_by=power-cut"
	for _, c := range []struct {
		name, settings     string
		trouble            func(*site)
		gaps, reborn, lost int64
		says               string
	}{
		{"nothing", "subscribers=2" + away, healthy, 0, 10, 0, ""},
		{"a DDATA is dropped", "", func(s *site) { s.withhold("/DDATA/", 33) }, 1, 10, 1, "1 gap in seq"},
		{"the last DDATA is dropped", "", func(s *site) { s.withhold("/DDATA/", 500) }, 0, 10, 1, "delivery.lost"},
		{"an NBIRTH is dropped", "", func(s *site) { s.withhold("/NBIRTH/", 1) }, 1, 10, 0, "1 gap in seq"},
		{"a request is dropped", "", func(s *site) { s.withhold("/NCMD/", 4) }, 0, 9, 0, "9 of 10 edge nodes answered"},
		{"a DBIRTH of the rebirth is dropped", "", func(s *site) { s.withhold("/DBIRTH/", firstDeviceBirths+2) }, 1, 9, 0, "9 of 10 edge nodes answered"},
		{"a request is dropped, and the node is born for another reason", "leave_at=7s leave_for=1s", func(s *site) { s.withhold("/NCMD/", 4) }, 0, 9, 0, "9 of 10 edge nodes answered"},
		{"a will is dropped", away, func(s *site) { s.dropWillEvery = 10 }, 0, 10, 0, "NDEATH of 9 of 10 ended sessions"},
		{"wills come after the next birth", away, func(s *site) {
			s.Broker.Will = func(c *scripted.Conn) { s.After(2*time.Second, func() { s.publishWill(c) }) }
		}, 0, 10, 0, ""},
		{"a metric is altered", "", func(s *site) {
			s.intercept("/DDATA/", func(_ *scripted.Conn, p *mqtt.Packet, n int) bool {
				if n == 7 {
					p.Message.Payload[len(p.Message.Payload)-22] ^= 1 // in the last value, before seq and the body
				}
				return false
			})
		}, 0, 10, 1, "delivery.lost"},
		{"nothing is delivered", "", func(s *site) { s.dropEvery = 1 }, 0, 0, 500, "received none of 60 births"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := runSituation(t, "sparkplug", "clients=10 duration=10s "+c.settings, c.trouble)
			r.is("gaps, nodes reborn and DDATA lost", []int64{r.Sparkplug.Gaps, r.Sparkplug.Reborn, r.Delivery.Lost}, []int64{c.gaps, c.reborn, c.lost})
			if c.says == "" {
				r.verdict(result.Pass)
				r.is("foreign messages", r.Delivery.Foreign, 0)
			} else {
				r.verdict(result.Fail, c.says)
			}
		})
	}
}

func TestARebirthIsTimedUntilTheLastNodeHasAnswered(t *testing.T) {
	const held = 6 * time.Second // beyond the end of the load
	r := runSituation(t, "sparkplug", "clients=10 duration=4s timeout=10s", func(s *site) {
		s.intercept("/NCMD/nodes-7", func(_ *scripted.Conn, p *mqtt.Packet, _ int) bool {
			s.After(held, func() { s.route(p.Message) })
			return true
		})
	})
	r.is("nodes reborn", r.metric("sparkplug.reborn"), 100)
	r.between("the median rebirth", r.Sparkplug.Rebirth.P50, 0, 10*time.Millisecond)
	r.between("the last rebirth", r.Sparkplug.Rebirth.Max, held, held+10*time.Millisecond)
	r.verdict(result.Fail, "threshold births was missed")
}

func TestSparkplugThatCannotWorkIsRefused(t *testing.T) {
	builtIn, _ := configs.Text("sparkplug")
	const host = "[[group]]\nsparkplug = 'edge'\n[[group]]\nsparkplug = 'host'\n"
	for _, c := range []struct{ source, settings, want string }{
		{"clients = 2", "devices=3", "only a Sparkplug edge node"},
		{"clients = 2", "rebirth=true", "no Sparkplug edge nodes"},
		{string(builtIn), "topic=spBv1.0/plant/NCMD/press", "Sparkplug fixes this"},
		{string(builtIn), "qos=1", "Sparkplug fixes this"},
		{string(builtIn), "clean_session=false", "no kept session"},
		{string(builtIn), "op=ping", "an edge node publishes"},
		{string(builtIn), "driver=paho mqtt_version=5", "leave --driver out"},
		{string(builtIn), "devices=1000 metrics=101", "100,000 metrics"},
		{string(builtIn), "leave_at=10s leave_for=10s", "cannot answer the rebirth"},
		{host, "", `op = "idle"`},
		{host + "op = 'idle'\nclients = 2", "", "one Sparkplug host"},
		{host + "op = 'idle'\n[[group]]\nsubscribe = 'spBv1.0/+/DDATA/+/device1'", "", "in the place of the device"},
	} {
		flags := plan.Flags{}
		for setting := range strings.FieldsSeq(c.settings) {
			key, value, _ := strings.Cut(setting, "=")
			flags[key] = []string{value}
		}
		if _, err := plan.Resolve(plan.Source{Path: "test.toml", Text: []byte(c.source)}, flags); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v, want %s", c.settings, err, c.want)
		}
	}
}
