package pace

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestThePartsOfAFleetMakeExactlyTheWholeLoad(t *testing.T) {
	type operation struct {
		due    time.Duration
		client int
	}
	operations := func(load Load, loops int) (all []operation) {
		for loop := range loops {
			stride := Stride{loop, loops}
			s := NewSchedule(load, stride)
			for due, client, ok := s.Next(); ok; due, client, ok = s.Next() {
				all = append(all, operation{due, load.Part.Member(stride.Member(client))})
			}
		}
		return all
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		load := Load{Profile: Constant(1 + random.IntN(300)), Duration: time.Second, Clients: 1 + random.IntN(60), Arrivals: Even}
		weights := []int{1 + random.IntN(9000), random.IntN(9000), random.IntN(2), random.IntN(50)}
		var joined []operation
		turn := random.IntN(50)
		for _, part := range Divide(weights) {
			part.First += turn
			own := load
			own.Part = part
			joined = append(joined, operations(own, 1+random.IntN(3))...)
		}
		slices.SortFunc(joined, func(a, b operation) int { return int(a.due - b.due) })
		if !slices.Equal(joined, operations(load, 1)) {
			t.Fatalf("%+v, divided by %v", load, weights)
		}
	}
	if got := Divide([]int{5000, 0, 10_000}); !slices.Equal(got, []Part{{0, 1, 3}, {1, 0, 3}, {1, 2, 3}}) {
		t.Error(got)
	}
}
