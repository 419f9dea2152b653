package delivery_test

import (
	"fmt"
	"testing"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/plan"
)

func TestTooManyLinksAreCountedAndNotMade(t *testing.T) {
	for _, c := range []struct {
		clients int
		filters string
		links   int64
	}{{100, "'a/#', 'b/{client}'", 10_000}, {8000, "'a/#', 'b/{client}'", 64_000_000}, {8000, "'a/{client}'", 8000}} {
		text := fmt.Sprintf("[[group]]\nclients = %d\ntopic = 'a/{client}'\n[[group]]\nclients = %[1]d\nsubscribe = [%s]", c.clients, c.filters)
		p, err := plan.Resolve(plan.Source{Path: "p.toml", Text: []byte(text)}, nil)
		if err != nil {
			t.Fatal(err)
		}
		if r := delivery.NewRoutes(p); r.Links() != c.links || r.Any() != (c.links <= delivery.MaxLinks) {
			t.Errorf("%+v: %d links, made: %t", c, r.Links(), r.Any())
		}
	}
}
