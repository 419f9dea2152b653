package plan

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// ownTarget is the one key of the whole run that a group may have too. There it holds URLs, or the numbers of the run's targets.
const ownTarget = "target"

// addGroupTargets puts the URLs that only groups name behind the run's own targets.
func (r *resolver) addGroupTargets() {
	r.runTargets = len(r.Targets())
	for _, g := range r.doc.groups {
		for _, text := range g.Layer[ownTarget].Texts {
			if _, isNumber := table.TargetNumber(text); isNumber {
				continue
			}
			switch t, err := spec.ParseTarget(text); {
			case err != nil:
				r.Problems.Add(g.Blame(ownTarget), "%s", err)
			case r.Target.IsZero():
				r.Target = t
			case t.Protocol() != r.Target.Protocol() || t.Protocol() != MQTTProtocol && t.Scheme != r.Target.Scheme:
				r.Problems.Add(g.Blame(ownTarget), "one run cannot speak both %s:// and %s://; make a plan for each", r.Target.Scheme, t.Scheme)
			case !slices.Contains(r.Targets(), t):
				r.Transport.OtherTargets = append(r.Transport.OtherTargets, t)
			}
		}
	}
}

// bindTargets tells each group which targets are its own, if any group has some.
func (r *resolver) bindTargets() {
	all := r.Targets()
	if !slices.ContainsFunc(r.doc.groups, func(g groupTable) bool { return g.Has(ownTarget) }) {
		r.checkOneScheme(all, r.Run.Blame("target"))
		return
	}
	for i := range r.Groups {
		g, at := &r.Groups[i], r.Run.Blame("target")
		var written setting.Value
		if i < len(r.doc.groups) {
			written = r.doc.groups[i].Layer[ownTarget]
		}
		for _, text := range written.Texts {
			g.Targets, at = append(g.Targets, r.findTarget(g, text, all)), written.At
		}
		for j := 0; len(written.Texts) == 0 && j < r.runTargets; j++ {
			g.Targets = append(g.Targets, j)
		}
		if len(g.Targets) == 0 && len(all) > 0 {
			r.Problems.Add(at, "group %s has no target, and the built-in broker is not used beside others; give it one, or give the run one", g.Name)
		}
		if len(all) < 2 {
			g.Targets = nil
		}
		var own []Target
		for _, j := range g.Targets {
			own = append(own, all[j])
		}
		r.checkOneScheme(own, at)
	}
}

func (r *resolver) findTarget(g *Group, text string, all []Target) int {
	number, isNumber := table.TargetNumber(text)
	if !isNumber {
		t, _ := spec.ParseTarget(text) // addGroupTargets has read it
		return slices.Index(all, t)
	}
	if number > max(r.runTargets, 1) {
		r.Warn("group %s is meant for target %d, and the run has only %d: it uses the first, so no message passes between servers; give --target once for each", g.Name, number, max(r.runTargets, 1))
		return 0
	}
	return number - 1
}

func (r *resolver) checkOneScheme(targets []Target, at setting.Origin) {
	if i := slices.IndexFunc(targets, func(t Target) bool { return t.Scheme != targets[0].Scheme }); i >= 0 {
		r.Problems.Add(at, "the times of %s:// and %s:// would be mixed in one result; give all targets one scheme, or give each group its own target", targets[0].Scheme, targets[i].Scheme)
	}
}

// bindPart checks the group or the target that a threshold is on, and writes its metric as results have it.
func (r *resolver) bindPart(t *result.Threshold) {
	scope, metric := t.Check.Metric.Split()
	refuse := func(format string, args ...any) {
		r.Problems.Add(r.thresholdOrigin(t.Name), "threshold %s: %s", t.Name, fmt.Sprintf(format, args...))
	}
	figure, ofDeliveries := strings.CutPrefix(string(metric), "delivery.")
	prefix := "target." + strconv.Itoa(scope.Target)
	switch i := slices.IndexFunc(r.Groups, func(g Group) bool { return strings.EqualFold(g.Name, scope.Group) }); {
	case scope == result.Scope{}:
		return
	case figure == "foreign" || metric == "publish.resent":
		refuse("%s is counted only for the whole run; judge that", metric)
	case scope.Target > 0 && (scope.Target > len(r.Targets()) || len(r.Targets()) < 2):
		refuse("targets are told apart only if there are several, and this run has %d; give more, or judge %s", len(r.Targets()), metric)
	case scope.Target > 0 && ofDeliveries && figure != "received" && figure != "rate" && !strings.HasPrefix(figure, "latency."):
		refuse("of a target's deliveries, only received, rate and latency are known; judge the group that subscribes there")
	case scope.Target > 0:
		scope.Inbound = ofDeliveries
	case i < 0:
		refuse("there is no group %s; the plan has %s", scope.Group, strings.Join(r.groupNames(), ", "))
	default:
		g, op := &r.Groups[i], metric.Info().Op
		if slices.ContainsFunc(r.Groups, func(other Group) bool { return other.Op == op }) && !g.Does(op) && op != record.Connect && op != record.Subscribe {
			refuse("group %s does not %s; name one that does", g.Name, op)
		}
		prefix, scope.Inbound = "group."+g.Name, scope.Inbound || ofDeliveries && !g.Does(record.Publish)
	}
	if scope.Inbound {
		metric = result.Metric("inbound." + figure)
	}
	t.Check.Metric = result.Metric(prefix+".") + metric
}

func (r *resolver) groupNames() (names []string) {
	for i := range r.Groups {
		names = append(names, r.Groups[i].Name)
	}
	return names
}

// thresholdOrigin returns where the threshold of that name was written last.
func (r *resolver) thresholdOrigin(name string) (at setting.Origin) {
	for _, v := range r.thresholdValues() {
		d := setting.Draft{Plan: &Plan{}}
		if table.AddThresholds(&d, v) == nil && slices.ContainsFunc(d.Thresholds, func(t result.Threshold) bool { return t.Name == name }) {
			at = v.At
		}
	}
	return at
}
