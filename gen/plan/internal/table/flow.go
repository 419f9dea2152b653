package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const maxSteps = 100

// MaxFlowLength is the most operations in one round of a flow.
const MaxFlowLength = 1_000_000_000

var (
	stepForm = regexp.MustCompile(`(?i)^\s*(?:(\d[\d_ ]*?)\s*[x×*]?\s*)?([a-z]+)\s*$`)
	// thousands finds the comma of 1,000, which does not part two steps.
	thousands   = regexp.MustCompile(`(\d),(\d{3})`)
	parseStepOp = parseOp(spec.Idle)
)

func applyFlow(d *setting.Draft, v setting.Value) error {
	const example = `write steps such as "connect, 1000 x publish, disconnect"`
	text := setting.PlainSpaces(strings.Join(v.Texts, ", "))
	for thousands.MatchString(text) {
		text = thousands.ReplaceAllString(text, "$1$2")
	}
	var flow spec.Sequence
	for item := range strings.SplitSeq(text, ",") {
		parts := stepForm.FindStringSubmatch(item)
		if parts == nil {
			return fmt.Errorf("cannot read the step %.40q; %s", strings.TrimSpace(item), example)
		}
		times, err := setting.Integer(1, MaxFlowLength)(cmp.Or(strings.ReplaceAll(parts[1], " ", ""), "1"))
		if err != nil {
			return err
		}
		op, err := parseStepOp(strings.TrimSuffix(strings.ToLower(parts[2]), "req")) // as in PINGREQ
		if err != nil {
			return err
		}
		flow = append(flow, spec.Step{Op: op, Times: times})
		if len(flow) > maxSteps || flow.Len() > MaxFlowLength {
			return fmt.Errorf("a flow has at most %d steps and %s operations; shorten it, and raise rounds", maxSteps, units.Thousands(MaxFlowLength))
		}
	}
	d.Group.Op, d.Group.Flow = spec.Flow, flow
	return checkOrder(d.Group)
}

// checkOrder refuses a flow in which a client would act without a connection, or connect twice.
func checkOrder(g *spec.Group) error {
	standing := !g.Does(record.Connect) && !g.Does(record.Disconnect)
	connected := standing
	for _, step := range g.Flow {
		toggles := step.Op == record.Connect || step.Op == record.Disconnect
		switch {
		case step.Op == record.Connect && connected, toggles && step.Times > 1:
			return errors.New("a client has one connection at a time; put one disconnect after each connect, and repeat them with rounds")
		case step.Op != record.Connect && !connected:
			return fmt.Errorf("a client is not connected when it comes to %s; put connect before it", step.Op)
		}
		connected = connected != toggles
	}
	if connected != standing {
		return errors.New("a flow that connects must disconnect before it starts again; add disconnect at its end")
	}
	return nil
}
