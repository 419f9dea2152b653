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
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Result is a calibration.
type Result struct {
	Version    string            `json:"version"`
	Driver     string            `json:"driver"`
	Cores      int               `json:"cores"`
	Timestamps result.Timestamps `json:"timestamps"`
	// ClockRead is the cost of taking one time.
	ClockRead units.Microseconds `json:"clock_read_us"`
	// SendLag and Delay are those of the lightest load. The lag is how late this
	// machine wakes, a tick included; the delay's spread is the floor of any other.
	SendLag histogram.Stats `json:"send_lag_ms"`
	Delay   histogram.Stats `json:"delay_ms"`

	Steps []Step `json:"steps"`
	// Sustained is the highest rate that was held, or 0.
	Sustained units.PerSecond `json:"sustained_per_second"`
	// Limit is the side that gave out at the next step. It is empty if none did.
	Limit result.Side `json:"limit"`
	// Projected is a calculation: the rate at which the cost of the last step would fill the cores.
	Projected units.PerSecond `json:"projected_per_second"`
	// Batching is nil if the plan has no tick, or if no rate that makes bursts was held.
	Batching *Batching `json:"batching,omitempty"`
}

// Batching is one load, made with the tick and without.
type Batching struct {
	Rate units.PerSecond `json:"per_second"`
	// Burst is the mean number of sends on one tick.
	Burst   float64 `json:"burst"`
	With    Effect  `json:"with_tick"`
	Without Effect  `json:"without_tick"`
}

// Effect is what the way of sending changes. The CPU figures are of one core, and nil if they were not measured.
type Effect struct {
	Delay     histogram.Stats `json:"delay_ms"`
	ServerCPU *units.Percent  `json:"server_cpu_percent"`
	OwnCPU    *units.Percent  `json:"generator_cpu_percent"`
}

// batchingRate is the highest at which the tick's effect is measured. Above it, a server may not keep up without bursts.
const batchingRate = 8000

// Step is one short run.
type Step struct {
	Planned     units.PerSecond    `json:"planned_per_second"`
	Achieved    units.PerSecond    `json:"achieved_per_second"`
	CPU         units.Microseconds `json:"cpu_us_per_message"`
	SendLag     histogram.Stats    `json:"send_lag_ms"`
	PeakRSS     *units.Bytes       `json:"peak_rss_bytes"`
	PeakPrivate *units.Bytes       `json:"peak_private_bytes,omitempty"`
	Held        bool               `json:"held"`
}

// heldFraction of the planned rate must be answered within the load.
const heldFraction = 0.98

// Run carries out base, which must be one group that publishes, and doubles its
// rate until that is not held or would pass highest. It shows each step as it ends.
func Run(ctx context.Context, base *plan.Plan, highest pace.Rate, clock hwclock.Clock, options gen.Options, show func(Step)) (*Result, error) {
	found := &Result{Version: options.Version, ClockRead: clockCost(clock)}
	var batched *result.Summary
	for rate := base.Rate(&base.Groups[0]); len(found.Steps) == 0 || rate <= highest && found.Limit == ""; rate *= 2 {
		s, err := runAt(ctx, *base, rate, clock, options)
		if err != nil {
			return nil, err
		}
		step := found.add(s)
		show(step)
		if step.Held && rate <= batchingRate && s.Generator.BatchedSends > s.Generator.Bursts*3/2 {
			batched = s
		}
	}
	if batched == nil {
		return found, nil
	}
	unbatched, rate := *base, batched.Run.Rates[record.Publish]
	unbatched.Generator.Tick = 0
	s, err := runAt(ctx, unbatched, pace.Rate(rate), clock, options)
	if err != nil {
		return nil, err
	}
	burst := float64(batched.Generator.BatchedSends) / float64(batched.Generator.Bursts)
	found.Batching = &Batching{Rate: rate, Burst: burst, With: effectIn(batched), Without: effectIn(s)}
	return found, nil
}

func runAt(ctx context.Context, p plan.Plan, rate pace.Rate, clock hwclock.Clock, options gen.Options) (*result.Summary, error) {
	p.Groups = []plan.Group{p.Groups[0]}
	p.Groups[0].Profile = pace.Constant(rate)
	var tally report.Tally
	if err := gen.Run(ctx, &p, clock, &tally, options); err != nil {
		return nil, err
	}
	s := tally.Summary()
	if ctx.Err() != nil || s.Load == 0 {
		return nil, errors.New(strings.Join(append([]string{"calibration stopped"}, s.Reasons...), ": "))
	}
	return s, nil
}

