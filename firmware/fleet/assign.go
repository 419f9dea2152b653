package fleet

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pulsegen/gen/pace"
	"pulsegen/gen/plan"
)

// assignClients returns how many clients of each group each board has. A group that is assigned goes to its
// boards. Any other goes to the boards without an assignment or, if there are none, to all.
func assignClients(p *plan.Plan, boards []Board, assign map[string][]string) (counts [][]int, _ error) {
	var groups, assigned []string
	for i := range p.Groups {
		groups = append(groups, p.Groups[i].Name)
	}
	for _, group := range slices.Sorted(maps.Keys(assign)) {
		if !slices.Contains(groups, group) {
			return nil, fmt.Errorf("--assign: the plan has no group %.70q; its groups are %s", group, strings.Join(groups, ", "))
		}
		for _, name := range assign[group] {
			if !slices.ContainsFunc(boards, func(b Board) bool { return b.Name == name }) {
				return nil, fmt.Errorf("--assign: %.70q is not among this run's agents that make load; see pulsegen fleet list, and --agents", name)
			}
		}
		assigned = append(assigned, assign[group]...)
	}
	anyFree := slices.ContainsFunc(boards, func(b Board) bool { return !slices.Contains(assigned, b.Name) })
	totals := make([]int64, len(boards))
	for i, group := range groups {
		weights := make([]int64, len(boards))
		for j, b := range boards {
			if names := assign[group]; slices.Contains(names, b.Name) || len(names) == 0 && (!anyFree || !slices.Contains(assigned, b.Name)) {
				weights[j] = int64(b.Capacity)
			}
		}
		counts = append(counts, apportion(p.Groups[i].Clients, weights, totals))
	}
	return counts, nil
}

// apportion rounds down, and gives each client that is left to the board with the least for its weight. It adds to totals.
func apportion(clients int, weights, totals []int64) []int {
	var sum int64
	for _, w := range weights {
		sum += w
	}
	counts, left := make([]int, len(weights)), clients
	var short []int
	for i, w := range weights {
		counts[i] = int(int64(clients) * w / sum)
		totals[i], left = totals[i]+int64(counts[i]), left-counts[i]
		if int64(clients)*w%sum > 0 {
			short = append(short, i)
		}
	}
	slices.SortStableFunc(short, func(a, b int) int { return cmp.Compare((2*totals[a]+1)*weights[b], (2*totals[b]+1)*weights[a]) })
	for _, i := range short[:left] {
		counts[i]++
		totals[i]++
	}
	return counts
}

// divide interleaves the boards' clients. That rounds their counts, and where it is by much the group is cut exactly.
func divide(counts []int) []pace.Part {
	parts, clients := pace.Divide(counts), 0
	for _, count := range counts {
		clients += count
	}
	near := true
	for i, count := range counts {
		near = near && 8*max(parts[i].Size(clients)-count, count-parts[i].Size(clients)) <= count
	}
	if near {
		return parts
	}
	first := 0
	for i, count := range counts {
		parts[i], first = pace.Part{First: first, Count: count, Of: clients}, first+count
	}
	return parts
}
