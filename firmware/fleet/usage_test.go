package fleet

import (
	"fmt"
	"strings"
	"testing"

	"pulsegen/gen/plan"
)

// An agent's own refusal is that of every machine key.
func TestAFleetTakesNoSourceOfUsage(t *testing.T) {
	p := must(plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {"mqtt://127.0.0.1"}, "sut_usage": {"http://127.0.0.1:9100/metrics"}}))
	if err := Portable(p); !strings.Contains(fmt.Sprint(err), "a fleet does not read sut_usage") {
		t.Error(err)
	}
}
