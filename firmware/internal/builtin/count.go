package builtin

import (
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"pulsegen/gen/target"
)

// Counts is what serve --json prints.
type Counts struct {
	Listeners []string         `json:"listeners"`
	Peak      int              `json:"peak_servers"`
	Clients   []target.Holding `json:"clients"`
}

// CountConnections serves until ctx ends, and tells how many of the listeners each client holds.
func CountConnections(ctx context.Context, listeners []net.Listener) (Counts, error) {
	var census target.Census
	ended := make(chan error)
	go func() { ended <- census.Serve(ctx, listeners) }()
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for shown := []target.Holding(nil); ; {
		select {
		case err := <-ended:
			return newCounts(census.Holdings(), listeners), err
		case <-ticker.C:
		}
		holdings := census.Holdings()
		for _, h := range holdings {
			if !slices.Contains(shown, h) {
				fmt.Fprintf(os.Stderr, "%s holds %d of %d servers; the peak is %d\n", h.Address, h.Now, len(listeners), h.Peak)
			}
		}
		shown = holdings
	}
}

func newCounts(holdings []target.Holding, listeners []net.Listener) Counts {
	counts := Counts{Clients: holdings}
	for _, listener := range listeners {
		counts.Listeners = append(counts.Listeners, "mqtt://"+listener.Addr().String())
	}
	if len(holdings) > 0 {
		counts.Peak = holdings[0].Peak
	}
	return counts
}

func (c Counts) String() (text string) {
	for _, h := range c.Clients {
		text += fmt.Sprintf("%s held at most %d of %d servers at once\n", h.Address, h.Peak, len(c.Listeners))
	}
	switch c.Peak {
	case 0:
		text += "No client connected\n"
	case len(c.Listeners):
		text += "That is all of them, so the client's limit may be higher; raise --listeners\n"
	}
	return text
}
