package fleet

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"pulsegen/firmware/internal/link"
	"pulsegen/hwclock"
)

// maxAgents bounds what a controller keeps of a fleet.
const maxAgents = 4096

// Board is an agent, as the control broker knows it.
type Board struct {
	Name     string `json:"name"`
	Protocol int    `json:"protocol"`
	Version  string `json:"version"`
	Status
}

// Controller is a connection to a fleet. It serves any number of runs, one at a time.
type Controller struct {
	link  *link.Conn
	clock hwclock.Clock
	inbox chan link.Message

	mu      sync.Mutex
	boards  map[string]Board
	newest  time.Time // when the link came up, or a board was first heard of
	changed time.Time // when the link last came up or went down
	run     string    // whose agents are told the time
	problem error
	// former has each agent's boot before its present one, and twins when it last seemed to be two.
	former map[string]string
	twins  map[string]time.Time

	// crew has the agents that this controller has used, each with its Status.Stop at the time.
	crew map[string]string
}

// Connect joins a fleet as its controller, with the version of pulsegen that agents must have.
func Connect(ctx context.Context, control Control, version string) (*Controller, error) {
	b, err := control.open()
	if err != nil {
		return nil, err
	}
	c := newController(8192)
	first := make(chan error, 1)
	c.link = &link.Conn{Broker: b, Version: version, Receive: c.receive, Changed: func(problem error) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.newest, c.changed, c.problem = time.Now(), time.Now(), problem
		trySend(first, problem)
	}}
	if err := c.link.Connect(2 * maxAgents); err != nil {
		return nil, err
	}
	select {
	case err = <-first:
	case <-ctx.Done():
		err = errInterrupted
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func newController(inbox int) *Controller {
	return &Controller{
		clock: hwclock.System(), inbox: make(chan link.Message, inbox),
		boards: map[string]Board{}, former: map[string]string{}, twins: map[string]time.Time{}, crew: map[string]string{},
	}
}

var errInterrupted = errors.New("interrupted before the run began")

// Close leaves the fleet. A run that is going goes on.
func (c *Controller) Close() { c.link.Close() }

func (c *Controller) receive(m link.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var q timeQuery
	switch m.Kind {
	case topicTime:
		if m.Decode(&q) && q.Run == c.run && q.Run != "" {
			q.Time = c.clock.Now().Time()
			c.link.Send(m.Name, topicTime, q)
		}
	case topicStatus:
		c.updateBoard(m)
	case topicPulses: // for the agents
	default:
		trySend(c.inbox, m)
	}
}

func (c *Controller) updateBoard(m link.Message) {
	b := Board{Name: m.Name, Protocol: m.Protocol, Version: link.Sanitize(m.Version)}
	if !m.Decode(&b.Status) {
		b.Status = Status{Online: true} // another protocol's, to be refused by name
	}
	for _, text := range []*string{&b.Boot, (*string)(&b.Role), &b.Board, &b.Run, &b.Plan, &b.Kept, &b.Stop, &b.Clock.Source, &b.Clock.State} {
		*text = link.Sanitize(*text)
	}
	b.Capacity = min(max(b.Capacity, 1), maxCapacity)
	if _, known := c.boards[b.Name]; !known {
		if len(c.boards) == maxAgents {
			return
		}
		c.newest = time.Now()
	}
	// An agent that has restarted never comes back with its old boot. Only its will may be late.
	if old := c.boards[b.Name]; old.Boot != b.Boot && b.Online {
		if b.Boot == c.former[b.Name] && b.Boot != "" {
			c.twins[b.Name] = time.Now()
		}
		c.former[b.Name] = old.Boot
	}
	if b.Twin { // so that a twin's will does not hide it
		c.twins[b.Name] = time.Now()
	}
	b.Twin = time.Since(c.twins[b.Name]) < briefLink
	c.boards[b.Name] = b
}

func (c *Controller) board(name string) Board {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.boards[name]
}

func (c *Controller) linkAge() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.changed)
}

func (c *Controller) serveTimeTo(run string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.run = run
}

// Boards returns the fleet's agents by name, once no more are being announced.
func (c *Controller) Boards() []Board {
	const quiet = 300 * time.Millisecond
	c.mu.Lock()
	defer c.mu.Unlock()
	for began := time.Now(); time.Since(c.newest) < quiet && time.Since(began) < 10*quiet; {
		c.mu.Unlock()
		time.Sleep(quiet / 10)
		c.mu.Lock()
	}
	boards := slices.AppendSeq([]Board{}, maps.Values(c.boards))
	slices.SortFunc(boards, func(a, b Board) int { return strings.Compare(a.Name, b.Name) })
	return boards
}

// choose returns the named agents, or else all that are online. It waits a little for any that are reconnecting,
// and with patience for those that a campaign has used.
func (c *Controller) choose(ctx context.Context, o *Options) ([]Board, error) {
	names, wait := splitList(o.Agents), 3*time.Second
	needed, remedy := names, "pulsegen fleet list shows those that are"
	if earlier := c.earlierAgents(o); len(names) == 0 && len(earlier) > 0 {
		needed, wait = earlier, o.patience()
		remedy = "it made the campaign's earlier runs, so bring it back, or go on without it by naming the others with --agents"
	}
	for deadline := time.Now().Add(wait); ; time.Sleep(100 * time.Millisecond) {
		boards := slices.DeleteFunc(c.Boards(), func(b Board) bool { return !b.Online && !b.Twin || len(names) > 0 && !slices.Contains(names, b.Name) })
		var problems []error
		for _, name := range needed {
			if !slices.ContainsFunc(boards, func(b Board) bool { return b.Name == name }) {
				problems = append(problems, fmt.Errorf("the agent %.70s is not online; %s", name, remedy))
			}
		}
		for _, b := range boards {
			if b.Twin {
				problems = append(problems, errors.New(twinText(b.Name)))
			}
		}
		if len(problems) == 0 && !slices.ContainsFunc(boards, func(b Board) bool { return b.Role != Monitor }) {
			problems = append(problems, fmt.Errorf("no agent that makes load is online in the fleet %s; start one with pulsegen agent, and check --fleet and the broker's access rules", c.link.Fleet))
		}
		if len(problems) > 0 && time.Now().Before(deadline) && ctx.Err() == nil {
			continue
		}
		for _, b := range boards {
			problems = append(problems, (&link.Envelope{Protocol: b.Protocol, Version: b.Version}).Mismatch("the agent "+b.Name, "the controller", c.link.Version))
		}
		return boards, errors.Join(problems...)
	}
}

func twinText(name string) string {
	return "two agents have the same name, " + name + ", and take each other's place at the control broker; give each its own --name"
}

// earlierAgents returns those of a campaign's runs so far, which an earlier controller may have made.
func (c *Controller) earlierAgents(o *Options) (names []string) {
	if !o.Campaign {
		return nil
	}
	runs, _ := os.ReadDir(filepath.Join(o.Dir, nodesFolder)) // there is none before the first run
	for _, run := range runs {
		nodes, _ := os.ReadDir(filepath.Join(o.Dir, nodesFolder, run.Name()))
		for _, n := range nodes {
			if n.IsDir() && link.CheckName("", n.Name()) == nil {
				names = append(names, n.Name())
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
