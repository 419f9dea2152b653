package fleet

import (
	"bufio"
	"bytes"
	"context"
	"path/filepath"
	"slices"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/report"
	"pulsegen/report/merge"
)

// awayAfter is the silence after which the progress goes on without a board.
const awayAfter = 3 * time.Second

// follower follows a run, from the start commands to the last record.
type follower struct {
	*Controller
	*runState
	options *Options

	index     map[string]int
	live      *merge.Live   // nil once it has failed; the result does not rest on it
	reader    *bufio.Reader // of the spools, for live
	halter    *report.Halter
	down      bool
	abandoned time.Time
}

func (w *follower) follow(ctx context.Context) error {
	if err := w.reopen(); err != nil {
		return err
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	interrupt, abandoned := ctx.Done(), w.options.Abandon
	for w.sendCommands(); ; {
		if w.over(Load) && w.over(Monitor) {
			if done, err := w.judgeSilence(); err != nil {
				return err
			} else if done {
				break
			}
			w.bePatient()
		}
		var behind <-chan time.Time
		if w.catchUp() {
			behind = time.After(0)
		}
		select {
		case m := <-w.inbox:
			if err := w.take(m); err != nil {
				return err
			}
		case <-behind:
		case <-ticker.C:
			w.checkNodes()
			w.sendCommands()
		case <-interrupt:
			interrupt = nil
			w.end(stop, "the run was interrupted")
		case <-abandoned:
			abandoned, w.abandoned = nil, time.Now()
			w.end(abandon, "the run was interrupted")
		}
	}
	w.catchUp()
	w.awaitIdle()
	return nil
}

// judgeSilence says whether the run is over. Silence is held against a board only if we could have heard it.
func (w *follower) judgeSilence() (done bool, _ error) {
	switch {
	case !slices.ContainsFunc(w.Nodes, func(n *node) bool { return !n.ended && n.lost == "" }):
		return true, nil
	case w.link.Answers():
		return !w.abandoned.IsZero() || w.linkAge() > w.options.patience(), nil
	case w.End == "" && w.clock.Now().Time().Before(w.Until):
		return false, nil
	}
	return false, ErrCutOff
}

// reopen takes in what an earlier controller has stored.
func (w *follower) reopen() error {
	w.index, w.live, w.reader = map[string]int{}, merge.NewLive(len(w.Nodes), w), bufio.NewReader(nil)
	for i, n := range w.Nodes {
		w.index[n.Name], n.dir = i, filepath.Join(w.options.Dir, w.Folder, n.Name)
		if err := n.replay(func(report.Record) error { return nil }); err != nil {
			return err
		}
	}
	w.bePatient()
	return nil
}

// bePatient begins the wait for each node anew.
func (w *follower) bePatient() {
	for _, n := range w.Nodes {
		n.lastHeard = time.Now()
	}
}

// awaitIdle gives agents the moment that they need to close their journals, so that the next run finds them free.
func (w *follower) awaitIdle() {
	busy := func(n *node) bool { b := w.board(n.Name); return n.ended && b.Online && b.Run == w.runState.Run }
	for deadline := time.Now().Add(awayAfter); slices.ContainsFunc(w.Nodes, busy) && time.Now().Before(deadline); {
		time.Sleep(20 * time.Millisecond)
	}
}

// over reports whether nothing more is to be waited for from the nodes of a role.
func (w *follower) over(role Role) bool {
	if !w.abandoned.IsZero() && time.Since(w.abandoned) > awayAfter {
		return true
	}
	return !slices.ContainsFunc(w.Nodes, func(n *node) bool {
		return n.Role == role && !n.ended && n.lost == "" && time.Since(n.lastHeard) <= w.options.patience()+time.Second
	})
}

// sendCommands repeats the start to those who have not begun, and tells all what is needed next.
func (w *follower) sendCommands() {
	loadOver := w.over(Load)
	for _, n := range w.Nodes {
		k := ack{Ticket: n.Ticket, Next: n.next, End: w.End}
		if n.Role == Monitor { // it watches the drain too
			k.End = ""
			if loadOver {
				k.End = halt
			}
		}
		if n.next == 0 && n.lost == "" && w.End == "" {
			w.link.Send(n.Name, topicStart, start{Boot: n.Boot, Ticket: n.Ticket, At: w.At, Until: w.Until, Shift: n.Shift})
		}
		w.link.Send(n.Name, topicAck, k)
	}
}

func (w *follower) end(how endMode, why string) {
	if w.End != "" && (how == halt || w.End == abandon) {
		return
	}
	if w.End == "" {
		w.Stopped = why
	}
	w.End = how
	w.sendCommands()
	if err := w.save(w.options.Dir); err != nil {
		w.options.logf("Warning: %s", err)
	}
}

func (w *follower) checkNodes() {
	if down := !w.link.Up(); down != w.down {
		w.down = down
		if down {
			w.options.logf("The control broker is away, or this controller is cut off from it; the load goes on, and the boards keep their records")
		} else {
			w.options.logf("The control broker is back")
			w.bePatient()
		}
	}
	for _, n := range w.Nodes {
		b := w.board(n.Name)
		if b.Twin || !b.Online || b.Boot == n.Boot || b.keeps(w.runState.Run) {
			n.strange = time.Time{}
		} else if n.strange.IsZero() {
			n.strange = time.Now()
		}
		w.noteStatus(n, &b)
		switch {
		case n.ended || n.lost != "":
		case w.down:
			// The silence is our own, and is not held against a board while its run lasts.
			if w.clock.Now().Time().Before(w.Until) && w.End == "" {
				n.lastHeard = time.Now()
			}
		case !n.strange.IsZero() && time.Since(n.strange) > briefLink: // a twin would have shown by now
			w.markLost(n, "was restarted during the run, and has nothing of it")
		case !n.away && time.Since(n.lastHeard) > awayAfter:
			w.options.logf("The agent %s is silent", n.Name)
			n.away = true
		}
	}
}

// noteStatus takes from an agent's status what bears on the whole run.
func (w *follower) noteStatus(n *node, b *Board) {
	if warning := twinText(n.Name); b.Twin && !slices.Contains(w.Warnings, warning) {
		w.Warnings = append(w.Warnings, warning)
		w.options.logf("Warning: %s", warning)
	}
	if _, known := w.crew[n.Name]; !known {
		w.crew[n.Name] = b.Stop
	}
	if b.stoppedSince(n.Stop) && !n.ended && w.End == "" {
		w.end(stop, stoppedByOrder)
	}
}

func (w *follower) markLost(n *node, why string) {
	n.lost, n.away = why, true
	w.options.logf("The agent %s %s", n.Name, why)
}

func (w *follower) take(m link.Message) error {
	i, known := w.index[m.Name]
	if !known || m.Protocol != Protocol || w.Nodes[i].ended || w.Nodes[i].lost != "" {
		return nil
	}
	n := w.Nodes[i]
	var answer reply
	if m.Kind == topicReply && m.Decode(&answer) && answer.Request == n.Ticket && answer.Refused != "" {
		if answer.Records == 0 && n.next == 0 {
			w.markLost(n, "refused to start: "+link.Sanitize(answer.Refused))
			w.end(stop, "")
		} else if answer.Records > 0 && answer.Records <= n.next {
			w.markLost(n, "could not finish: "+link.Sanitize(answer.Refused))
		}
	}
	var entry numberedRecord
	if m.Kind != topicRecords || !m.Decode(&entry) || entry.Ticket != n.Ticket {
		return nil
	}
	n.lastHeard = time.Now()
	if entry.Number != n.next {
		return nil
	}
	r, ok := n.accept(entry.Record)
	if !ok {
		w.markLost(n, "sent a record that no run can give")
		return nil
	}
	// In JSON, a line break can only be spacing.
	line := append(bytes.ReplaceAll(entry.Record, []byte("\n"), nil), '\n')
	if _, err := n.spool.Write(line); err != nil {
		return err
	}
	if n.away {
		w.options.logf("The agent %s is back", n.Name)
		n.away = false
	}
	if r.End != nil && w.End == "" { // it may be the first sign of a stop
		if b := w.board(n.Name); b.stoppedSince(n.Stop) && r.End.Stopped != "" {
			w.end(stop, stoppedByOrder)
		}
	}
	if n.ended || n.next%(inFlight/2) == 0 {
		w.link.Send(n.Name, topicAck, ack{Ticket: n.Ticket, Next: n.next})
	}
	if n.shown == n.next-1 && w.live != nil && w.live.Lacks(i) {
		w.show(i, r, len(line))
	}
	return nil
}
