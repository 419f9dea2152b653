package content

import (
	"fmt"
	"math"
	"strings"

	"pulsegen/report"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// maxSteps is how many steps or spikes a table shows. summary.json has all.
const maxSteps = 24

func during(from, to units.Seconds) string {
	return strings.TrimSuffix(Seconds(from), " s") + " to " + Seconds(to)
}

// shortened keeps the first rows of a table that grows with the plan.
func shortened(t sheet.Table) sheet.Table {
	if more := len(t.Rows) - 1 - maxSteps; more > 0 {
		t.Rows = append(t.Rows[:1+maxSteps], []string{fmt.Sprintf("and %d more, in summary.json", more)})
	}
	return t
}

func steps(s *result.Summary) sheet.Table {
	if len(s.Steps) < 2 {
		return sheet.Table{}
	}
	t := sheet.Table{Left: 1}
	t.Add("Step", "planned", "achieved", "success", "mean ms", "p99 ms", "server CPU", "memory")
	for _, step := range s.Steps {
		cpu := "-"
		if step.CPU != nil {
			cpu = percent(*step.CPU)
		}
		t.Add(during(step.From, step.To), step.Planned.String(), step.Achieved.String(), Known(step.Success),
			Known(step.Delay.Mean), Known(step.Delay.P99), cpu, Known(step.Memory))
	}
	return shortened(t)
}

func spikes(s *result.Summary) sheet.Table {
	t := sheet.Table{Left: 1}
	t.Add("Spike", "capacity lost", "delay rise in ms", "recovery")
	for _, spike := range s.Spikes {
		recovery := Seconds(units.Seconds(spike.Recovery / 1000))
		if !spike.Recovered {
			recovery = "none in " + recovery
		}
		t.Add(during(spike.From, spike.To), Known(spike.CapacityLoss), Known(spike.DelayRise), recovery)
	}
	return shortened(t)
}

// addFindings adds the figures of ETSI TS 103 597-3, 4.4 and 4.5, that say something about this run.
func addFindings(b *sheet.Facts, s *result.Summary) {
	if a := s.Availability; a != nil && (a.Count > 0 || s.Run.Test.Named()) {
		addAvailability(b, a)
	}
	if r := s.Recovery; r != nil && r.Time > 0 && r.Complete {
		fact(b, "Recovery", "all clients were back, subscribed and served within %s ms", r.Time)
	} else if r != nil && r.Time > 0 {
		fact(b, "Recovery", "not complete when the run ended, after %s ms", r.Time)
	}
	if stability := s.Stability; stability != nil {
		label := "Stability"
		if t := stability.Delay; t != nil {
			fact(b, label, "delay: %s", trend(t, func(m units.Milliseconds) string { return m.String() + " ms" }))
			label = ""
		}
		if t := stability.Memory; t != nil {
			fact(b, label, "server's memory: %s", trend(t, units.Bytes.String))
		}
	}
	if lines := s.Scalability; lines != nil {
		label := "Scalability"
		if f := lines.CPU; f != nil {
			fact(b, label, "server's CPU: %s", fitted(f, func(n float64) string { return fmt.Sprintf("%.2f %%", n) }))
			label = ""
		}
		if f := lines.Memory; f != nil {
			fact(b, label, "server's memory: %s", fitted(f, func(n float64) string { return units.Bytes(math.Round(n)).String() }))
		}
	}
}

func addAvailability(b *sheet.Facts, a *result.Availability) {
	if a.Count == 0 {
		fact(b, "Available", "%s of the load, with no outage", a.Share)
		return
	}
	fact(b, "Available", "%s of the load; %s, %s ms in all", a.Share, Counted(a.Count, "outage"), a.Downtime)
	for _, o := range a.Outages[:min(len(a.Outages), maxListed)] {
		if o.Ended {
			fact(b, "", "from %s: back in service after %s ms, or up to %s ms sooner", Seconds(o.From), o.Length, o.Uncertainty)
		} else {
			fact(b, "", "from %s: still out of service when the run ended, %s ms later", Seconds(o.From), o.Length)
		}
	}
	if more := a.Count - maxListed; more > 0 {
		fact(b, "", "and %s more; the longest of all took %s ms", units.Thousands(more), a.Longest)
	}
}

func trend[T ~float64 | ~int64](t *report.Trend[T], write func(T) string) string {
	switch {
	case !t.Significant:
		return fmt.Sprintf("no trend (at most %s an hour either way, with 95 %% confidence)", write(max(-t.Low, t.High)))
	case t.PerHour < 0:
		return fmt.Sprintf("falls by %s an hour (95 %% interval %s to %s)", write(-t.PerHour), write(-t.High), write(-t.Low))
	}
	return fmt.Sprintf("rises by %s an hour (95 %% interval %s to %s)", write(t.PerHour), write(t.Low), write(t.High))
}

// fitted words a line of usage against load. One that falls, or explains less than half of the variance, only follows noise.
func fitted(f *result.Fit, write func(float64) string) string {
	switch {
	case f.Slope <= 0 || f.R2 < 0.5:
		return "no rise with the load was found"
	case f.Intercept <= 0:
		return fmt.Sprintf("%s for each 1,000/s (R² %.3f)", write(1000*f.Slope), f.R2)
	}
	return fmt.Sprintf("%s, and %s for each 1,000/s (R² %.3f)", write(f.Intercept), write(1000*f.Slope), f.R2)
}
