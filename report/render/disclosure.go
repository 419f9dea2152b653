package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pulsegen/report/internal/content"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// joined lists what is known of something.
func joined(parts ...string) string {
	return cmp.Or(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", "), "not known")
}

// formatNonZero writes a value, unless it is the zero value.
func formatNonZero[T comparable](format string, value T) string {
	if value == *new(T) {
		return ""
	}
	return fmt.Sprintf(format, value)
}

// disclosure is what a reader needs to judge the result, and to repeat it.
func (r *Result) disclosure() sheet.Section {
	s := r.Summary
	return sheet.NewSection("Full disclosure",
		sheet.Subheading("System under test, as the tester states it"), stated(s),
		sheet.Subheading("Test system, as pulsegen found it"), sheet.Paragraph(fleetNote(s)), testSystem(s),
		sheet.Subheading("To repeat the test"), sheet.Code(s.Run.Command),
		sheet.Paragraph(fmt.Sprintf("This is the plan with every default spelt out, and without passwords. Saved as a file, it runs with “pulsegen run %s”.", journal.PlanFile)),
		sheet.Code(r.Plan))
}

func fleetNote(s *result.Summary) string {
	if len(s.Nodes) == 0 {
		return ""
	}
	return fmt.Sprintf("The result is merged from %s. This is the machine of the first; summary.json describes each.", content.Counted(int64(len(s.Nodes)), "node"))
}

func stated(s *result.Summary) (f sheet.Facts) {
	about := &s.Run.About
	ask := func(label, text string) { f.Add(label, cmp.Or(text, "not stated")) }
	ask("Product and version", about.SUT)
	ask("Its hardware", about.SUTHardware)
	ask("Its settings", about.SUTSettings)
	ask("Network", about.Network)
	ask("Tested by", about.Tester)
	f.Add("Notes", about.Notes)
	return f
}

func testSystem(s *result.Summary) sheet.Facts {
	m := &s.Run.Machine
	var f sheet.Facts
	f.Add("Tool", joined("pulsegen "+s.Run.Version, m.Architecture, content.Counted(int64(s.Run.Cores), "event loop"), "tick of "+max(s.Run.Tick, s.Generator.Tick).Duration().String()))
	f.Add("Machine", joined(m.Name, m.Board))
	f.Add("CPU", joined(m.CPU, formatNonZero("%d logical", cmp.Or(m.CPUs, s.Run.Watch.CPUs))))
	f.Add("Governor", joined(m.Governor))
	f.Add("Memory", joined(formatNonZero("%s", m.Memory)))
	f.Add("System", joined(m.System, formatNonZero("kernel %s", m.Kernel)))
	f.Add("Virtualization", joined(m.Virtualization))
	f.Add("Link", joined(cmp.Or(m.Link.Interface, s.Run.Watch.Interface), m.Link.Kind, formatNonZero("%d Mbit/s", m.Link.Speed), formatNonZero("MTU %d", int64(m.Link.MTU))))
	buffer := func(name string, b record.Buffer) string {
		return formatNonZero(name+" %s", b.Default) + formatNonZero(" (up to %s)", b.Max)
	}
	f.Add("Socket buffers", joined(buffer("receive", m.ReceiveBuffer), buffer("send", m.SendBuffer)))
	trip := "not measured"
	if t := s.RoundTrip; t != nil {
		trip = fmt.Sprintf("median %s ms, from %s to %s ms, in %s (source: %s)", t.Time.P50, t.Time.Min, t.Time.Max, content.Counted(t.Time.Count, "handshake"), t.Source)
	}
	f.Add("Round-trip time", trip)
	f.Add("Clock", content.Clock(s.Clock)+formatNonZero("; the kernel counts with %s", m.ClockSource))
	cost := content.OwnCost(s)
	if own := s.Usage.Generator; own != nil {
		cost += fmt.Sprintf("; %.1f %% of one core during the load", float64(own.CPUUser.Mean+own.CPUSystem.Mean))
	}
	f.Add("Generator's own cost", cost)
	if s.Run.Watch.ServerPID != 0 && len(s.Nodes) == 0 {
		f.Add("Server's process", s.Run.Watch.Server+", on this same machine")
	}
	if s.Run.Watch.Source != "" {
		f.Add("Server's usage", content.UsageSource(s))
	}
	return f
}
