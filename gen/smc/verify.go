package smc

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report/prediction"
	"pulsegen/report/units"
)

// maxStalledInARow is after how many rounds with a late generator it is no use going on.
const maxStalledInARow = 3

// VerifyOptions say how predictions are tested.
type VerifyOptions struct {
	Profile     *Profile
	Alpha, Beta prediction.Probability
	// MaxSamples is the most sessions that a client makes for one number of clients.
	MaxSamples int
	Seed       uint64
	// Progress, if not nil, is called after each round of sessions.
	Progress func(clients, round, undecided int)
}

// Check says what is wrong with o, if anything is.
func (o *VerifyOptions) Check() error {
	if !(o.Alpha > 0 && o.Alpha < 0.5 && o.Beta > 0 && o.Beta < 0.5) || o.MaxSamples < 1 {
		return errors.New("--alpha and --beta must be between 0 and 0.5, and --max-samples at least 1")
	}
	return o.Profile.check()
}

// Verify tests each point of a grid on p's broker, with one sequential test for each client. The
// thresholds of one number of clients share their sessions. If ctx ends, it returns what it has so far.
func Verify(ctx context.Context, p *plan.Plan, grid prediction.Grid, o VerifyOptions) (prediction.Verification, error) {
	v := prediction.Verification{Alpha: o.Alpha, Beta: o.Beta}
	if err := o.Check(); err != nil {
		return v, err
	}
	w, err := newLiveRunner(ctx, p, o.Seed, time.Duration(grid.Messages)*o.Profile.MaxPause)
	if err != nil {
		return v, err
	}
	defer w.close()
	for points := grid.Points; len(points) > 0 && err == nil && ctx.Err() == nil; {
		n := 1
		for n < len(points) && points[n].Clients == points[0].Clients {
			n++
		}
		var checks []prediction.Check
		checks, err = verifyGroup(ctx, w, watchHost(w.address), points[:n], grid.Messages, &o)
		v.Checks, points = append(v.Checks, checks...), points[n:]
	}
	v.Recording = w.recording()
	return v, err
}

// verifyGroup tests points with the same number of clients, until the outcome of each is settled.
func verifyGroup(ctx context.Context, w *liveRunner, host hostWatch, points []prediction.Point, messages int, o *VerifyOptions) (checks []prediction.Check, err error) {
	clients, began := points[0].Clients, w.clock.Now()
	tests := make([]pointTest, len(points))
	for i, p := range points {
		tests[i] = newPointTest(p, o)
	}
	worst := make([]float64, clients)
	stalled, stalledInARow := 0, 0
	for round, open := 1, true; round <= o.MaxSamples && open && stalledInARow < maxStalledInARow; round++ {
		clear(worst)
		err = w.walk(ctx, o.Profile, clients, messages, func(client int, r *Row) {
			worst[client] = max(worst[client], float64(r.Latency))
			if r.Failed {
				worst[client] = math.Inf(1)
			}
		})
		if err != nil || ctx.Err() != nil {
			break
		}
		host.update()
		if w.lag > w.plan.Generator.MaxLag { // its latencies may be the generator's own
			stalled++
			stalledInARow++
			continue
		}
		stalledInARow, open = 0, false
		undecided := 0
		for i := range tests {
			t := &tests[i]
			if !t.settled() {
				t.Length = units.Seconds(w.clock.Now().Sub(began).Seconds())
			}
			t.add(worst)
			if !t.settled() {
				open, undecided = true, undecided+t.Undecided
			}
		}
		if o.Progress != nil {
			o.Progress(clients, round, undecided)
		}
	}
	for _, t := range tests {
		t.StalledRounds, t.BusyHost = stalled, host.busyPercent()
		checks = append(checks, t.Check)
	}
	return checks, err
}

// pointTest is the test of one point: a sequential one for each client, and the count of all their sessions.
type pointTest struct {
	prediction.Check
	perClient []sprt
	held      int // sessions that stayed under the threshold
	beta      prediction.Probability
}

func newPointTest(p prediction.Point, o *VerifyOptions) pointTest {
	c := prediction.Check{Clients: p.Clients, Threshold: p.Threshold, H0: max(p.Probability-prediction.Tolerance, 0), H1: p.Probability, Undecided: p.Clients}
	return pointTest{Check: c, perClient: slices.Repeat([]sprt{{H0: c.H0, H1: c.H1, Alpha: o.Alpha, Beta: o.Beta}}, p.Clients), beta: o.Beta}
}

// add takes one session of each client, by its longest latency.
func (t *pointTest) add(worst []float64) {
	var count [3]int
	samples := 0
	for client, latency := range worst {
		holds := latency < float64(t.Threshold)
		if holds {
			t.held++
		}
		if t.H1 > 0 {
			count[t.perClient[client].Add(holds)]++
		}
		samples += t.perClient[client].Samples
	}
	t.Undecided, t.ForH0, t.ForH1 = count[noDecision], count[acceptH0], count[acceptH1]
	t.Sessions += t.Clients
	t.Samples, t.Measured = float64(samples)/float64(t.Clients), prediction.Probability(t.held)/prediction.Probability(t.Sessions)
}

// settled reports whether further sessions would leave the point's outcome as it is.
func (t *pointTest) settled() bool {
	most := func(clients int) bool { return 2*clients > t.Clients }
	switch {
	case most(t.ForH0):
		return true
	case most(t.ForH1):
		return !t.Underestimated() || t.surelyUnderestimated()
	}
	return !most(t.ForH0+t.Undecided) && !most(t.ForH1+t.Undecided)
}

// surelyUnderestimated reports whether so many sessions would hold with a chance of at most beta,
// were the prediction just within its tolerance. This is the Chernoff bound on the binomial tail.
func (t *pointTest) surelyUnderestimated() bool {
	measured, limit := float64(t.Measured), float64(t.H1+prediction.Tolerance)
	divergence := measured * math.Log(measured/limit)
	if measured < 1 {
		divergence += (1 - measured) * math.Log((1-measured)/(1-limit))
	}
	return float64(t.Sessions)*divergence >= -math.Log(float64(t.beta))
}
