//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"

	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// median returns the round with the median cost, or nil if there is none. It sorts the rounds.
func median(rounds []sample) *sample {
	if len(rounds) == 0 {
		return nil
	}
	slices.SortFunc(rounds, func(a, b sample) int { return cmp.Compare(a.cost, b.cost) })
	return &rounds[len(rounds)/2]
}

func printTable(heading string, lines []string) {
	columns := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, line := range append([]string{"\n" + heading}, lines...) {
		_, _ = fmt.Fprintln(columns, line)
	}
	_ = columns.Flush()
}

func printComparison(rows []*row) {
	var lines []string
	var own *sample
	for _, r := range rows {
		cost, lag, sustained := "-\t-\t-\t-\t-\t-", "-", "-\t-"
		if s := median(r.costs); s != nil {
			ratio := "-"
			if r.name == "pulsegen" {
				own = s
			} else if own != nil {
				ratio = fmt.Sprintf("%.2f", own.cost/s.cost)
			}
			cost = fmt.Sprintf("%s\t%.1f\t%.1f-%.1f\t%s\t%s\t%s", s.rate, s.cost, r.costs[0].cost, r.costs[len(r.costs)-1].cost, ratio, s.peakRSS, s.private)
		}
		if r.lag.Count > 0 {
			lag = fmt.Sprintf("%s / %s", r.lag.P50, r.lag.P99)
		}
		if r.sustained > 0 || r.limit != "" {
			sustained = fmt.Sprintf("%s\t%s", r.sustained, cmp.Or(r.limit, "-"))
		}
		lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%s", r.name, cost, lag, sustained))
	}
	fmt.Printf("\n%d clients, %s in all, QoS 1, 16 bytes\n", standardLoad.clients, standardLoad.rate())
	printTable("generator\trate\tµs/msg\trange\tpulsegen ÷ it\tpeak RSS\tprivate\tlag p50 / p99 ms\tsustained\tCPU one step higher", lines)
}

func printScale(results []*result.Summary) {
	var lines []string
	for _, s := range results {
		publish, use := s.Operations[record.Publish], s.Usage.Generator
		cpu := use.CPUUser.Mean + use.CPUSystem.Mean
		bottleneck := "none"
		if s.Bottleneck != nil {
			bottleneck = string(s.Bottleneck.Side)
		}
		lines = append(lines, fmt.Sprintf("%s\t%s\t%s\t%s\t%.0f %%\t%s\t%s\t%s / %s\t%s\t%s",
			units.Thousands(s.Run.Clients), s.Run.Rates[record.Publish], publish.Offered, publish.PerSecond, cpu,
			s.Generator.PeakRSS, s.Generator.PeakPrivate, s.Generator.SendLag.P50, s.Generator.SendLag.P99, s.Verdict, bottleneck))
	}
	fmt.Println("\npulsegen on one core, by its own results")
	printTable("clients\tplanned\toffered\tachieved\tCPU\tpeak RSS\tprivate\tlag p50 / p99 ms\tverdict\tbottleneck", lines)
}
