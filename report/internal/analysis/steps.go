package analysis

import (
	"cmp"
	"math"
	"slices"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// rampParts is how many steps a ramp is cut into, if it has that many windows.
const rampParts = 5

// loadOf returns the operations of the load in w as one. Its Delay may be w's own.
func loadOf(w *record.Window, run *record.Run) (sum record.Calls) {
	for _, op := range record.Operations() {
		c := w.Operations[op]
		if _, planned := run.Rates[op]; !planned || c == nil {
			continue
		}
		if len(run.Rates) == 1 {
			return *c
		}
		sum.Merge(c)
	}
	return sum
}

// stepSum adds up the windows of a Step.
type stepSum struct {
	from, to, length units.Seconds
	calls            record.Calls
	usage            result.UsageSummary
}

func (s *stepSum) add(w *record.Window, from units.Seconds, run *record.Run) {
	if s.length == 0 {
		s.from = from
	}
	s.to, s.length = from+w.Length, s.length+w.Length
	calls := loadOf(w, run)
	calls.Response, calls.ServerDelay = nil, nil
	s.calls.Merge(&calls)
	s.usage.Add(w.Usage)
}

func (s *stepSum) step(run *record.Run) result.Step {
	step := result.Step{
		From: s.from, To: s.to, Planned: meanRate(run, s.from, s.to),
		Offered: *rate(s.calls.Sent, s.length), Achieved: *rate(s.calls.Succeeded, s.length),
		Success: units.PercentOf(s.calls.Succeeded, s.calls.Ended()), Delay: s.calls.Delay.Stats(),
	}
	if step.Success == nil && s.calls.Pending > 0 {
		step.Success = new(units.Percent(0))
	}
	if server := s.usage.AnyServer(); server != nil && !server.Unknown.CPU {
		step.CPU = new(server.CPUShare.Mean)
	}
	if server := s.usage.AnyServer(); server != nil && !server.Unknown.Memory {
		step.Memory = new(server.Memory.Mean)
	}
	return step
}

func rateAt(s record.Stretch, t units.Seconds) units.PerSecond {
	return s.StartRate + (s.EndRate-s.StartRate)*units.PerSecond((t-s.From)/(s.To-s.From))
}

// meanRate is the planned rate of all operations together, between two times of the load.
func meanRate(r *record.Run, from, to units.Seconds) (mean units.PerSecond) {
	if len(r.Profile) == 0 {
		for _, op := range record.Operations() {
			mean += r.Rates[op]
		}
	}
	for _, s := range r.Profile {
		if low, high := max(from, s.From), min(to, s.To); low < high {
			mean += rateAt(s, (low+high)/2) * units.PerSecond((high-low)/(to-from))
		}
	}
	return mean
}

// stepper cuts the load into steps.
type stepper struct {
	run   *record.Run
	ahead []record.Stretch // the open step, and those after it
	open  stepSum
	done  []result.Step
	// earlyDelay is as in loadFigures.
	earlyDelay time.Duration

	answers, deliveries queueWatch
	undelivered         int64
	behind              *result.Step
	backlog             *Backlog
}

func newStepper(run *record.Run) stepper {
	s := stepper{run: run}
	if len(run.Profile) == 0 {
		s.ahead = []record.Stretch{{To: units.Seconds(math.Inf(1))}}
	}
	for _, stretch := range run.Profile {
		first := math.Ceil(float64(stretch.From - timeTolerance))
		windows, parts := math.Floor(float64(stretch.To+timeTolerance))-first, 1.0
		if stretch.StartRate != stretch.EndRate {
			parts = min(rampParts, windows)
		}
		edge := func(i float64) units.Seconds { return units.Seconds(first + math.Round(windows*i/parts)) }
		for i := 0.0; i < parts && windows > 0; i++ {
			s.ahead = append(s.ahead, record.Stretch{From: edge(i), To: edge(i + 1), Spike: stretch.Spike})
		}
	}
	return s
}

func (s *stepper) add(w *record.Window, from units.Seconds) {
	for len(s.ahead) > 0 && from+w.Length > s.ahead[0].To+timeTolerance {
		s.closeStep()
		s.ahead = s.ahead[1:]
	}
	calls := loadOf(w, s.run)
	s.undelivered += w.Delivery.Expected - w.Delivery.Received - w.Delivery.Unsubscribed
	s.answers.add(from+w.Length, calls.Scheduled, calls.Pending, calls.Response)
	s.deliveries.add(from+w.Length, w.Delivery.Expected, s.undelivered, w.Delivery.Latency)
	if len(s.ahead) > 0 && from >= s.ahead[0].From-timeTolerance {
		s.open.add(w, from, s.run)
		s.earlyDelay = cmp.Or(s.earlyDelay, s.open.calls.Delay.Quantile(1))
	} else { // the window is in no step
		s.answers.nextStep()
		s.deliveries.nextStep()
	}
}

func (s *stepper) closeStep() {
	if s.open.length > 0 {
		step := s.open.step(s.run)
		step.Spike = s.ahead[0].Spike
		s.done = append(s.done, step)
		counts := loadFigures{scheduled: s.open.calls.Scheduled, ended: s.open.calls.Succeeded, earlyDelay: s.earlyDelay}
		if s.behind == nil && len(s.run.Profile) > 0 && counts.fellBehind(float64(step.Planned)) {
			s.behind = &step
		}
		s.backlog = cmp.Or(s.backlog, s.backlogIn(&step))
	}
	s.open = stepSum{}
	s.answers.nextStep()
	s.deliveries.nextStep()
}

// backlogIn leaves spikes out, which are meant to be too much.
func (s *stepper) backlogIn(step *result.Step) *Backlog {
	for _, queue := range []*queueWatch{&s.answers, &s.deliveries} {
		deliveries := queue == &s.deliveries
		if growth, over := queue.growth(); growth > 0 && !step.Spike && (!deliveries || !s.run.Split()) {
			return &Backlog{step.From, step.Planned, deliveries, growth, over}
		}
	}
	return nil
}

// list closes the open step in a copy, so that more windows may follow.
func (s stepper) list() (steps []result.Step, behind *result.Step, backlog *Backlog) {
	s.done = slices.Clone(s.done)
	s.closeStep()
	return s.done, s.behind, s.backlog
}
