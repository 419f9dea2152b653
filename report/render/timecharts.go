package render

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// timeCharts draws a run on one time axis.
type timeCharts struct {
	*timeline
	summary *result.Summary
	bands   []chart.Band
}

var phaseNames = map[record.Phase]string{record.SetUp: "set-up", record.WarmUp: "warm-up", record.CleanUp: "clean-up"}

func overTime(t *timeline, s *result.Summary) []sheet.Block {
	if len(t.phases) == 0 {
		return nil
	}
	c := timeCharts{timeline: t, summary: s}
	c.findBands()
	note := "Time runs from the start of the load. Each level is one window of 1 s."
	if t.width > time.Second {
		note = fmt.Sprintf("Time runs from the start of the load. Each line goes through the lowest and the highest 1 s window of every %g s, so no spike is lost.", t.width.Seconds())
	}
	if slices.ContainsFunc(s.Thresholds, func(j result.Judgement) bool { return j.Per != record.WindowLength }) {
		note += " A threshold on a longer period, or on the whole run, can be met though single windows cross its line."
	}
	if t.highest("failed") > 0 {
		note += " Delays are those of the operations that succeeded; a threshold also counts each time-out."
	}
	blocks := []sheet.Block{sheet.Note(note), c.rates()}
	for _, op := range record.Operations() {
		blocks = append(blocks, c.delays(op, capitalize(string(op))+" delay"))
	}
	if s.Delivery.Expected > 0 {
		blocks = append(blocks,
			c.strip("Deliveries", chart.Axis{Label: "per second"}, c.rules("delivery.rate"),
				c.line("expected", "expected", chart.Sky, chart.Wide), c.line("received", "received", chart.Blue, chart.Solid)),
			c.delays("", "End-to-end latency"))
	}
	return slices.Concat(blocks, []sheet.Block{c.errors(), c.clients(), c.clock()}, c.usage())
}

