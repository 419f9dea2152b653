// Package conform tests an MQTT 3.1.1 broker or client against the purposes of ETSI TS 103 597-1.
// Where a purpose and the OASIS standard differ, the standard decides.
package conform

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"pulsegen/report/conformance"
	"pulsegen/report/units"
)

// The values that Options has for its zeros.
const (
	DefaultTimeout  = 2 * time.Second
	DefaultQuiet    = 300 * time.Millisecond
	DefaultParallel = 4
)

// Options say what to test, and how patiently.
type Options struct {
	// PICS is nil for DefaultPICS.
	PICS *PICS
	// Only and Skip hold patterns such as CONNECT_00* or RTND. Without Only, all purposes are taken.
	Only, Skip []string
	// Timeout is the wait for what must come, and Quiet for what must not.
	Timeout, Quiet time.Duration
	// Parallel is how many purposes are tested at once.
	Parallel int
	// Version is recorded in the report.
	Version string
	// Progress, if not nil, is given each result as it comes, one at a time.
	Progress func(conformance.Result)
}

// purpose is one entry of a suite.
type purpose struct {
	id         string // without the suite's prefix
	statements string // their numbers, with spaces between
	needs      feature
	objective  string
	note       string // how the test differs from the published purpose
	steps      []step
}

// suite is one run of some purposes.
type suite struct {
	Options
	prefix    string // of its purposes' IDs
	run       string // tells this run's topics and identifiers from any other's
	dial      func(context.Context) (stream, error)
	login     login
	leftovers leftovers
}

type login struct{ user, password []byte }

func newSuite(prefix string, o Options) *suite {
	o.PICS = cmp.Or(o.PICS, new(DefaultPICS()))
	o.Timeout, o.Quiet, o.Parallel = cmp.Or(o.Timeout, DefaultTimeout), cmp.Or(o.Quiet, DefaultQuiet), max(cmp.Or(o.Parallel, DefaultParallel), 1)
	return &suite{Options: o, prefix: prefix, run: fmt.Sprintf("%08x", rand.Uint32())}
}

// matches takes a whole ID, or any run of its words, with * and ? as wildcards.
func matches(pattern, id string) bool {
	pattern = strings.ReplaceAll(strings.ToUpper(strings.Trim(pattern, "_ ")), "-", "_")
	found, _ := path.Match("*_"+pattern+"_*", "_"+id+"_") // a bad pattern matches nothing, which is said
	return found
}

// choose returns the purposes that Only and Skip leave.
func (s *suite) choose(all []purpose) ([]purpose, error) {
	split := func(list []string) []string {
		return strings.Fields(strings.ReplaceAll(strings.Join(list, " "), ",", " "))
	}
	only, skip := split(s.Only), split(s.Skip)
	for _, pattern := range slices.Concat(only, skip) {
		if !slices.ContainsFunc(all, func(p purpose) bool { return matches(pattern, s.prefix+p.id) }) {
			return nil, fmt.Errorf("no test purpose matches %.60q; write an ID or a part of one, such as CONNECT_001, RTND or SUB*", pattern)
		}
	}
	chosen := slices.DeleteFunc(slices.Clone(all), func(p purpose) bool {
		hits := func(pattern string) bool { return matches(pattern, s.prefix+p.id) }
		return len(only) > 0 && !slices.ContainsFunc(only, hits) || slices.ContainsFunc(skip, hits)
	})
	if len(chosen) == 0 {
		return nil, fmt.Errorf("every test purpose is skipped; skip fewer")
	}
	return chosen, nil
}

// describe returns p's result without a verdict.
func (s *suite) describe(p *purpose) conformance.Result {
	r := conformance.Result{ID: s.prefix + p.id, Objective: p.objective, Note: p.note, Source: conformance.Testware}
	if s.prefix == brokerPrefix && p.id >= "CONNECT_001" && p.id <= "CONNECT_011" {
		r.Source = conformance.ETSI
	}
	for number := range strings.FieldsSeq(p.statements) {
		if strings.Contains(number, "-") {
			r.Statements = append(r.Statements, "MQTT-"+number)
		} else {
			r.Statements = append(r.Statements, "section "+number)
		}
	}
	return r
}

// test tries each of the purposes, and returns the report with its verdict.
func (s *suite) test(ctx context.Context, name, subject string, purposes []purpose) *conformance.Report {
	r := &conformance.Report{
		Format: conformance.Format, Suite: name, Subject: subject, Version: s.Version, Started: time.Now(),
		PICS: s.PICS.switches(), Warnings: []string{}, Results: make([]conformance.Result, len(purposes)),
	}
	var running sync.WaitGroup
	var telling sync.Mutex
	turns := make(chan struct{}, s.Parallel)
	for i := range purposes {
		turns <- struct{}{}
		running.Go(func() {
			defer func() { <-turns }()
			r.Results[i] = s.try(ctx, i, &purposes[i])
			if s.Progress != nil {
				telling.Lock()
				defer telling.Unlock()
				s.Progress(r.Results[i])
			}
		})
	}
	running.Wait()
	r.Length = units.Seconds(time.Since(r.Started).Seconds())
	r.Conclude()
	return r
}

func (s *suite) try(ctx context.Context, number int, p *purpose) conformance.Result {
	t := s.newTestCase(ctx, number)
	t.result = s.describe(p)
	t.result.Reason = s.PICS.lacks(p.needs, s.login.user != nil)
	if t.result.Reason != "" {
		t.result.Verdict = conformance.NotApplicable
		return t.result
	}
	t.perform(p.steps...)
	return t.result
}