func effectIn(s *result.Summary) Effect {
	e := Effect{Delay: s.Operations[record.Publish].Delay}
	if u := s.Usage.Server; u != nil {
		e.ServerCPU = new(units.Percent(u.CPUUser.Mean + u.CPUSystem.Mean))
	}
	if u := s.Usage.Generator; u != nil {
		e.OwnCPU = new(units.Percent(u.CPUUser.Mean + u.CPUSystem.Mean))
	}
	return e
}

func (e Effect) String() string {
	text := fmt.Sprintf("delay p50 %s ms", e.Delay.P50)
	if e.ServerCPU != nil && e.OwnCPU != nil {
		text += fmt.Sprintf("; the broker took %.0f %% of a core, and the generator %.0f %%", *e.ServerCPU, *e.OwnCPU)
	}
	return text
}

func (r *Result) add(s *result.Summary) Step {
	publish := s.Operations[record.Publish]
	step := Step{Planned: s.Run.Rates[record.Publish], Achieved: *publish.PerSecond, SendLag: s.Generator.SendLag, PeakRSS: s.Generator.PeakRSS, PeakPrivate: s.Generator.PeakPrivate}
	cpu := float64(s.Generator.CPU)
	if u := s.Usage.Generator; u != nil { // the load alone, without connecting
		cpu = float64(u.CPUUser.Mean+u.CPUSystem.Mean) / 100 * float64(s.Usage.Interval)
	}
	step.CPU = units.Microseconds(cpu * 1e6 / float64(max(publish.Sent, 1)))
	step.Held = s.Verdict == result.Pass && step.Achieved >= heldFraction*step.Planned

	if len(r.Steps) == 0 {
		r.Driver, r.Cores, r.Timestamps = s.Run.Driver, s.Run.Cores, s.Generator.Timestamps
		r.SendLag, r.Delay = s.Generator.SendLag, publish.Delay
	}
	r.Steps = append(r.Steps, step)
	if step.CPU > 0 {
		r.Projected = units.PerSecond(float64(r.Cores) * 1e6 / float64(step.CPU))
	}
	switch {
	case step.Held:
		r.Sustained = step.Planned
	case s.Bottleneck != nil:
		r.Limit = s.Bottleneck.Side
	case *publish.Offered < heldFraction*step.Planned:
		r.Limit = result.GeneratorSide
	default:
		r.Limit = result.ServerSide
	}
	return step
}

// clockCost takes the best of a few rounds, as the others were interrupted.
func clockCost(clock hwclock.Clock) units.Microseconds {
	const rounds, reads = 10, 1000
	best := time.Hour
	for range rounds {
		start := clock.Now()
		for range reads - 1 {
			clock.Now()
		}
		best = min(best, clock.Now().Sub(start))
	}
	return units.Microseconds(float64(best) / reads / 1e3)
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
	spread := func(label string, s histogram.Stats) {
		if s.Count > 0 {
			line(label, "p50 %s, p99 %s, max %s, stddev %s ms", s.P50, s.P99, s.Max, s.Stddev)
		}
	}
	fmt.Fprintf(&b, "\nTiming noise, at %s\n", r.Steps[0].Planned)
	line("Arrival times", "%s timestamps, %s driver", r.Timestamps, r.Driver)
	line("Clock read", "%.3f µs", r.ClockRead)
	spread("Send lag", r.SendLag)
	spread("Publish delay", r.Delay)

	if t := r.Batching; t != nil {
		fmt.Fprintf(&b, "\nWhat the tick changes, at %s\n", t.Rate)
		line(fmt.Sprintf("Bursts of %.1f", t.Burst), "%s", t.With)
		line("--tick 0", "%s", t.Without)
	}

	fmt.Fprintf(&b, "\nCapacity for QoS 1 messages, with --cores %d\n", r.Cores)
	switch r.Limit {
	case result.GeneratorSide:
		line("Measured", "%s; at the next step the generator fell behind, with the broker on the same machine", r.Sustained)
	case result.ServerSide:
		line("Measured", "%s; at the next step the server fell behind, so this machine may make more", r.Sustained)
	default:
		line("Measured", "%s, the highest rate tried", r.Sustained)
	}
	if r.Projected > 0 {
		line("Calculated", "%s would take all of the CPU, at the cost of the last step", r.Projected)
	}
	return b.String()
}
