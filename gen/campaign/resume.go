package campaign

import (
	"cmp"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/plantext"
	"pulsegen/report/render"
	"pulsegen/report/result"
)

// open starts the ledger, with the runs of an earlier start if the folder holds one.
func (c *campaign) open(p *plan.Plan, stages []*plan.Plan) error {
	earlier, err := journal.ReadLedger(c.Dir)
	if err != nil {
		return err
	}
	c.ledger = &journal.Ledger{
		Name: p.Name, Title: p.Title, Plan: p.TOML(),
		Verdict: result.Inconclusive, Reasons: []string{"the campaign has no end: it was killed, or is still going"},
	}
	for _, stage := range stages {
		c.ledger.Campaign.Stages = append(c.ledger.Campaign.Stages, &result.Stage{
			Name: stage.Campaign.Stage, Title: stage.Title, Op: stage.MainOp(), Loads: []*result.Point{},
			Search: string(cmp.Or(stage.Campaign.Search, plan.NoSearch)), Repeat: max(stage.Campaign.Repeat, 1),
		})
	}
	switch {
	case earlier == nil && !journal.Holds(c.Dir):
		return nil
	case earlier == nil || earlier.Campaign.Finished:
		return journal.ErrTaken(c.Dir)
	}
	c.ledger.Attempts = earlier.Attempts
	// With no run to keep, the plan may have been mended, as by a waiver or the right target.
	keeps := func(a journal.Attempt) bool { return c.conclusive(a.Folder) != nil }
	if was, is, differs := firstDifference(earlier.Plan, c.ledger.Plan); differs && (earlier.Name != p.Name || slices.ContainsFunc(earlier.Attempts, keeps)) {
		return fmt.Errorf("%s holds an unfinished campaign of another plan, with %.80q where this has %.80q; "+
			"give its own plan and flags to go on with it, or choose another folder with --out", c.Dir, was, is)
	}
	c.tell("Going on with the campaign in %s", c.Dir)
	return nil
}

// incidental reports whether a setting may change between two runs of one campaign.
func incidental(s plantext.Setting) bool {
	return !s.Threshold && (plan.OnlyDescribes(s.Key) ||
		slices.Contains([]string{"sut_pid", "sut_name", "sut_usage", "snmp_password_file", "snmp_password_env", "snmp_privacy_file", "snmp_privacy_env",
			"driver", "cores", "tick", "max_lag", "clock_wait", "led_pin", "trigger_pin"}, s.Key))
}

func firstDifference(earlier, now string) (was, is string, differs bool) {
	a, b := slices.DeleteFunc(plantext.Settings(earlier), incidental), slices.DeleteFunc(plantext.Settings(now), incidental)
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	first := func(settings []plantext.Setting) string {
		if len(settings) == 0 {
			return ""
		}
		return settings[0].Key + " = " + settings[0].Value
	}
	return first(a), first(b), len(a)+len(b) > 0
}

// conclusive returns the summary of a run that passed or failed, and otherwise nil.
func (c *campaign) conclusive(folder string) *result.Summary {
	if s, err := journal.Summarize(filepath.Join(c.Dir, folder)); err == nil && s.Verdict != result.Inconclusive {
		return s
	}
	return nil
}

// fill returns the run that an earlier start made for slot, or else makes one.
func (c *campaign) fill(slot journal.Slot, p *plan.Plan, pause time.Duration, label string) (folder string, _ *result.Summary, _ error) {
	for _, a := range c.ledger.Attempts {
		if a.Slot != slot {
			continue
		}
		if s := c.conclusive(a.Folder); s != nil {
			c.tell("%s: %s, kept from before", label, s.Verdict)
			return a.Folder, s, nil
		}
	}
	if c.ran && pause > 0 {
		select {
		case <-time.After(pause):
		case <-c.ctx.Done():
		}
	}
	if c.ctx.Err() != nil {
		return "", nil, interruption{"the campaign was interrupted"}
	}
	c.tell("%s", label)
	folder = path.Join("runs", strings.TrimSuffix(fmt.Sprintf("%03d-%s", len(c.ledger.Attempts)+1, slot.Stage), "-"))
	sink := &runFolder{Folder: journal.Folder{Dir: filepath.Join(c.Dir, folder), Build: render.Rebuild}, begin: func() error {
		c.ledger.Attempts = append(c.ledger.Attempts, journal.Attempt{Slot: slot, Folder: folder})
		return c.ledger.Save(c.Dir)
	}}
	runErr := c.Run(c.ctx, p, sink)
	s, storeErr := sink.Finish()
	if s == nil {
		return "", nil, runErr
	}
	c.ran, c.broken = true, cmp.Or(runErr, storeErr)
	c.tell("%s: %s", label, s.Verdict)
	return folder, s, nil
}

// runFolder enters a run in the ledger as it begins, so that one that is refused leaves nothing behind.
type runFolder struct {
	journal.Folder
	begin func() error
}

func (f *runFolder) Write(r report.Record) error {
	if r.Header != nil {
		if err := f.begin(); err != nil {
			return err
		}
	}
	return f.Folder.Write(r)
}
