// Package clockstatus tells a person how good a clock is, live or from a recording of its pulse.
package clockstatus

import (
	"context"
	"fmt"
	"math"
	"os"
	"time"

	"pulsegen/hwclock"
	"pulsegen/hwclock/servo"
	"pulsegen/report/terminal"
	"pulsegen/report/units"
)

// Status is what clock --json prints. What is not known is nil.
type Status struct {
	Source     string              `json:"source"`
	State      hwclock.State       `json:"state"`
	Drift      *servo.PPM          `json:"drift_ppm"`
	ErrorBound *units.Microseconds `json:"error_bound_us"`
	Jitter     *units.Microseconds `json:"jitter_us"`
	Offset     *units.Microseconds `json:"offset_us"`
	servo.Counts
	Problem *string `json:"problem"`
	// GPS is set only with a receiver.
	GPS *receiver `json:"gps,omitempty"`
}

type receiver struct {
	hwclock.Sky
	Pulse bool `json:"pulse"`
}

func (g *receiver) String() string {
	text := "no sentences"
	if g.Heard {
		text = fmt.Sprintf("%s, %d of %d satellites", either(g.Fix, "fix", "no fix"), g.Used, max(g.InView, g.Used))
	}
	if g.Baud > 0 {
		text += fmt.Sprintf(", %d baud", g.Baud)
	}
	return text + either(g.Pulse, ", pulse", ", no pulse")
}

func either(is bool, yes, no string) string {
	if is {
		return yes
	}
	return no
}

func microseconds(d time.Duration) *units.Microseconds { return new(units.Microseconds(d) / 1e3) }

func ofSignal(source string, e servo.Estimate, problem string) Status {
	r := Status{Source: source, State: hwclock.State(e.State), Counts: e.Counts}
	if e.Known() {
		r.Drift, r.ErrorBound, r.Jitter = &e.Drift, microseconds(e.Bound), microseconds(e.Jitter)
	}
	if problem != "" {
		r.Problem = &problem
	}
	return r
}

// Of returns the status of a running clock.
func Of(reading hwclock.Reading) Status {
	r := ofSignal(reading.Source, reading.Signal, reading.Problem)
	r.State, r.ErrorBound = reading.State, nil
	if reading.Bounded {
		r.ErrorBound = microseconds(reading.ErrorBound)
	}
	if reading.Drift != 0 { // a server's takes some answers to measure
		r.Drift = &reading.Drift
	}
	if reading.Sky != nil {
		r.GPS = &receiver{*reading.Sky, reading.Signal.State == servo.Locked || reading.Signal.State == servo.Acquiring}
	}
	// Until a source is heard, the time is the system's own, and an offset of 0 would mean nothing.
	if reading.Signal.Known() || reading.Bounded && reading.Source != "system" && (reading.Signal.State == "" || reading.Source == "gps") {
		r.Offset = microseconds(reading.Offset)
	}
	return r
}

// line has what matters most first, as a narrow terminal cuts it.
func (r Status) line() string {
	text := string(r.State) + ", bound unknown"
	if r.ErrorBound != nil {
		text = fmt.Sprintf("%s, bound %s", r.State, r.ErrorBound.AsBound())
	}
	if r.GPS != nil {
		text += ", " + r.GPS.String()
	}
	if r.Offset != nil && math.Abs(float64(*r.Offset)) >= 1e6 {
		text += fmt.Sprintf(", offset %+.3f s", *r.Offset/1e6)
	} else if r.Offset != nil {
		text += fmt.Sprintf(", offset %+.1f µs", *r.Offset)
	}
	if r.Drift != nil {
		text += fmt.Sprintf(", drift %+.2f ppm", *r.Drift)
	}
	if r.Jitter != nil {
		text += fmt.Sprintf(", jitter %.1f µs", *r.Jitter)
	}
	if r.Edges > 0 {
		text += fmt.Sprintf(", %d edges, %d rejected, %d missed", r.Edges, r.Rejected, r.Missed)
	}
	return text
}

func (r Status) String() string {
	text := terminal.Safe(r.Source+": "+r.line()) + "\n"
	if r.Problem != nil {
		text += "Problem: " + terminal.Safe(*r.Problem) + "\n"
	}
	return text
}

// Follow shows a reading each second, and each problem when it comes up.
func Follow(ctx context.Context, keeper *hwclock.Keeper) {
	line, ticker := terminal.NewLine(os.Stderr), time.NewTicker(time.Second)
	defer ticker.Stop()
	defer line.Clear()
	for said := ""; ctx.Err() == nil; {
		reading := keeper.Reading()
		if reading.Problem != said && reading.Problem != "" {
			line.Clear()
			fmt.Fprintln(os.Stderr, "Problem:", terminal.Safe(reading.Problem))
		}
		said = reading.Problem
		line.Show(Of(reading).line())
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}
