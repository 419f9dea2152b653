package table

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

var (
	thresholdForm = regexp.MustCompile(`^\s*(?:([^=<>]*?)\s*=\s*)?([\w.-]+)\s*(<=|>=|<|>)([^<>=]+)$`)
	// limitForm takes apart what follows the comparison. It matches any text.
	limitForm       = regexp.MustCompile(`(?is)^(.*?)(?:\s+per\b\s*(.*?))?((?:\s*,\s*|\s+)stop)?\s*$`)
	comparisonSigns = strings.NewReplacer("≤", "<=", "≥", ">=")
	allMetrics      = sync.OnceValue(result.Metrics)
	limitSizeUnits  = func() setting.UnitScale {
		u := maps.Clone(setting.SizeUnits)
		return u.With(1e9, "gb").With(1<<30, "gib")
	}()
)

// parseThreshold reads "[NAME =] METRIC COMPARISON LIMIT [per PERIOD] [, stop]". The metric is the default name.
func parseThreshold(text string) (t result.Threshold, err error) {
	parts := thresholdForm.FindStringSubmatch(comparisonSigns.Replace(setting.PlainSpaces(text)))
	if parts == nil {
		return t, fmt.Errorf(`cannot read %q; write a metric, one of <= < >= >, and a limit, such as "publish.delay.p99 <= 20 ms"`, text)
	}
	written := strings.ToLower(parts[2])
	metric := BindLoad(result.Metric(written), record.Publish) // any operation will do, to check the rest by
	_, whole := metric.Split()
	if metrics := allMetrics(); !slices.Contains(metrics, whole) {
		names := make([]string, len(metrics))
		for i, m := range metrics {
			names[i] = string(m)
		}
		if nearest := setting.Nearest(parts[2], names); nearest != "" {
			return t, fmt.Errorf("%s is not a metric; did you mean %s?", parts[2], nearest)
		}
		return t, fmt.Errorf("%s is not a metric; some are publish.success, publish.delay.p99, delivery.lost, server.cpu.max and group.NAME.delivery.latency.p99", parts[2])
	}
	if t.Name, err = setting.ParseName(cmp.Or(parts[1], written)); err != nil {
		return t, err
	}
	t.Check = result.Condition{Metric: metric, Comparison: result.Comparison(parts[3])}
	rest := limitForm.FindStringSubmatch(parts[4])
	if strings.HasSuffix(strings.ToLower(rest[1]), "stop") {
		return t, fmt.Errorf(`in %q, the period comes first, as in "per 1min, stop"`, text)
	}
	if _, err := setting.ParseQuantity(rest[1], setting.PlainUnits, ""); err == nil && metric.Unit() == result.UnitPerSecond && rest[2] != "" {
		return t, fmt.Errorf(`in %q, "per" names a period to judge, and the rate needs a unit of its own, such as "100/s"`, text)
	}
	if t.Check.Limit, err = parseLimit(rest[1], metric); err != nil {
		return t, err
	}
	if len(rest[1])+len(rest[3]) < len(strings.TrimRightFunc(parts[4], unicode.IsSpace)) {
		if t.Per, err = parsePeriod(rest[2]); err != nil {
			return t, err
		}
	}
	t.Stop = rest[3] != ""
	err = t.Validate()
	t.Check.Metric = result.Metric(written)
	return t, err
}

// BindLoad puts op in the place of "load", which in a metric stands for the plan's main operation.
func BindLoad(metric result.Metric, op spec.Op) result.Metric {
	if rest, found := strings.CutPrefix(string(metric), "load."); found {
		return result.Metric(string(op) + "." + rest)
	}
	return metric
}

// parsePeriod returns 0 for the whole run.
func parsePeriod(text string) (units.Seconds, error) {
	switch strings.ToLower(text) {
	case "run":
		return 0, nil
	case "window":
		return record.WindowLength, nil
	}
	ns, err := setting.ParseNanoseconds(text)
	if size, bare := setting.TimeUnits[strings.ToLower(text)]; bare { // per minute
		ns, err = size, nil
	}
	if err != nil || ns < 1e9 || ns > float64(spec.MaxDuration) || math.Mod(math.Round(ns), 1e9) != 0 {
		return 0, fmt.Errorf(`%q is not a period; write "per window", "per run", or whole seconds such as "per 1min", and then ", stop" if a miss is to end the load`, text)
	}
	return units.Seconds(math.Round(ns / 1e9)), nil
}

func parseLimit(text string, metric result.Metric) (float64, error) {
	switch metric.Unit() {
	case result.UnitMilliseconds:
		ns, err := setting.ParseNanoseconds(text)
		return ns / 1e6, err
	case result.UnitPercent:
		hint := `write a percentage such as "99 %"`
		if strings.Contains(string(metric), ".memory.") {
			hint += ", or for a size, use " + strings.Replace(string(metric), ".memory.", ".memory_bytes.", 1)
		}
		n, err := setting.ParseQuantity(text, setting.UnitScale{"%": 1}, hint)
		ofCores := strings.Contains(string(metric), ".cpu_") // which can be several
		if err == nil && (n < 0 || n > 100 && !ofCores) {
			err = setting.OutOfRange(text, "0 %", "100 %")
		}
		return n, err
	case result.UnitPerSecond:
		return setting.ParseQuantity(text, setting.RateUnits, `write a rate such as "1000/s"`)
	case result.UnitBytes:
		return setting.ParseQuantity(text, limitSizeUnits, `write a size such as "64 MiB"`)
	default:
		return setting.ParseQuantity(text, setting.PlainUnits, "write a number")
	}
}

// AddThresholds adds thresholds, each in the place of an earlier one of its name.
func AddThresholds(d *setting.Draft, v setting.Value) error {
	earlier := len(d.Thresholds)
	for _, text := range v.Texts {
		t, err := parseThreshold(text)
		if err != nil {
			return err
		}
		switch i := slices.IndexFunc(d.Thresholds, func(other result.Threshold) bool { return other.Name == t.Name }); {
		case i >= earlier:
			return fmt.Errorf("two thresholds are called %s; give each a name, as in 'NAME = %s'", t.Name, t.Rule())
		case i >= 0:
			d.Thresholds[i] = t
		case len(d.Thresholds) == MaxThresholds:
			return fmt.Errorf("a plan has at most %s thresholds; use fewer", units.Thousands(MaxThresholds))
		default:
			d.Thresholds = append(d.Thresholds, t)
		}
	}
	return nil
}

func applyWaivers(d *setting.Draft, v setting.Value) error {
	d.Waived = strings.FieldsFunc(strings.Join(v.Texts, ","), func(r rune) bool { return r == ',' || r == ' ' })
	return nil
}

func printWaivers(d *setting.Draft) any {
	waived := slices.Clone(d.WaivedChecks)
	for _, t := range d.Thresholds {
		if t.Waived {
			waived = append(waived, t.Name)
		}
	}
	return waived
}
