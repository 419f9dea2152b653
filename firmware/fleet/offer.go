package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/gen"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/hwclock"
)

// offer is a check that is being made or has been, and the ticket that can start its run.
type offer struct {
	check
	rig    *timing.Rig
	cancel context.CancelFunc
	// done is closed once the fields below are set.
	done    chan struct{}
	plan    *plan.Plan
	refused error
	ticket  string
	issued  time.Time
}

func (o *offer) ready() bool {
	select {
	case <-o.done:
		return true
	default:
		return false
	}
}

func (o *offer) expired() bool { return o.ready() && time.Since(o.issued) > ticketLife }

func (a *agent) errBusy() error {
	return fmt.Errorf("it is busy with the run %s; wait for its end, or leave the agent out with --agents", a.busy.run)
}

var errStale = errors.New("the command is stale: its ticket is used or out of date, or the agent has restarted; start the run anew")

func (a *agent) check(ctx context.Context, c check, mismatch error) {
	switch err := cmp.Or(mismatch, link.CheckName("the run's ID", c.Run), ctx.Err()); {
	case err != nil:
		a.refuse(c.Request, err)
	case c.Boot != a.boot:
		a.refuse(c.Request, errStale)
	case a.busy != nil:
		a.refuse(c.Request, a.errBusy())
	case a.offer != nil && a.offer.Request == c.Request:
		a.answer(a.offer)
	default:
		a.withdraw()
		o := &offer{check: c, rig: a.rig, done: make(chan struct{})}
		if o.rig == nil {
			reference := controllerTime{func(q timeQuery) { a.link.Send(a.Name, topicTime, q) }, a.answers, c.Run}
			if o.rig, err = timing.Open(a.machine.Clock, timing.Options{Reference: reference, SystemTime: a.SystemTime}); err != nil {
				a.refuse(c.Request, err)
				return
			}
		}
		ctx, o.cancel = context.WithCancel(ctx)
		a.offer = o
		go func() {
			o.plan, o.refused = a.validate(ctx, o)
			o.ticket, o.issued = nonce(), time.Now()
			close(o.done)
			trySend(a.events, func() { a.answer(o) })
		}()
	}
}

func (a *agent) answer(o *offer) {
	switch {
	case o != a.offer:
	case !o.ready():
		a.link.Send(a.Name, topicReply, reply{Request: o.Request})
	case o.refused != nil:
		a.refuse(o.Request, o.refused)
		a.withdraw()
	default:
		a.link.Send(a.Name, topicReply, reply{Request: o.Request, Ticket: o.ticket, Time: o.rig.Keeper.Reading().Time.Time(), Clock: clockState(o.rig)})
	}
}

// withdraw makes the open ticket worthless.
func (a *agent) withdraw() {
	if o := a.offer; o != nil {
		o.cancel()
		a.release(o.rig)
	}
	a.offer = nil
}

func (a *agent) release(rig *timing.Rig) {
	if rig != a.rig {
		a.closeRig(rig)
	}
}

// validate returns the plan of the agent's shard, or nil for a monitor. It reads only settings that never change.
func (a *agent) validate(ctx context.Context, o *offer) (p *plan.Plan, err error) {
	clock := a.machine.Clock
	if a.Role == Load {
		if p, err = a.resolve(ctx, &o.check); err != nil {
			return nil, err
		}
		clock = p.Clock
	}
	return p, o.rig.Keeper.Await(ctx, hwclock.Requirement{Lock: clock.RequireLock, MaxError: clock.MaxError, Patience: clock.Wait})
}

func (a *agent) resolve(ctx context.Context, c *check) (*plan.Plan, error) {
	p, err := plan.ResolveConfined(plan.Source{Path: "plan.toml", Text: []byte(c.Plan)}, plan.Flags{"run_id": {c.Run}}, plan.Offer{Dir: a.OfferDir, Variables: a.OfferEnv})
	if err != nil {
		return nil, err
	}
	valid := !p.IsCampaign() && c.Index >= 0 && c.Index < c.Of && c.Of <= maxAgents && len(c.Parts) == len(p.Groups) && c.ScaleTime > 0 && c.ScaleLoad > 0
	p.Shard = plan.Shard{Index: c.Index, Of: c.Of}
	for _, part := range c.Parts {
		first, count, of := part[0], part[1], part[2]
		valid = valid && of > 0 && of <= plan.MaxClients && first >= 0 && count >= 0 && first <= of-count
		p.Shard.Parts = append(p.Shard.Parts, pace.Part{First: first, Count: count, Of: of})
	}
	if !valid {
		return nil, errors.New("the command holds no shard of one run; send it with pulsegen fleet run")
	}
	p.ScaleTime, p.ScaleLoad, p.Standard.Changed = c.ScaleTime, c.ScaleLoad, c.Changed

	asked, own := p.Clock, a.machine
	p.Clock, p.Generator.Cores, p.Transport.Sources, p.Server = own.Clock, own.Generator.Cores, own.Transport.Sources, own.Server
	p.Clock.RequireLock = asked.RequireLock || own.Clock.RequireLock
	if asked.MaxError > 0 {
		p.Clock.MaxError = min(asked.MaxError, cmp.Or(own.Clock.MaxError, asked.MaxError))
	}
	if asked.Wait != plan.DefaultClockWait {
		p.Clock.Wait = asked.Wait
	}
	if len(p.Targets()) == 0 {
		return nil, errNoTarget
	} else if err := a.allowed.Restrict(ctx, p); err != nil {
		return nil, err
	}
	needs := gen.NeedsOf(p)
	return p, needs.Check()
}
