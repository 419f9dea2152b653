package content

import (
	"fmt"

	"pulsegen/report/histogram"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// parts gives each group's or target's operations of the load, or else its connects, and its deliveries.
func parts(heading string, all []result.PartSummary, run *record.Run) sheet.Table {
	t := sheet.Table{Left: 2}
	t.Add(heading, "what", "due", "done", "p50 ms", "p99 ms", "max ms")
	for _, p := range all {
		name := p.Name
		add := func(what, due string, done int64, times histogram.Stats) {
			t.Add(name, what, due, units.Thousands(done), Known(times.P50), Known(times.P99), Known(times.Max))
			name = ""
		}
		for _, op := range run.Measures() {
			if o := p.Operations[op]; o != nil {
				add(string(op), units.Thousands(o.Scheduled), o.Succeeded, o.Delay)
			}
		}
		if o := p.Operations[record.Connect]; o != nil && name != "" && p.Inbound == nil {
			add(string(record.Connect), units.Thousands(o.Scheduled), o.Succeeded, o.Delay)
		}
		if d := p.Delivery; d != nil {
			add("deliveries of its messages", units.Thousands(d.Expected), d.Received, d.Latency)
		}
		if d := p.Inbound; d != nil && heading == targetHeading {
			add("deliveries from it", "-", d.Received, d.Latency)
		} else if d != nil {
			add("deliveries to it", units.Thousands(d.Expected), d.Received, d.Latency)
		}
	}
	return t
}

const targetHeading = "Target"

func foreignSizes(f *result.ForeignSummary, run *record.Run) sheet.Table {
	t := sheet.Table{Left: 1}
	t.Add("Payloads not ours", "messages", "share")
	if f == nil || run.Demands == nil || !run.Demands.OnlyListens {
		return t
	}
	for class, n := range f.Sizes {
		if n > 0 {
			t.Add("up to "+(units.Bytes(1)<<class).String(), units.Thousands(n), Known(units.PercentOf(n, f.Messages)))
		}
	}
	return t
}

func addSituations(b *sheet.Facts, s *result.Summary) {
	if f := s.Foreign; f != nil && f.Messages > 0 {
		fact(b, "Not ours", "%s in the load, at %s (%s in the busiest second) and %s a second", Counted(f.Messages, "message"), f.PerSecond, f.Peak, units.Bytes(f.BytesPerSecond))
		fact(b, "", "payloads of %s to %s, %s on average; %s besides", f.Smallest, f.Largest, f.Bytes/units.Bytes(f.Messages), Counted(f.Retained, "retained message"))
	} else if f != nil && s.Run.Demands != nil && s.Run.Demands.OnlyListens {
		fact(b, "Not ours", "no message in the load; %s", Counted(f.Retained, "retained message"))
	}
	if n := s.Notifications; n != nil {
		fact(b, "Observe", "%s, at %s; %s timed, %s stale, %s skipped", Counted(n.Received, "notification"), Known(n.PerSecond),
			units.Thousands(n.Latency.Count), units.Thousands(n.Stale), Counted(n.Skipped, "state"))
	}
	addSparkplug(b, s.Sparkplug)
	a := s.Absence
	if a == nil {
		return
	}
	text := fmt.Sprintf("%s left, and %s came back", Counted(a.Left, "client"), units.Thousands(a.Back))
	if a.Back > 0 {
		text += fmt.Sprintf(" within %s ms; %s kept", a.Return.Max, units.Counted(a.Resumed, "session was", "sessions were"))
	}
	fact(b, "Absence", "%s", text)
	if a.WillsDue > 0 {
		fact(b, "Wills", "%s of %s received%s", units.Thousands(a.Wills), units.Thousands(a.WillsDue), within(a.WillLatency.Max))
	}
	if a.Queued > 0 {
		fact(b, "Queue", "%s of %s deliveries were kept (%s)", units.Thousands(a.Kept), units.Thousands(a.Queued), Known(units.PercentOf(a.Kept, a.Queued)))
	}
	if a.DrainRate != nil {
		fact(b, "", "it drained in %s ms from the return, at %s", a.Drain, a.DrainRate)
	}
}

func addSparkplug(b *sheet.Facts, s *result.SparkplugSummary) {
	if s == nil {
		return
	}
	fact(b, "Sparkplug", "%s of %s received; %s in seq", units.Thousands(s.Births), Counted(s.BirthsSent, "birth"), Counted(s.Gaps, "gap"))
	if s.Returns > 0 {
		fact(b, "", "%s of a node, and the NDEATH of %s of the sessions before", Counted(s.Returns, "new session"), units.Thousands(s.Deaths))
	}
	if s.Requests > 0 {
		fact(b, "Rebirth", "%s of %s answered%s", units.Thousands(s.Reborn), Counted(s.Requests, "edge node"), within(s.Rebirth.Max))
	}
}

func within(longest *units.Milliseconds) string {
	if longest == nil {
		return ""
	}
	return fmt.Sprintf(", within %s ms", longest)
}
