package pace

import (
	"math"
	"math/rand/v2"
	"time"
)

// Arrivals is how operations are spread over time and clients.
type Arrivals string

// The ways to spread operations.
const (
	// Even puts equal gaps between operations and takes the clients in turn.
	Even Arrivals = "even"
	// Poisson draws times and clients at random. The total stays that of Even.
	Poisson Arrivals = "poisson"
)

// Stride is the part of a group of clients that one worker drives: the members
// whose number leaves the remainder Index when divided by Of.
type Stride struct{ Index, Of int }

// Size returns how many of the numbers from 0 to n-1 belong to the stride.
func (s Stride) Size(n int) int { return (n - s.Index + s.Of - 1) / s.Of }

// Member returns the number, in its group, of the stride's i-th client.
func (s Stride) Member(i int) int { return i*s.Of + s.Index }

// Load is what a group of clients does, in all.
type Load struct {
	Profile  Profile
	Duration time.Duration
	Clients  int
	Arrivals Arrivals
	Seed     uint64
	// Count is the number of operations. If it is 0, Profile and Duration decide.
	Count int64
	// InTurn takes the clients in turn even if the times are random.
	InTurn bool
	// Part is the clients of this node. A Stride divides those among its workers.
	Part Part
}

// Total returns the number of operations.
func (l Load) Total() int64 {
	if l.Count > 0 {
		return l.Count
	}
	return Total(l.Profile, l.Duration)
}

// WarmUp returns the load that leads up to l: that long, at l's first rate.
func (l Load) WarmUp(length time.Duration) Load {
	l.Profile = Constant(SegmentsOf(l.Profile, l.Duration)[0].From)
	l.Duration, l.Count, l.Seed = length, 0, ^l.Seed
	return l
}

// Schedule lists one stride's operations in the order they are due. Each stride
// is worked out alone, and together they make exactly the whole Load.
type Schedule struct {
	load    Load
	stride  Stride
	members int
	left    int64

	round, turn int64 // Even: the next operation

	random   *rand.Rand // Poisson
	position float64    // on the axis of Profile.Count
}

// NewSchedule returns the schedule of one stride of load.
func NewSchedule(load Load, stride Stride) *Schedule {
	total, clients := load.Total(), int64(load.Clients)
	s := &Schedule{load: load, stride: stride, members: stride.Size(load.Part.Size(load.Clients))}
	s.left = total/clients*int64(s.members) + int64(stride.Size(load.Part.Size(int(total%clients))))
	if load.Arrivals == Poisson && s.members > 0 {
		s.random = rand.New(rand.NewPCG(load.Seed, uint64(load.Part.Member(stride.Index))))
	}
	return s
}

// Next returns when the next operation is due, counted from the start of the
// load, and which of the stride's clients makes it. At the end ok is false.
func (s *Schedule) Next() (due time.Duration, client int, ok bool) {
	if s.left == 0 {
		return 0, 0, false
	}
	if s.random != nil {
		due, client = s.nextRandom()
	} else {
		due, client = s.nextEven()
	}
	s.left--
	return min(due, s.load.Duration-1), client, true
}

func (s *Schedule) nextEven() (time.Duration, int) {
	client := int(s.turn)
	n := s.round*int64(s.load.Clients) + int64(s.load.Part.Member(s.stride.Member(client)))
	s.turn++
	if s.turn == int64(s.members) {
		s.round, s.turn = s.round+1, 0
	}
	return s.load.Profile.Due(float64(n)), client
}

// nextRandom draws the earliest of the points still to come. A Poisson process
// with a known total is that many independent uniform points.
func (s *Schedule) nextRandom() (time.Duration, int) {
	rest := s.load.Profile.Count(s.load.Duration) - s.position
	s.position += rest * -math.Expm1(-s.random.ExpFloat64()/float64(s.left))
	if s.load.InTurn {
		_, client := s.nextEven()
		return s.load.Profile.Due(s.position), client
	}
	return s.load.Profile.Due(s.position), s.random.IntN(s.members)
}
