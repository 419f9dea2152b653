package smc

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/plan"
)

// Profile is how a client behaves.
type Profile struct {
	Name string
	// The pause before each message is uniform from MinPause to MaxPause.
	MinPause, MaxPause time.Duration
	// Weights are by Msg. That of Connect has no effect, as nothing else can be chosen beside it.
	Weights [msgCount]float64
	// Topics is how many the clients share.
	Topics int
}

const (
	usualTopics  = 20
	longestPause = time.Hour
)

func up1() *Profile {
	return &Profile{"UP1", 0, 500 * time.Millisecond, [...]float64{1, 1, 5, 3, 2}, usualTopics}
}

func up2() *Profile {
	return &Profile{"UP2", 50 * time.Millisecond, 250 * time.Millisecond, [...]float64{1, 1, 7, 1, 1}, usualTopics}
}

// FindProfile returns the paper's UP1 or UP2, or reads a TOML file.
func FindProfile(name string) (*Profile, error) {
	switch strings.ToUpper(strings.TrimSpace(name)) {
	case "UP1":
		return up1(), nil
	case "UP2":
		return up2(), nil
	}
	source, err := plan.ReadFile(name)
	if err != nil {
		return nil, fmt.Errorf("%w; the built-in profiles are UP1 and UP2", err)
	}
	entries, err := plan.ReadEntries(source, "weights", "msgweights")
	p, problems := &Profile{Name: name, MaxPause: -1, Topics: usualTopics}, []error{err}
	for _, e := range entries {
		problems = append(problems, p.set(e))
	}
	if err := errors.Join(problems...); err != nil {
		return nil, err
	} else if err := p.check(); err != nil {
		return nil, plan.Problem{File: name, Text: err.Error()}
	}
	return p, nil
}

func (p *Profile) check() error {
	switch w := p.Weights; {
	case p.MinPause < 0 || p.MaxPause < p.MinPause || p.MaxPause > longestPause:
		return errors.New("max_pause is missing, less than min_pause or more than 1h; set it between those")
	case p.Topics < 1 || p.Topics > maxTopics:
		return fmt.Errorf("topics must be from 1 to %d", maxTopics)
	case w[Publish]+w[Disconnect] == 0 && (w[Subscribe] == 0 || w[Unsubscribe] == 0):
		return errors.New("a client would come to have nothing to send; under [weights], give publish a weight above 0")
	}
	return nil
}

// set also takes the paper's names for the keys.
func (p *Profile) set(e plan.Entry) (err error) {
	switch kind := slices.Index(msgNames[:], e.Key); {
	case e.Table != "" && kind < 0:
		return e.Unknown(msgNames[:])
	case e.Table != "":
		p.Weights[kind], err = strconv.ParseFloat(e.Text(), 64)
		if err != nil || !(p.Weights[kind] >= 0 && p.Weights[kind] <= 1e9) {
			return e.Problem("a weight is a number from 0 to 1,000,000,000")
		}
	case e.Key == "min_pause" || e.Key == "mintimebetwmsg":
		p.MinPause, err = ParseMilliseconds(e.Text())
	case e.Key == "max_pause" || e.Key == "maxtimebetwmsg":
		p.MaxPause, err = ParseMilliseconds(e.Text())
	case e.Key == "topics":
		p.Topics, _ = strconv.Atoi(e.Text()) // check refuses 0
	case kind >= 0:
		return e.Problem("this is a weight; move it below [weights]")
	default:
		return e.Unknown([]string{"min_pause", "max_pause", "topics"})
	}
	if err != nil {
		return e.Problem("%s", err)
	}
	return nil
}

// ParseMilliseconds reads a time. One without a unit is in milliseconds.
func ParseMilliseconds(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	if n, err := strconv.ParseFloat(strings.TrimRight(text, "ms "), 64); err == nil && n == 0 {
		return 0, nil
	} else if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "ms"
	}
	return plan.ParseTime(text)
}
