package content

import (
	"cmp"
	"fmt"

	"pulsegen/report/internal/sheet"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Nodes gives each machine of a merged run.
func Nodes(s *result.Summary) sheet.Table {
	t := sheet.Table{Left: 3}
	t.Add("Node", "machine", "clock", "bound", "clients", "peak busy", "CPU time", "peak RSS")
	for _, n := range s.Nodes {
		bound, clients, busy := "unknown", "monitor", "-"
		if n.Clock.ErrorBound != nil {
			bound = n.Clock.ErrorBound.AsBound()
		}
		if n.Shard != nil {
			clients, busy = units.Thousands(n.Clients), percent(n.Busy)
		}
		if n.Clock.Source == "" {
			t.Add(n.Name, "no records", "-", "-", "-", "-", "-", "-")
			continue
		}
		t.Add(n.Name, cmp.Or(n.Machine.Board, n.Machine.CPU, "-"), n.Clock.Source+", "+n.Clock.State, bound, clients, busy, fmt.Sprintf("%.2f s", n.CPU), Known(n.PeakRSS))
	}
	return shortened(t)
}
