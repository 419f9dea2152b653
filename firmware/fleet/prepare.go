package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/link"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
)

var errNoTarget = errors.New("a fleet has no built-in broker; name the server with --target")

// Portable says why p cannot be sent to agents, if it cannot.
func Portable(p *plan.Plan) error {
	for _, stage := range append([]*plan.Plan{p}, p.Stages...) {
		switch {
		case stage.Target.IsZero():
			return errNoTarget
		case stage.Shard.Of > 0:
			return errors.New("a fleet works its shards out itself; leave shard out")
		case stage.Conformance.First:
			return errors.New("a fleet does not test conformance; run pulsegen conform broker first, and give --conformance=false")
		}
	}
	printed, withheld := plan.Keys(p)
	for _, key := range printed {
		if key == "sut_usage" {
			return errors.New("agents reach only their allowed targets, so a fleet does not read sut_usage; leave it out, or give each board a run --shard, and one of them --sut-usage")
		}
		if slices.Contains(plan.MachineKeys(), key) {
			return fmt.Errorf("%s belongs to an agent's machine; leave it out here, and give --%s to pulsegen agent", key, strings.ReplaceAll(key, "_", "-"))
		}
	}
	switch {
	case slices.Contains(withheld, "target"):
		return errors.New("the target's query may hold a token, and secrets never travel to agents; leave it out, or give each board a run --shard")
	case slices.Contains(withheld, "header"):
		return errors.New("a header's value is a secret, and secrets never travel to agents; put the headers in a file in the agents' --offer-dir, and name it with header_file")
	case len(withheld) > 0:
		return errors.New("the plan holds a password or its template, and secrets never travel to agents; use password_env with the agents' --offer-env, or password_file or credentials_file with their --offer-dir")
	}
	return nil
}

// planText is p as agents get it: without the keys that are theirs, or that the commands carry.
func planText(p *plan.Plan) string {
	return plan.Print(p, plan.PrintOptions{Without: []string{"cores", "run_id", "start_at"}})
}

// Fits says why the fleet cannot make a run, if it cannot. It starts nothing.
func (c *Controller) Fits(ctx context.Context, p *plan.Plan, o Options) error {
	if r, err := unfinished(&o); r != nil || err != nil {
		return err // the agents are busy with a run that is about to be picked up
	}
	r, err := c.prepare(ctx, p, &o)
	if err == nil {
		c.dismiss(r)
	}
	return err
}

// dismiss tells the agents that they will hear no more of a run.
func (c *Controller) dismiss(r *runState) {
	c.serveTimeTo("")
	for _, n := range r.Nodes {
		if n.Ticket != "" && !n.awaited {
			c.link.Send(n.Name, topicAck, ack{Ticket: n.Ticket, Next: n.next, End: stop, Done: true})
		}
	}
}

