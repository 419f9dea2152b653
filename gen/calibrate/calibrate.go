// Package calibrate measures the instrument itself: how noisy its timing is on
// this machine, and how much load it can make.
package calibrate

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"pulsegen/gen"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
)

// Result is a calibration.
type Result struct {
	Version    string            `json:"version"`
	Driver     string            `json:"driver"`
	Cores      int               `json:"cores"`
	Timestamps report.Timestamps `json:"timestamps"`
	// ClockRead is the cost of taking one time.
	ClockRead report.Microseconds `json:"clock_read_us"`
	// SendLag and Delay are those of the lightest load. The lag is how late this
	// machine wakes, a tick included; the delay's spread is the floor of any other.
	SendLag report.Stats `json:"send_lag_ms"`
	Delay   report.Stats `json:"delay_ms"`

	Steps []Step `json:"steps"`
	// Sustained is the highest rate that was held, or 0.
	Sustained report.PerSecond `json:"sustained_per_second"`
	// Limit is the side that gave out at the next step. It is empty if none did.
	Limit report.Side `json:"limit"`
	// Projected is a calculation: the rate at which the cost of the last step would fill the cores.
	Projected report.PerSecond `json:"projected_per_second"`
}

// Step is one short run.
type Step struct {
	Planned  report.PerSecond    `json:"planned_per_second"`
	Achieved report.PerSecond    `json:"achieved_per_second"`
	CPU      report.Microseconds `json:"cpu_us_per_message"`
	SendLag  report.Stats        `json:"send_lag_ms"`
	PeakRSS  *report.Bytes       `json:"peak_rss_bytes"`
	Held     bool                `json:"held"`
}

// heldShare of the planned rate must be answered within the load.
const heldShare = 0.98

// Run carries out base, which must be one group that publishes, and doubles its
// rate until that is not held or would pass highest. It shows each step as it ends.
func Run(ctx context.Context, base *plan.Plan, highest pace.Rate, clock hwclock.Clock, options gen.Options, show func(Step)) (*Result, error) {
	result := &Result{Version: options.Version, ClockRead: clockCost(clock)}
	for rate := base.Rate(&base.Groups[0]); len(result.Steps) == 0 || rate <= highest && result.Limit == ""; rate *= 2 {
		p := *base
		p.Groups = []plan.Group{base.Groups[0]}
		p.Groups[0].Profile = pace.Constant(rate)
		var tally report.Tally
		if err := gen.Run(ctx, &p, clock, &tally, options); err != nil {
			return nil, err
		}
		s := tally.Summary()
		if ctx.Err() != nil || s.Load == 0 {
			return nil, errors.New(strings.Join(append([]string{"calibration stopped"}, s.Reasons...), ": "))
		}
		show(result.add(s))
	}
	return result, nil
}

func (r *Result) add(s *report.Summary) Step {
	publish := s.Operations[report.Publish]
	step := Step{Planned: s.Run.Rates[report.Publish], Achieved: *publish.PerSecond, SendLag: s.Generator.SendLag, PeakRSS: s.Generator.PeakRSS}
	cpu := float64(s.Generator.CPU)
	if u := s.Usage.Generator; u != nil { // the load alone, without connecting
		cpu = float64(u.CPUUser.Mean+u.CPUSystem.Mean) / 100 * float64(s.Usage.Interval)
	}
	step.CPU = report.Microseconds(cpu * 1e6 / float64(max(publish.Sent, 1)))
	step.Held = s.Verdict == report.Pass && step.Achieved >= heldShare*step.Planned

	if len(r.Steps) == 0 {
		r.Driver, r.Cores, r.Timestamps = s.Run.Driver, s.Run.Cores, s.Generator.Timestamps
		r.SendLag, r.Delay = s.Generator.SendLag, publish.Delay
	}
	if r.Steps = append(r.Steps, step); step.CPU > 0 {
		r.Projected = report.PerSecond(float64(r.Cores) * 1e6 / float64(step.CPU))
	}
	switch {
	case step.Held:
		r.Sustained = step.Planned
	case s.Bottleneck != nil:
		r.Limit = s.Bottleneck.Side
	case *publish.Offered < heldShare*step.Planned:
		r.Limit = report.GeneratorSide
	default:
		r.Limit = report.ServerSide
	}
	return step
}

// clockCost takes the best of a few rounds, as the others were interrupted.
func clockCost(clock hwclock.Clock) report.Microseconds {
	const rounds, reads = 10, 1000
	best := time.Hour
	for range rounds {
		start := clock.Now()
		for range reads - 1 {
			clock.Now()
		}
		best = min(best, clock.Now().Sub(start))
	}
	return report.Microseconds(float64(best) / reads / 1e3)
}

func (s Step) String() string {
	outcome, lag := "held", "-"
	if !s.Held {
		outcome = "not held"
	}
	if s.SendLag.P99 != nil {
		lag = s.SendLag.P99.String()
	}
	return fmt.Sprintf("%11s planned  %11s achieved  %5.1f µs of CPU each  send lag p99 %s ms  %s", s.Planned, s.Achieved, s.CPU, lag, outcome)
}

func (r *Result) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-14s "+format+"\n", append([]any{label}, args...)...)
	}
	spread := func(label string, s report.Stats) {
		if s.Count > 0 {
			line(label, "p50 %s, p99 %s, max %s, stddev %s ms", s.P50, s.P99, s.Max, s.Stddev)
		}
	}
	fmt.Fprintf(&b, "\nTiming noise, at %s\n", r.Steps[0].Planned)
	line("Arrival times", "%s timestamps, %s driver", r.Timestamps, r.Driver)
	line("Clock read", "%.3f µs", r.ClockRead)
	spread("Send lag", r.SendLag)
	spread("Publish delay", r.Delay)

	fmt.Fprintf(&b, "\nCapacity for QoS 1 messages, with --cores %d\n", r.Cores)
	switch r.Limit {
	case report.GeneratorSide:
		line("Measured", "%s; at the next step the generator fell behind, with the broker on the same machine", r.Sustained)
	case report.ServerSide:
		line("Measured", "%s; at the next step the server fell behind, so this machine may make more", r.Sustained)
	default:
		line("Measured", "%s, the highest rate tried", r.Sustained)
	}
	if r.Projected > 0 {
		line("Calculated", "%s would take all of the CPU, at the cost of the last step", r.Projected)
	}
	return b.String()
}
