package campaign

import (
	"cmp"
	"fmt"
	"math"
	"sort"
	"strconv"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const (
	// deepest is how often the search for capacity halves a rate that fails.
	deepest = 10
	// fewestOperations is the smallest run whose pass would say anything.
	fewestOperations = 10
	// usualSubscriberLimit stands in for a search_limit that the plan lacks.
	usualSubscriberLimit = 1_000_000
)

// conclude ends a search with what it found, and with above, the outcome at the next larger load.
func (s *stage) conclude(found *result.Capacity, above outcome) error {
	switch {
	case found == nil && above.ceiling != nil:
		return interruption(above.ceiling)
	case found == nil:
		return append(failure{"the search found no load that passes"}, whyFailed(s.Stage, above.Point)...)
	case above.ceiling != nil:
		s.doubts = append(append(s.doubts, fmt.Sprintf("the server held %s, and pulsegen could not offer more", found)), above.ceiling...)
	}
	found.AtLeast = found.AtLeast || above.Point == nil || above.Verdict != result.Fail
	s.Found = found
	return nil
}

// stepUp is the load test of ETSI TS 103 597-3, 6.4.1.
func (s *stage) stepUp() error {
	var best *result.Capacity
	limit := cmp.Or(s.plan.Campaign.Limit, plan.MaxClients)
	for clients := s.plan.Lead().Clients; ; clients = min(clients+s.plan.Campaign.Step, limit) {
		o, err := s.try(plan.Load{Clients: clients})
		if err != nil {
			return err
		}
		if held := units.PerSecond(o.held); (o.passed() || held > 0) && (best == nil || held >= best.Rate) {
			best = &result.Capacity{Clients: o.Clients, Rate: held}
		}
		if !o.passed() || clients == limit {
			return s.conclude(best, o)
		}
	}
}

// stepDown is the endurance test of 6.4.1.
func (s *stage) stepDown(from *result.Capacity) error {
	if lead := s.plan.Lead(); from == nil {
		from = &result.Capacity{Clients: int64(lead.Clients), Rate: units.PerSecond(max(lead.Shape.Base, lead.Shape.Peak)), AtLeast: true}
	}
	each, limit := float64(from.Rate)/float64(from.Clients), max(s.plan.Campaign.Limit, 1)
	for clients := int(from.Clients); ; clients = max(clients-s.plan.Campaign.Step, limit) {
		o, err := s.try(plan.Load{Clients: clients, Rate: pace.Rate(each * float64(clients))})
		switch {
		case err != nil:
			return err
		case o.passed():
			s.Found = &result.Capacity{Clients: o.Clients, Rate: o.Rate, AtLeast: from.AtLeast && o.Clients == from.Clients}
			return nil
		case o.ceiling != nil || clients <= limit:
			return s.conclude(nil, o)
		}
	}
}

// bisect finds the highest constant rate that passes.
func (s *stage) bisect() error {
	var best *result.Capacity
	var above outcome
	var low, high float64 // 0 until a pass, and a fail, are known
	var start float64
	for _, g := range spec.Searched(s.plan) {
		start += float64(s.plan.Rate(g))
	}
	for rate := start; ; {
		o, err := s.try(plan.Load{Rate: pace.Rate(rate)})
		if err != nil {
			return err
		}
		if o.passed() {
			low, best = rate, &result.Capacity{Clients: o.Clients, Rate: o.Rate}
		} else {
			high, above = rate, o
		}
		switch {
		case low == 0 && o.turnedAway && o.ceiling == nil: // no lower rate would let them in
			return s.conclude(nil, o)
		case high == 0:
			rate = 2 * low
		case low == 0 && high*(1<<deepest) > start && high/2*s.plan.Duration.Seconds() >= fewestOperations:
			rate = high / 2
		case low > 0 && high > low*(1+float64(s.plan.Campaign.Precision)/100):
			rate = roundRate(math.Sqrt(low * high))
		default:
			s.addHeadroom(best, above, start)
			return s.conclude(best, above)
		}
	}
}

// addHeadroom gives what was found as a multiple of the plan's own rate, where that says more than a rate does.
func (s *stage) addHeadroom(found *result.Capacity, above outcome, own float64) {
	if found == nil || s.plan.Campaign.Baseline == "" && len(spec.Searched(s.plan)) < 2 {
		return
	}
	found.Multiple, found.Baseline = float64(found.Rate)/own*s.plan.ScaleLoad, cmp.Or(s.plan.Campaign.Baseline, "the plan's load")
	if above.ceiling != nil {
		found.LimitedBy = "pulsegen's own machine"
	} else if reasons := above.Runs[len(above.Runs)-1].Reasons; len(reasons) > 0 {
		evidence, _, _ := strings.Cut(reasons[0], "; ")
		found.LimitedBy = strings.Replace(evidence, " was missed:", ":", 1)
	}
}

// roundRate keeps five digits, so that a rate is easy to read, and the same on every processor.
func roundRate(rate float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(rate, 'g', 5, 64), 64) // what was written can be read
	return rounded
}

// countSubscribers finds the number of registered subscribers of 4.3. It offers
// as many as fit this machine, and the run connects them until they are refused.
func (s *stage) countSubscribers() error {
	least, limit := s.plan.Lead().Clients, cmp.Or(s.plan.Campaign.Limit, usualSubscriberLimit)
	var above outcome
	clients := least + sort.Search(limit-least, func(n int) bool {
		_, err := s.fit(plan.Load{Clients: least + n + 1})
		if err != nil {
			above = unfit(err)
		}
		return err != nil
	})
	o, err := s.try(plan.Load{Clients: clients})
	switch {
	case err != nil:
		return err
	case o.subscribers == 0 || o.dropped && o.Verdict == result.Fail:
		return s.conclude(nil, o)
	}
	found := &result.Capacity{Clients: o.subscribers, Subscribers: o.subscribers}
	switch {
	case o.ceiling != nil:
		return s.conclude(found, o)
	case o.subscribers == o.Clients:
		return s.conclude(found, above)
	}
	s.Found = found // some were turned away, whatever the thresholds make of that
	return nil
}
