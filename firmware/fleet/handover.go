package fleet

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pulsegen/firmware/internal/link"
)

// claimFile is beside an agent's spool, until a controller has put the records in a result.
const claimFile = "ticket.json"

// claim says whose a spool is. Several agents may share a folder.
type claim struct {
	Fleet  string `json:"fleet"`
	Agent  string `json:"agent"`
	Run    string `json:"run"`
	Ticket string `json:"ticket"`
}

var errRestarted = errors.New("it was restarted during the run, and has handed over what it had")

func (a *agent) saveClaim(dir string, t *task) error {
	return saveJSON(filepath.Join(dir, claimFile), claim{a.link.Fleet, a.Name, t.run, t.ticket})
}

// restore takes up the runs that no controller had collected when this agent last ended.
func (a *agent) restore() {
	folders, _ := os.ReadDir(a.Dir) // there is none before the first run
	for _, folder := range folders {
		var c claim
		dir := filepath.Join(a.Dir, folder.Name())
		text, err := os.ReadFile(filepath.Join(dir, claimFile))
		if err != nil || json.Unmarshal(text, &c) != nil || c.Fleet != a.link.Fleet || c.Agent != a.Name || link.CheckName("", c.Run) != nil {
			continue
		}
		t := &task{run: c.Run, ticket: c.Ticket}
		if t.outbox, err = reopenOutbox(dir, a.sender(t)); err != nil {
			a.logf("Cannot hand over the run %s: %s", c.Run, err)
			continue
		}
		if !t.outbox.ended {
			t.failed = errRestarted
		}
		a.keep(t)
		a.logf("The run %s is kept for its controller, in %s", t.run, dir)
	}
}

// kept is that of the agent's Status.
func (a *agent) kept() string {
	var runs []string
	for _, t := range a.tasks {
		if t != a.busy {
			runs = append(runs, t.run)
		}
	}
	return strings.Join(runs, ",")
}

func (s *Status) keeps(run string) bool { return slices.Contains(strings.Split(s.Kept, ","), run) }
