package sparkplug

import (
	"testing"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/hwclock"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
)

var now = hwclock.Instant(time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())

// pair is the last of a thousand nodes, and their host.
type pair struct {
	Buffer
	node     Node
	host     *Host
	counts   record.Sparkplug
	rebirths histogram.Recorder
}

func newPair(devices, metrics int) *pair {
	p := &spec.Plan{RunID: "r", Groups: []spec.Group{{Name: "line-a", Clients: 1000}}}
	p.Groups[0].MQTT.Sparkplug = spec.Sparkplug{Role: spec.EdgeNode, Devices: devices, Metrics: metrics}
	network := NewNetwork(p, stamp.NewKey("r", 0))
	return &pair{node: network.NewNode(&p.Groups[0], 999), host: network.NewHost()}
}

func (p *pair) pass(m mqtt.Message) bool { return p.host.Hear(&m, now, &p.counts, &p.rebirths) }

func TestNoMessageAllocates(t *testing.T) {
	p, scratch := newPair(1, 20), new(Buffer)
	var recognised, reborn int64
	round := func() {
		p.pass(p.node.Will(&p.Buffer, now))
		p.host.AskForRebirth(&p.Buffer, now, func(m mqtt.Message) { p.node.Hear(&m) })
		p.pass(p.node.Birth(&p.Buffer, now))
		p.pass(p.node.DeviceBirth(&p.Buffer, 0, now))
		data := p.node.Data(&p.Buffer, stamp.Stamp{Sent: now})
		p.pass(data)
		if _, intact := p.node.network.Recognise(scratch, &data); intact {
			recognised++
		}
		reborn = p.counts.Reborn
	}
	if allocations := testing.AllocsPerRun(1, round); allocations != 0 || recognised != 2 || reborn != 2 || p.counts.Gaps != 0 {
		t.Errorf("%g allocations, %d recognised, %+v", allocations, recognised, p.counts)
	}
}

func TestBdSeqWrapsAndEachWillFitsItsBirth(t *testing.T) {
	p := newPair(1, 1)
	for session := range 600 {
		will, _ := parse(p.node.Will(&p.Buffer, now).Payload, true)
		birth, _ := parse(p.node.Birth(&p.Buffer, now).Payload, true)
		if want := uint8(session % 256); will.bdSeq != want || birth.bdSeq != want || !will.hasBdSeq || will.hasSeq {
			t.Fatalf("session %d has the will %+v and the birth %+v", session, will, birth)
		}
	}
}

func TestTheLargestPayloadIsABound(t *testing.T) {
	for _, metrics := range []int{1, 10, 5000} {
		devices := min(100_000/metrics, 10_000)
		p := newPair(devices, metrics)
		p.node.reports, p.node.requests = uint64(devices-1), 1<<60
		largest := max(len(p.node.Birth(&p.Buffer, now).Payload), len(p.node.DeviceBirth(&p.Buffer, devices-1, now).Payload), len(p.node.Data(&p.Buffer, stamp.Stamp{Sent: now}).Payload))
		if bound := int(LargestPayload(metrics)); largest > bound {
			t.Errorf("%d metrics take %d bytes, beyond %d", metrics, largest, bound)
		}
	}
}

func FuzzAnyMessageIsHeardSafely(f *testing.F) {
	birth := newPair(1, 1).node.Birth(new(Buffer), now)
	for _, node := range []string{"line-a-999", "line-a-1000", "line-a-", "line-b-1", "-", ""} {
		for _, kind := range []string{"", nodeBirth, nodeCommand, deviceData} {
			f.Add(kind+"/"+node, birth.Payload[:len(birth.Payload)-1])
			f.Add(kind+"/"+node, birth.Payload)
		}
	}
	f.Fuzz(func(t *testing.T, rest string, payload []byte) {
		p := newPair(1, 1)
		p.pass(mqtt.Message{Topic: []byte("spBv1.0/pulsegen-r/" + rest), Payload: payload})
		p.node.Hear(&mqtt.Message{Topic: []byte("spBv1.0/pulsegen-r/" + rest), Payload: payload})
		if other := (mqtt.Message{Topic: []byte("spBv1.0/plant/" + rest), Payload: payload}); p.pass(other) || p.node.Hear(&other) || p.counts.Reborn > 0 {
			t.Errorf("another group's message was taken for ours, or a node was reborn unasked: %+v", p.counts)
		}
	})
}
