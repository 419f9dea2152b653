package fleet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const stoppedByOrder = "the fleet was stopped with pulsegen fleet stop"

// stoppedSince reports whether the agent has obeyed a stop since its Stop was before.
func (s *Status) stoppedSince(before string) bool { return s.Stop != "" && s.Stop != before }

// Stop ends the load on o.Agents, or on all, whichever controller began it, and calls off a campaign's further runs.
// The agents keep their records. The error names each that may still be making load.
func (c *Controller) Stop(ctx context.Context, o Options) error {
	names, request := splitList(o.Agents), nonce()
	boards := slices.DeleteFunc(c.Boards(), func(b Board) bool { return len(names) > 0 && !slices.Contains(names, b.Name) })
	var problems []error
	for _, name := range names {
		if !slices.ContainsFunc(boards, func(b Board) bool { return b.Name == name }) {
			problems = append(problems, fmt.Errorf("the fleet has no agent %.70s; see pulsegen fleet list", name))
		}
	}
	// Idle agents get the order too, for the sake of a campaign that is between two runs.
	goesOn := func(was Board) bool {
		b := c.board(was.Name)
		return b.Online && (b.Run != "" || b.Stop != request && b.Version == c.link.Version)
	}
	const step, stepsToRepeat = 100 * time.Millisecond, 5
	for i, began := 0, time.Now(); slices.ContainsFunc(boards, goesOn) && time.Since(began) < o.patience() && ctx.Err() == nil; i++ {
		for _, was := range boards {
			if b := c.board(was.Name); b.Stop != request && i%stepsToRepeat == 0 {
				c.link.Send(b.Name, topicStop, stopOrder{Request: request, Boot: b.Boot, After: b.Stop})
			}
		}
		time.Sleep(step)
	}
	for _, was := range boards {
		switch b := c.board(was.Name); {
		case !b.Online:
			o.logf("The agent %s is offline; if it is only cut off, its load ends by its plan", b.Name)
		case b.Twin:
			problems = append(problems, errors.New(twinText(b.Name)))
		case b.Stop != request && b.Run != "":
			problems = append(problems, fmt.Errorf("the agent %s (pulsegen %s) has not stopped the run %s; if its version has no fleet stop, or it cannot hear this controller, end the agent itself", b.Name, b.Version, b.Run))
		case b.Run != "":
			o.logf("The agent %s has ended the load of the run %s, and is still draining", b.Name, b.Run)
		case was.Run != "":
			o.logf("The agent %s has stopped the run %s, and keeps its result", b.Name, was.Run)
		default:
			o.logf("The agent %s was idle", b.Name)
		}
	}
	return errors.Join(problems...)
}
