package smc

import (
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/prediction"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// walkScripted has five clients walk a broker that gives every message to every subscriber, whatever its topic.
func walkScripted(t *testing.T, topics int, timeout string, onPublish func(*scripted.Conn, *mqtt.Packet) bool) (rows []Row, _ prediction.Recording) {
	t.Helper()
	broker := &scripted.Broker{Hook: func(c *scripted.Conn, p *mqtt.Packet) bool { return p.Type == mqtt.PUBLISH && onPublish(c, p) }}
	address, stop, err := broker.Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	p, err := plan.Resolve(plan.Source{}, plan.Flags{"target": {address}, "timeout": {timeout}, "payload": {"40"}})
	if err != nil {
		t.Fatal(err)
	}
	w, err := newLiveRunner(t.Context(), p, 1, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer w.close()
	profile := &Profile{Weights: [msgCount]float64{Publish: 1, Subscribe: 3}, Topics: topics}
	if err := w.walk(t.Context(), profile, 5, 8, func(_ int, r *Row) { rows = append(rows, *r) }); err != nil || len(rows) != 40 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	return rows, w.recording()
}

func acknowledge(c *scripted.Conn, p *mqtt.Packet) {
	c.Write((&mqtt.Packet{Type: mqtt.PUBACK, ID: p.ID}).Append(nil, mqtt.V311))
}

func TestAPublishEndsWithItsLastDelivery(t *testing.T) {
	const held = 60 * time.Millisecond
	rows, counts := walkScripted(t, 1, "20s", func(c *scripted.Conn, p *mqtt.Packet) bool {
		acknowledge(c, p)
		c.After(held, func() { c.Behave(p) })
		return true
	})
	waited := 0
	for _, r := range rows {
		if r.Msg == Publish && r.Subs > 0 {
			waited++
			if r.Latency < units.InMilliseconds(held) || r.Receivers < r.Subs || r.MsgSize != 40 || r.TopicSize < 10 {
				t.Errorf("%+v", r)
			}
		}
		if r.Failed || r.Active < 1 || r.Active > 5 || r.TotalSubs > 5 {
			t.Errorf("%+v", r)
		}
	}
	if waited < 10 || rows[0].Msg != Connect || counts.Missing+counts.Duplicated > 0 {
		t.Errorf("%d publishes had subscribers; %+v", waited, counts)
	}
}

func TestAPublishMustReachExactlyItsSubscribers(t *testing.T) {
	verdict := func(c prediction.Recording) result.Verdict {
		r := prediction.Report{Recording: &c}
		r.Conclude()
		return r.Verdict
	}
	if _, c := walkScripted(t, 20, "20s", func(*scripted.Conn, *mqtt.Packet) bool { return false }); c.Unexpected == 0 || c.Missing > 0 || verdict(c) != result.Fail {
		t.Errorf("a broker that ignores topics: %+v", c)
	}
	rows, c := walkScripted(t, 1, "300ms", func(c *scripted.Conn, p *mqtt.Packet) bool { acknowledge(c, p); return true })
	failed := int64(0)
	for _, r := range rows {
		if r.Failed {
			failed++
		}
	}
	if c.Missing == 0 || c.Delivered > 0 || c.Failed[record.Timeout] != failed || verdict(c) != result.Fail {
		t.Errorf("a broker that delivers nothing: %d rows failed, %+v", failed, c)
	}
}
