package smc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"pulsegen/report/prediction"
	"pulsegen/report/units"
)

// The limits of a Question.
const (
	MaxClients  = 10_000
	MaxMessages = 10_000
	// maxWork is how many messages one prediction may simulate, which takes some minutes.
	maxWork = 2e9
)

// Question asks how likely it is that all messages of a client's session stay under a threshold.
type Question struct {
	Profile *Profile
	Clients []int
	// Thresholds may be empty, for three that the model's latencies suggest.
	Thresholds []units.Milliseconds
	// Messages is the length of a session. The paper has 10.
	Messages int
	// The answer is within Epsilon of the model's true one, but for a chance of Delta.
	Epsilon, Delta prediction.Probability
	Seed           uint64
}

// samplesFor returns how many the Chernoff-Hoeffding bound asks for.
func samplesFor(epsilon, delta prediction.Probability) int {
	return int(min(math.Ceil(math.Log(2/float64(delta))/float64(2*epsilon*epsilon)), math.MaxInt32))
}

// Check says what is wrong with q, if anything is.
func (q *Question) Check() error {
	clients := 0.0
	for _, n := range q.Clients {
		clients += float64(n)
	}
	switch {
	case len(q.Clients) == 0 || slices.Min(q.Clients) < 1 || slices.Max(q.Clients) > MaxClients:
		return fmt.Errorf("--clients takes numbers from 1 to %d", MaxClients)
	case q.Messages < 1 || q.Messages > MaxMessages:
		return fmt.Errorf("--messages must be from 1 to %d", MaxMessages)
	case !(q.Epsilon >= 0.001 && q.Epsilon < 1 && q.Delta > 0 && q.Delta < 1):
		return errors.New("--epsilon must be from 0.001 to below 1, and --delta between 0 and 1")
	case len(q.Thresholds) > 0 && slices.Min(q.Thresholds) <= 0:
		return errors.New("no latency is under 0; give --thresholds above that")
	case clients*float64(q.Messages)*float64(samplesFor(q.Epsilon, q.Delta)) > maxWork:
		return errors.New("this would simulate over two thousand million messages; raise --epsilon, or ask for fewer clients or messages")
	}
	return q.Profile.check()
}

// Predict answers q by Monte Carlo simulation, in virtual time. The same seed gives the same answer.
func Predict(ctx context.Context, model *Model, q Question) (grid prediction.Grid, warnings []string, _ error) {
	if err := cmp.Or(q.Check(), model.check()); err != nil {
		return grid, nil, err
	}
	grid = prediction.Grid{Method: model.Method, Epsilon: q.Epsilon, Delta: q.Delta, Samples: samplesFor(q.Epsilon, q.Delta), Messages: q.Messages}
	counts := slices.Compact(slices.Sorted(slices.Values(q.Clients)))
	worst, beyond := make([][]float64, len(counts)), make([]bool, len(counts))
	for i, clients := range counts {
		s := simulation{sampler: model.sampler(), model: model, users: make([]user, clients), failed: make([]bool, clients)}
		random := rand.New(rand.NewPCG(q.Seed, uint64(clients)))
		for range grid.Samples {
			if ctx.Err() != nil {
				return grid, nil, ctx.Err()
			}
			worst[i] = append(worst[i], s.session(population{profile: q.Profile, random: random}, q.Messages))
		}
		slices.Sort(worst[i])
		if warning := s.rangeWarning(); warning != "" {
			warnings, beyond[i] = append(warnings, warning), true
		}
	}
	if len(q.Thresholds) == 0 {
		q.Thresholds = suggestThresholds(worst[len(worst)/2])
	}
	for i, clients := range counts {
		for _, threshold := range slices.Compact(slices.Sorted(slices.Values(q.Thresholds))) {
			under, _ := slices.BinarySearch(worst[i], float64(threshold))
			fraction := prediction.Probability(under) / prediction.Probability(grid.Samples)
			grid.Points = append(grid.Points, prediction.Point{Clients: clients, Threshold: threshold, Probability: fraction, Extrapolated: beyond[i]})
		}
	}
	return grid, warnings, nil
}

func suggestThresholds(worst []float64) (thresholds []units.Milliseconds) {
	for _, fraction := range []float64{0.6, 0.8, 0.95} {
		latency := min(max(worst[int(fraction*float64(len(worst)))], 0.001), failureTime)
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(latency, 'g', 2, 64), 64)
		thresholds = append(thresholds, units.Milliseconds(rounded))
	}
	return thresholds
}

// failureTime is how long a simulated message takes to fail, in milliseconds: the usual time-out.
const failureTime = 5000

// simulation is the stochastic timed automata of some clients.
type simulation struct {
	sampler
	model  *Model
	users  []user
	failed []bool
	events eventQueue

	messages, outside int
}

// session returns the worst latency of one client. The bound needs independent
// samples, so each has a simulation of its own, in which all start disconnected.
func (s *simulation) session(c population, messages int) (worst float64) {
	s.events = s.events[:0]
	for i := range s.users {
		s.users[i] = user{left: int32(messages)}
		s.events.add(event{c.pause(), int32(i)})
	}
	least, most := &s.model.Least, &s.model.Most
	for {
		t := s.events[0]
		u := &s.users[t.client]
		if u.busy {
			c.end(u, s.failed[t.client])
			if u.left == 0 {
				s.events.dropFirst()
			} else {
				s.events.replaceFirst(event{t.at + c.pause(), t.client})
			}
			continue
		}
		load := c.begin(u)
		latency := s.draw(c.random, u.msg, load)
		s.messages++
		if load.Active > most.Active || load.TotalSubs > most.TotalSubs || load.Subs > most.Subs || load.Active < least.Active {
			s.outside++
		}
		if t.client == 0 {
			worst = max(worst, latency)
			if u.left == 0 {
				return worst
			}
		}
		s.failed[t.client] = !(latency < math.MaxFloat64)
		if !(latency < 1e3*failureTime) {
			latency = failureTime
		}
		s.events.replaceFirst(event{t.at + time.Duration(latency*float64(time.Millisecond)), t.client})
	}
}

func (s *simulation) rangeWarning() string {
	least, most := s.model.Least, s.model.Most
	switch percent := 100 * float64(s.outside) / float64(s.messages); {
	case percent >= 1:
		return fmt.Sprintf("with %d clients, %.0f %% of the messages go beyond the range that the model was learned from (#ActiveMsgs %d to %d, #TotalSubs up to %d, #Subs up to %d); record under such a load",
			len(s.users), percent, least.Active, most.Active, most.TotalSubs, most.Subs)
	case len(s.users) > int(most.Active):
		return fmt.Sprintf("%d clients are beyond the range that the model was learned from, with at most %d active at once; record with that many", len(s.users), most.Active)
	}
	return ""
}