// prepare divides p into shards, and gets a ticket from each agent.
func (c *Controller) prepare(ctx context.Context, p *plan.Plan, o *Options) (*runState, error) {
	if err := Portable(p); err != nil {
		return nil, err
	}
	boards, err := c.choose(ctx, o)
	if err != nil {
		return nil, err
	}
	for _, b := range boards {
		if before, known := c.crew[b.Name]; known && o.Campaign && b.stoppedSince(before) {
			return nil, errors.New(stoppedByOrder)
		}
		c.crew[b.Name] = b.Stop
	}
	loaders := slices.DeleteFunc(slices.Clone(boards), func(b Board) bool { return b.Role == Monitor })
	counts, err := assignClients(p, loaders, o.Assign)
	if err != nil {
		return nil, err
	}
	r := &runState{Format: stateFormat, Fleet: c.link.Fleet, Run: cmp.Or(p.RunID, nonce()[:plan.RunIDLength]), Plan: p.TOML()}
	for _, name := range c.earlierAgents(o) {
		if !slices.ContainsFunc(boards, func(b Board) bool { return b.Name == name }) {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the agent %s made earlier runs of the campaign, and was left out of later ones", name))
		}
	}
	for i := len(loaders) - 1; i >= 0; i-- {
		if !slices.ContainsFunc(counts, func(group []int) bool { return group[i] > 0 }) {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the agent %s took no part, as no client was left for it", loaders[i].Name))
			loaders = slices.Delete(loaders, i, i+1)
			for g := range counts {
				counts[g] = slices.Delete(counts[g], i, i+1)
			}
		}
	}
	var parts [][]pace.Part
	for _, group := range counts {
		parts = append(parts, divide(group))
	}
	var checks []check
	text := planText(p)
	for i, b := range loaders {
		k := check{Plan: text, Name: p.Name, ScaleTime: p.ScaleTime, ScaleLoad: p.ScaleLoad, Changed: p.Standard.Changed, Index: i, Of: len(loaders)}
		for _, group := range parts {
			k.Parts = append(k.Parts, [3]int{group[i].First, group[i].Count, group[i].Of})
		}
		checks, r.Nodes = append(checks, k), append(r.Nodes, &node{Name: b.Name, Role: Load, Boot: b.Boot, Stop: b.Stop})
	}
	for _, b := range boards {
		if b.Role == Monitor {
			checks, r.Nodes = append(checks, check{Port: p.Target.Port}), append(r.Nodes, &node{Name: b.Name, Role: Monitor, Boot: b.Boot, Stop: b.Stop})
		}
	}
	if slices.ContainsFunc(p.Targets(), func(t plan.Target) bool { return allowlist.SameServer(ctx, t, c.link.Target) }) {
		r.Warnings = append(r.Warnings, "the control broker is also the target: the fleet's own messages add to its load, and an overload cuts the boards off; use a broker of its own for control")
	}
	c.serveTimeTo(r.Run)
	if err := c.collectTickets(ctx, r, checks, o); err != nil {
		c.dismiss(r)
		return nil, err
	}
	return r, nil
}

// collectTickets repeats each check until it is answered. An agent that waits for its clock says so each time.
func (c *Controller) collectTickets(ctx context.Context, r *runState, checks []check, o *Options) error {
	open, problems, began := map[string]int{}, make([]error, len(r.Nodes)), c.clock.Now().Time()
	shifts := wireShifts{}
	for i, n := range r.Nodes {
		checks[i].Request, checks[i].Boot, checks[i].Run = nonce(), n.Boot, r.Run
		open[n.Name], n.lastHeard = i, time.Now()
		c.link.Send(n.Name, topicCheck, checks[i])
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for len(open) > 0 {
		select {
		case <-ctx.Done():
			return errInterrupted
		case <-ticker.C:
			for name, i := range open {
				c.link.Send(name, topicCheck, checks[i])
				if time.Since(r.Nodes[i].lastHeard) > o.patience() {
					problems[i] = fmt.Errorf("the agent %s did not answer within %s; check the board and the broker's access rules, or leave it out with --agents", name, o.patience())
					delete(open, name)
				}
			}
		case m := <-c.inbox:
			var answer reply
			i, awaited := open[m.Name]
			if !awaited || m.Kind != topicReply || !m.Decode(&answer) || answer.Request != checks[i].Request {
				continue
			}
			n := r.Nodes[i]
			n.lastHeard = time.Now()
			if answer.Refused+answer.Ticket == "" {
				continue
			}
			delete(open, m.Name)
			n.Shift = shifts.of(&answer, c.clock.Now().Time())
			answer.Time = answer.Time.Add(n.Shift)
			n.Ticket, problems[i] = link.Sanitize(answer.Ticket), checkReply(m.Name, &answer, began, c.clock.Now().Time())
			if answer.Clock.Source == record.ControllerSource && math.Abs(float64(answer.Clock.Offset)) >= 100 {
				o.logf("The system clock of %s is %+.0f ms off the controller's, whose time it uses", m.Name, answer.Clock.Offset)
			}
		}
	}
	return errors.Join(problems...)
}

// checkReply says what is wrong with an answer that was given between two times.
func checkReply(name string, answer *reply, from, to time.Time) error {
	if answer.Refused != "" {
		return fmt.Errorf("the agent %s refuses: %s", name, link.Sanitize(answer.Refused))
	}
	if off := max(from.Sub(answer.Time), answer.Time.Sub(to)); off > time.Second {
		return fmt.Errorf("the clock of the agent %s (%s) and the controller's are %s apart; set the one that is wrong", name, link.Sanitize(answer.Clock.Source), off.Round(time.Second))
	}
	return nil
}
