package compare

import (
	"fmt"
	"slices"
	"strings"

	"pulsegen/report/plantext"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Difference is a point in which the set-ups of the results are not all the same.
type Difference struct {
	What   string   `json:"what"`
	Values []string `json:"values"` // "" where a result has none
}

// setting is one point of one set-up.
type setting struct{ what, value string }

// findDifferences leaves the server out, which is what a comparison is about.
func (c *Comparison) findDifferences() {
	all := []Difference{}
	for i, r := range c.Results {
		for _, s := range slices.Concat(planSettings(r.Plan), surroundings(r.Summary)) {
			at := slices.IndexFunc(all, func(d Difference) bool { return d.What == s.what })
			if at < 0 {
				at, all = len(all), append(all, Difference{s.what, make([]string, len(c.Results))})
			}
			all[at].Values[i] = s.value
		}
		if r.Summary.Verdict == result.Inconclusive {
			c.Warnings = append(c.Warnings, fmt.Sprintf("%s is inconclusive: %s", Letter(i), strings.Join(r.Summary.Reasons, "; ")))
		}
	}
	c.Differences = slices.DeleteFunc(all, func(d Difference) bool { return len(slices.Compact(slices.Clone(d.Values))) == 1 })
	if len(c.Differences) == 0 {
		return
	}
	const mostNamed = 5
	var names []string
	for _, d := range c.Differences[:min(len(c.Differences), mostNamed)] {
		names = append(names, d.What)
	}
	if more := len(c.Differences) - mostNamed; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	c.Warnings = append(c.Warnings, fmt.Sprintf("the set-ups differ (%s), so a difference in the figures may not be the server's", strings.Join(names, "; ")))
}

// planSettings returns those of a resolved plan that can change its figures.
func planSettings(plan string) (settings []setting) {
	incidental := []string{"format", "name", "title", "run_id", "target", "sut_pid", "sut_name", "snmp_password_file", "snmp_password_env", "snmp_privacy_file", "snmp_privacy_env",
		"ca_file", "pin_sha256", "key_password_file", "server_name", "standard_changed", "start_at", "clock_wait", "led_pin", "trigger_pin"}
	for _, field := range new(record.About).Fields() {
		incidental = append(incidental, field.Key)
	}
	for _, s := range plantext.Settings(plan) {
		if s.Threshold || !slices.Contains(incidental, s.Key) {
			settings = append(settings, setting{s.Place + s.Key, s.Value})
		}
	}
	return settings
}

func surroundings(s *result.Summary) []setting {
	m := &s.Run.Machine
	transport, _, _ := strings.Cut(s.Run.Target, "://")
	link := m.Link.Kind
	if m.Link.Speed > 0 {
		link += fmt.Sprintf(", %d Mbit/s", m.Link.Speed)
	}
	// The total moves by a few pages from one boot to the next.
	memory := m.Memory >> 26 << 26
	return []setting{
		{"transport", transport}, {"number of targets", fmt.Sprint(max(len(s.Run.Targets), 1))},
		{"pulsegen's version", s.Run.Version}, {"driver in use", s.Run.Driver}, {"timestamps", string(s.Generator.Timestamps)}, {"clock", s.Clock.Source},
		{"board", m.Board}, {"CPU", m.CPU}, {"CPUs", fmt.Sprint(s.Run.Watch.CPUs)}, {"governor", m.Governor}, {"memory", memory.String()},
		{"kernel", m.Kernel}, {"virtualization", m.Virtualization}, {"link", link},
		{"server's hardware", s.Run.About.SUTHardware}, {"network", s.Run.About.Network},
	}
}
