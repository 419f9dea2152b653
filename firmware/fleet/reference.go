package fleet

import (
	"context"
	"errors"
	"time"

	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// timeAnswer is an answer, and when it came.
type timeAnswer struct {
	timeQuery
	at time.Time
}

// controllerTime is the hwclock.Reference at the other end of the control connection.
type controllerTime struct {
	ask     func(timeQuery)
	answers <-chan timeAnswer
	run     string
}

func (controllerTime) Name() string            { return record.ControllerSource }
func (controllerTime) Interval() time.Duration { return 2 * time.Second }

// Ask keeps the best of several round trips. The controller read its clock within
// that trip, so half of it bounds the error however unequal the two ways are.
func (c controllerTime) Ask(ctx context.Context) (best hwclock.Sample, _ error) {
	const trips = 4
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	for range trips {
		question, sent := timeQuery{Run: c.run, Nonce: nonce()}, time.Now()
		c.ask(question)
		answer, ok := c.await(ctx, question.Nonce)
		if !ok {
			break
		}
		if half := answer.at.Sub(sent)/2 + 1; best.Bound == 0 || half < best.Bound {
			best = hwclock.Sample{At: hwclock.MonotonicOf(sent.Add(half)), Time: hwclock.Instant(answer.Time.UnixNano()), Bound: half}
		}
	}
	if best.Bound == 0 {
		return best, errors.New("the controller did not tell the time for a while, and the clock's error grows without it; check the control connection")
	}
	return best, nil
}

func (c controllerTime) await(ctx context.Context, nonce string) (timeAnswer, bool) {
	for {
		select {
		case answer := <-c.answers:
			if answer.Nonce == nonce && !answer.Time.IsZero() {
				return answer, true
			}
		case <-ctx.Done():
			return timeAnswer{}, false
		}
	}
}