func capitalize(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

func (t *timeline) since(at time.Time) float64 { return at.Sub(t.zero).Seconds() }

func (c *timeCharts) findBands() {
	for i, p := range c.phases {
		band := chart.Band{From: c.since(p.from), To: c.since(c.end), Label: string(p.phase), Shade: chart.Aside}
		if i+1 < len(c.phases) {
			band.To = c.since(c.phases[i+1].from)
		}
		if name, differs := phaseNames[p.phase]; differs {
			band.Label = name
		}
		if p.phase == record.Load {
			band.Shade = chart.Unshaded
		}
		c.bands = append(c.bands, band)
	}
	// Where labels collide, the last wins.
	slices.SortStableFunc(c.bands, func(a, b chart.Band) int { return cmp.Compare(a.To-a.From, b.To-b.From) })
	for _, spike := range c.summary.Spikes {
		c.bands = append(c.bands, chart.Band{From: float64(spike.From), To: float64(spike.To), Label: "spike", Shade: chart.Spike})
	}
	if a := c.summary.Availability; a != nil {
		for _, o := range a.Outages {
			c.bands = append(c.bands, chart.Band{From: float64(o.From), To: float64(o.From) + float64(o.Length)/1000, Label: "outage", Shade: chart.Outage})
		}
	}
}

func (t *timeline) line(trace, name string, colour chart.Colour, style chart.Style) chart.Line {
	return chart.Line{Name: name, Colour: colour, Style: style, Points: t.points(trace, t.zero)}
}

func (c *timeCharts) strip(title string, y chart.Axis, rules []chart.Rule, lines ...chart.Line) sheet.Figure {
	x := chart.Axis{Scale: chart.Seconds, From: c.since(c.phases[0].from), To: c.since(c.end)}
	return sheet.Figure{Chart: &chart.Chart{Title: title, Size: chart.Strip, X: x, Y: y, Lines: lines, Rules: rules, Bands: c.bands}}
}

// rules gives the thresholds on the metrics with these names, or under them.
func (c *timeCharts) rules(names ...string) []chart.Rule {
	return rulesOf(c.summary.Thresholds, names...)
}

func rulesOf(thresholds []result.Judgement, names ...string) (rules []chart.Rule) {
	for _, j := range thresholds {
		under := func(name string) bool { return strings.HasPrefix(string(j.Check.Metric)+".", name+".") }
		if j.Outcome != result.Waived && slices.ContainsFunc(names, under) && !strings.HasSuffix(string(j.Check.Metric), ".stddev") {
			rules = append(rules, chart.Rule{Y: j.Check.Limit, Label: strings.TrimSuffix(j.Rule(), ", stop")})
		}
	}
	return rules
}

// converted changes the unit of some rules.
func converted(rules []chart.Rule, convert func(float64) float64) []chart.Rule {
	for i := range rules {
		rules[i].Y = convert(rules[i].Y)
	}
	return rules
}

func ofEach(ops []record.Operation, figure string) (names []string) {
	for _, op := range ops {
		names = append(names, string(op)+"."+figure)
	}
	return names
}

func (c *timeCharts) rates() sheet.Figure {
	var planned chart.Line
	if len(c.summary.Run.Rates) > 0 {
		planned = c.line("planned", "planned", chart.Grey, chart.Dashed)
	}
	title, rules := "Rate of all operations of the load", []chart.Rule(nil)
	if len(c.measures) == 1 {
		title, rules = capitalize(string(c.measures[0]))+" rate", c.rules(ofEach(c.measures, "rate")...)
	}
	return c.strip(title, chart.Axis{Label: "per second"}, rules,
		c.line("offered", "offered", chart.Sky, chart.Wide), c.line("achieved", "achieved", chart.Blue, chart.Solid), planned)
}

func (c *timeCharts) delays(op record.Operation, title string) sheet.Figure {
	colours := map[string]chart.Colour{"p50": chart.Blue, "p99": chart.Orange, "max": chart.Purple, "mean": chart.Green, "p90": chart.Sky, "p999": chart.Red, "min": chart.Grey}
	var lines []chart.Line
	var rules []chart.Rule
	for _, one := range c.times {
		if one.op != op {
			continue
		}
		line := c.line(string(one.metric), strings.Replace(one.stat, "p999", "p99.9", 1), colours[one.stat], chart.Solid)
		if one.kind == "response" {
			line.Name, line.Style = "response "+line.Name, chart.Dashed
		}
		lines, rules = append(lines, line), append(rules, c.rules(string(one.metric))...)
	}
	figure := c.strip(title, chart.Axis{Label: "ms", Scale: chart.Logarithmic}, rules, lines...)
	figure.Size.Height += 40
	return figure
}

func (c *timeCharts) errors() sheet.Figure {
	all := record.Operations()
	rules := append(c.rules(ofEach(all, "error")...), converted(c.rules(ofEach(all, "success")...), func(percent float64) float64 { return 100 - percent })...)
	axis := chart.Axis{Label: "% of the operations that ended"}
	title := "Errors"
	if c.highest("failed")+c.highest("unsent") == 0 {
		title, axis.Reach = "Errors (there were none)", 1
	}
	figure := c.strip(title, axis, rules, c.line("unsent", "unsent", chart.Orange, chart.Wide), c.line("failed", "failed", chart.Red, chart.Solid))
	figure.Size.Height -= 30
	return figure
}

func (c *timeCharts) clients() sheet.Figure {
	lines := []chart.Line{c.line("clients", "connected at the end of the window", chart.Blue, chart.Solid)}
	if c.highest("clients.lost") > 0 {
		lines = append(lines, c.line("clients.lost", "connections lost", chart.Red, chart.Solid))
	}
	figure := c.strip("Clients", chart.Axis{Scale: chart.Integer}, c.rules("clients.peak", "clients.subscribers"), lines...)
	figure.Size.Height -= 30
	return figure
}

func (c *timeCharts) usage() []sheet.Block {
	watch, used := c.summary.Run.Watch, c.summary.Usage
	server := fmt.Sprintf("server (%s)", watch.Server)
	cpu := c.strip("CPU", chart.Axis{Label: "% of the machine"}, c.rules("host.cpu", "generator.cpu", "server.cpu"),
		c.line("host.cpu", "whole host", chart.Grey, chart.Solid), c.line("generator.cpu", "generator", chart.Orange, chart.Solid), c.line("server.cpu", server, chart.Blue, chart.Solid))

	rules := c.rules("generator.memory_bytes", "server.memory_bytes")
	for of, r := range map[string]*result.ResourceSummary{"generator": used.Generator, "server": used.AnyServer()} {
		if r != nil && r.MemoryShare.Max > 0 {
			total := float64(r.Memory.Max) / float64(r.MemoryShare.Max)
			rules = append(rules, converted(c.rules(of+".memory"), func(percent float64) float64 { return math.Round(percent * total) })...)
		}
	}
	slices.SortFunc(rules, func(a, b chart.Rule) int { return strings.Compare(a.Label, b.Label) })
	memory := c.strip("Resident memory", chart.Axis{Scale: chart.Bytes}, rules,
		c.line("generator.memory_bytes", "generator", chart.Orange, chart.Solid), c.line("server.memory_bytes", server, chart.Blue, chart.Solid))

	traffic := chart.Axis{Scale: chart.Bytes, Label: "/s", Reach: 4096}
	disk := c.strip("Disk", traffic, nil,
		c.line("host.disk.read", "host reads", chart.Grey, chart.Dashed), c.line("host.disk.written", "host writes", chart.Grey, chart.Solid),
		c.line("server.disk.read", "server reads", chart.Blue, chart.Dashed), c.line("server.disk.written", "server writes", chart.Blue, chart.Solid))
	network := c.strip("Network on "+watch.Interface, traffic, nil, c.line("network.out", "out", chart.Sky, chart.Wide), c.line("network.in", "in", chart.Blue, chart.Solid))
	heat := c.strip("Temperature", chart.Axis{Label: "°C"}, c.rules("host.celsius"), c.line("host.celsius", "hottest sensor", chart.Red, chart.Solid))
	for _, low := range []sheet.Figure{disk, network, heat} {
		low.Size.Height -= 30
	}
	return []sheet.Block{cpu, memory, disk, network, heat}
}
