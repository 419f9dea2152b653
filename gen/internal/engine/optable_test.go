package engine

import (
	"math/rand/v2"
	"testing"

	"pulsegen/gen/internal/driver"
)

func TestATableShrinksAfterABacklogAndKnowsNoOldTicket(t *testing.T) {
	table, random := newOpTable(), rand.New(rand.NewPCG(1, 2))
	var live, ended []driver.Ticket
	add := func() {
		ref := table.add(op{client: driver.Client(len(live) + len(ended))})
		live = append(live, table.ticket(ref))
	}
	removeOne := func() {
		i := random.IntN(len(live))
		ref, found := table.lookUp(live[i])
		if !found {
			t.Fatalf("%+v is lost", live[i])
		}
		table.remove(ref)
		ended, live[i], live = append(ended, live[i]), live[len(live)-1], live[:len(live)-1]
	}
	for range 2 {
		for len(live) < 20*pageSize {
			add()
		}
		for len(live) > 100 {
			removeOne()
		}
		for range 3000 { // the table is never empty
			removeOne()
			add()
		}
		table.trim()
		if len(table.pages) > 2 {
			t.Errorf("%d pages hold %d operations", len(table.pages), len(live))
		}
		for _, ticket := range ended {
			if _, found := table.lookUp(ticket); found {
				t.Fatalf("%+v has ended, and is found", ticket)
			}
		}
	}
}
