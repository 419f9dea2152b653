package gen

import (
	"fmt"
	"math"
	"slices"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// checkStart refuses a start that cannot be kept, whatever the server does.
func checkStart(p *plan.Plan, now hwclock.Instant) error {
	at, told := p.StartAt.UTC().Format(time.RFC3339), now.Time().Format(time.RFC3339)
	switch left := p.StartAt.Sub(now.Time()); {
	case p.StartAt.IsZero():
	case left <= 0:
		return fmt.Errorf("start_at %s has passed, as the clock says %s; give a later time", at, told)
	case left <= p.WarmUp:
		return fmt.Errorf("start_at %s leaves no room for the warm-up of %s before it, as the clock says %s; give a later time", at, p.WarmUp, told)
	case left > plan.MaxDuration:
		return fmt.Errorf("start_at %s is more than %d days away, as the clock says %s; check the date, and the clock", at, plan.MaxDuration/(24*time.Hour), told)
	}
	return nil
}

// clockWatch enters the clock's state in each window, and each of its troubles in the first that has it.
type clockWatch struct {
	plan plan.Clock
	said []string
}

func (c *clockWatch) enter(w *record.Window, status hwclock.Status) {
	w.Clock = record.Clock{Source: status.Source, State: string(status.State)}
	if status.Bounded {
		w.Clock.ErrorBound = new(units.Microseconds(math.Ceil(float64(status.ErrorBound)/100) / 10))
	}
	if status.Problem != "" {
		c.note(w, status.Problem)
	}
	if c.plan.RequireLock && status.State != hwclock.Locked {
		c.note(w, "the plan requires a locked clock, and it did not stay locked during the run")
	}
	if most := c.plan.MaxError; most > 0 && (!status.Bounded || status.ErrorBound > most) {
		c.note(w, fmt.Sprintf("the plan allows a clock error of %s, and the bound did not stay within that during the run", most))
	}
}

func (c *clockWatch) note(w *record.Window, text string) {
	if len(c.said) < record.MaxNotes && !slices.Contains(c.said, text) {
		c.said, w.Notes = append(c.said, text), append(w.Notes, text)
	}
}
