package content

import (
	"fmt"
	"slices"

	"pulsegen/report/histogram"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Measurements gives all that a run measured, but its checks.
func Measurements(s *result.Summary) []sheet.Block {
	blocks := slices.Concat([]sheet.Block{Counts("Operation", s.Operations)}, phaseTraffic("Preparation", s.Preparation), phaseTraffic("Warm-up", s.WarmUp), phaseTraffic("Clean-up", s.CleanUp))
	if s.Clients.Peak == 0 {
		return blocks
	}
	return append(blocks, times(s), parts("Group", s.Groups, &s.Run), parts(targetHeading, s.Targets, &s.Run), foreignSizes(s.Foreign, &s.Run), usage(s), steps(s), spikes(s), Nodes(s), facts(s))
}

// Counts gives how each operation ended.
func Counts(heading string, operations map[record.Operation]*result.OperationSummary) sheet.Table {
	t := sheet.Table{Left: 1}
	t.Add(heading, "scheduled", "succeeded", "failed", "unsent", "pending", "success")
	for _, op := range record.Operations() {
		if o := operations[op]; o != nil && o.Scheduled > 0 {
			t.Add(string(op), units.Thousands(o.Scheduled), units.Thousands(o.Succeeded), units.Thousands(o.Failed),
				units.Thousands(o.Unsent), units.Thousands(o.Pending), Known(o.SuccessRate))
		}
	}
	return t
}

func phaseTraffic(heading string, t *result.TrafficSummary) []sheet.Block {
	if t == nil {
		return nil
	}
	blocks := []sheet.Block{Counts(heading, t.Operations)}
	if d := t.Delivery; d.Expected > 0 {
		blocks = append(blocks, sheet.Paragraph(fmt.Sprintf("%s of its %s deliveries were received", units.Thousands(d.Received), units.Thousands(d.Expected))))
	}
	return blocks
}

// networkMatters reports whether the network's part of the delays is worth lines of its own.
func networkMatters(s *result.Summary) bool {
	const beyondLoopback units.Milliseconds = 0.5
	trip := s.RoundTrip
	return trip != nil && (s.Run.Test.Named() || trip.Source == result.KernelRoundTrips && *trip.Time.P50 >= beyondLoopback)
}

func times(s *result.Summary) sheet.Table {
	t := sheet.Table{Left: 1}
	t.Add("Time in ms", "min", "mean", "stddev", "p50", "p90", "p99", "max")
	add := func(name string, s histogram.Stats) {
		if s.Count > 0 {
			t.Add(name, Known(s.Min), Known(s.Mean), Known(s.Stddev), Known(s.P50), Known(s.P90), Known(s.P99), Known(s.Max))
		}
	}
	for _, op := range record.Operations() {
		if o := s.Operations[op]; o != nil {
			add(string(op)+" delay", o.Delay)
			if _, planned := s.Run.Rates[op]; planned {
				add(string(op)+" server delay", o.ServerDelay)
				add(string(op)+" response", o.Response)
				if networkMatters(s) && o.NetDelay.Count > 0 && *o.NetDelay.Min >= 0 {
					add(string(op)+" delay less network", o.NetDelay)
				}
			}
		}
	}
	add("end-to-end latency", s.Delivery.Latency)
	if n := s.Notifications; n != nil {
		add("notification latency", n.Latency)
	}
	if networkMatters(s) {
		add("network round trip", s.RoundTrip.Time)
	}
	add("reconnect", s.Clients.Reconnect)
	add("own send lag", s.Generator.SendLag)
	return t
}

func usage(s *result.Summary) sheet.Table {
	t := sheet.Table{Left: 1}
	t.Add("During the load", "CPU mean", "CPU max", "peak memory", "disk read", "written")
	add := func(name string, r *result.ResourceSummary) {
		if r == nil {
			return
		}
		read, written := "-", "-"
		if r.Disk != nil {
			read, written = r.Disk.Read.String(), r.Disk.Written.String()
		}
		mean, most, memory := "-", "-", "-"
		if !r.Unknown.CPU {
			mean, most = percent(r.CPUShare.Mean), percent(r.CPUShare.Max)
		}
		if !r.Unknown.Memory {
			memory = r.Memory.Max.String()
		}
		t.Add(name, mean, most, memory, read, written)
	}
	add("whole host", s.Usage.Host)
	add("generator", s.Usage.Generator)
	add("server ("+s.Run.Watch.Server+")", s.Usage.AnyServer())
	return t
}

func addLoad(b *sheet.Facts, s *result.Summary) {
	clients := fmt.Sprintf("%s planned, %s connected at the peak", units.Thousands(s.Run.Clients), units.Thousands(s.Clients.Peak))
	if s.Clients.Subscribers > 0 {
		clients += fmt.Sprintf(", %s subscribed", units.Thousands(s.Clients.Subscribers))
	}
	if s.Clients.PerSecond != nil {
		clients += fmt.Sprintf("; set up at %s", s.Clients.PerSecond)
	}
	if s.Run.Datagrams && s.Operations[record.TLS] == nil {
		clients = fmt.Sprintf("%s planned, %s with a socket at the peak; over UDP, connect and disconnect send nothing", units.Thousands(s.Run.Clients), units.Thousands(s.Clients.Peak))
	}
	fact(b, "Clients", "%s", clients)
	if s.Run.Test.Named() && s.Run.Topics+s.Run.Filters > 0 {
		fact(b, "Topics", "%s published to, %s held", units.Thousands(s.Run.Topics), Counted(s.Run.Filters, "filter"))
	}
	for _, op := range record.Operations() {
		if rate, planned := s.Run.Rates[op]; planned {
			o := s.Operations[op]
			fact(b, "Rate", "%s: %s planned, %s offered, %s achieved", op, rate, Known(o.Offered), Known(o.PerSecond))
			if s.Run.Datagrams {
				fact(b, "", "%s", Counted(o.Resent, "retransmission"))
			}
			if o.Peak != nil && (len(s.Run.Profile) > 0 || s.Bottleneck != nil || s.Run.Test.Named()) {
				fact(b, "", "%s in the best window; at most %s pending", o.Peak, units.Thousands(o.MostPending))
			}
		}
	}
	if d := s.Delivery; d.Expected > 0 || d.Foreign > 0 && (s.Run.Demands == nil || !s.Run.Demands.OnlyListens) {
		text := fmt.Sprintf("%s of %s received (%s)", units.Thousands(d.Received), units.Thousands(d.Expected), Known(units.PercentOf(d.Received, d.Expected)))
		if d.PerSecond != nil {
			text += fmt.Sprintf(", at %s", d.PerSecond)
		}
		fact(b, "Delivery", "%s", text)
		fact(b, "", "%s lost, %s duplicated, %s reordered, %s foreign",
			units.Thousands(d.Lost), units.Thousands(d.Duplicated), units.Thousands(d.Reordered), units.Thousands(d.Foreign))
		if d.Unstamped > 0 {
			fact(b, "", "%s without a stamp, whose latency and order are not known", units.Thousands(d.Unstamped))
		}
		if d.LatencyBound != nil {
			fact(b, "", "the nodes' clocks can make a latency up to %s too long or too short", d.LatencyBound.AsBound())
		}
	}
}

func addNetwork(b *sheet.Facts, s *result.Summary) {
	if n := s.Usage.Network; n != nil {
		fact(b, "Network", "%s: %s in (%s packets), %s out (%s packets)", s.Run.Watch.Interface,
			n.BytesIn, units.Thousands(n.PacketsIn), n.BytesOut, units.Thousands(n.PacketsOut))
	}
	if !networkMatters(s) {
		return
	}
	if s.RoundTrip.Source == result.DialRoundTrips {
		fact(b, "Round trip", "the kernel gave none, so it is the tcp delay, which is longer")
	}
	for op := range s.Run.Rates {
		if least := s.Operations[op].NetDelay.Min; least != nil && *least < 0 {
			fact(b, "Round trip", "it is within the spread of the delays, so delay less network is left to summary.json")
			break
		}
	}
}

func facts(s *result.Summary) sheet.Facts {
	b := &sheet.Facts{}
	addLoad(b, s)
	addSituations(b, s)
	addFindings(b, s)
	addNetwork(b, s)
	if degrees := s.Usage.Temperature; degrees != nil {
		fact(b, "Temperature", "up to %.1f °C", degrees.Max)
	}
	addSource(b, s)
	if s.Usage.Host != nil && s.Usage.Server == nil && s.Run.Watch.Source == "" {
		fact(b, "Server", "its process was not measured; on its own machine, give --sut-name, or else --sut-usage")
	}
	b.Add("Generator", OwnCost(s))
	addBatching(b, &s.Generator)
	b.Add("Clock", Clock(s.Clock))
	if s.Bottleneck != nil {
		fact(b, "Bottleneck", "%s: %s", s.Bottleneck.Side, s.Bottleneck.Reason)
	}
	return *b
}

// OwnCost says what the generator took.
func OwnCost(s *result.Summary) string {
	driver := s.Run.Driver + " driver"
	if s.Generator.Timestamps != result.NoTimestamps {
		driver += fmt.Sprintf(", %s timestamps", s.Generator.Timestamps)
	}
	if s.Generator.CPU == 0 && s.Generator.PeakRSS == nil { // both come with the journal's end
		return "CPU and memory not measured, " + driver
	}
	memory := Known(s.Generator.PeakRSS)
	if private := s.Generator.PeakPrivate; private != nil {
		memory += fmt.Sprintf(" (%s private)", private)
	}
	return fmt.Sprintf("%.2f s of CPU, peak RSS %s, %s", s.Generator.CPU, memory, driver)
}

// addBatching tells of bursts, which the server feels, unless nearly every send went alone.
func addBatching(b *sheet.Facts, g *result.GeneratorSummary) {
	const noticeable = 1.1
	if size := float64(g.BatchedSends) / float64(max(g.Bursts, 1)); size >= noticeable {
		fact(b, "Batching", "sends left in bursts of %.1f on average, on a tick of %s; bursts raise a server's delay and lower its CPU, and --tick 0 avoids them", size, g.Tick.Duration())
	}
}

// Clock says how far a clock can be trusted.
func Clock(c record.Clock) string {
	bound := "unknown"
	if c.ErrorBound != nil {
		bound = "at most " + c.ErrorBound.AsBound()
	}
	if held := c.Seconds.Holdover; held > 0 {
		bound += fmt.Sprintf(", %.1f s in holdover", held)
	}
	reference := "UTC"
	if c.Source == record.ControllerSource {
		reference = "the controller's clock"
	} else if c.Leader() != "" {
		reference, bound = "the clock of "+c.Leader(), bound+"; this is a common time, and not UTC"
	}
	return fmt.Sprintf("%s, %s, distance from %s %s", c.Source, c.State, reference, bound)
}

// Checks lists all that the verdict stands on.
func Checks(s *result.Summary) sheet.Table {
	t := sheet.Table{Left: 4}
	t.Add("Check", "outcome", "at fault", "evidence")
	for _, c := range ChecksOf(s) {
		t.Add(CheckName(c), string(c.Outcome), string(c.Party), c.Evidence)
	}
	return t
}

// ChecksOf returns the checks of s. A summary.json from before there were checks has only its thresholds.
func ChecksOf(s *result.Summary) result.Checks {
	if s.Checks != nil || s.Campaign != nil {
		return s.Checks
	}
	var checks result.Checks
	for _, j := range s.Thresholds {
		c := result.Check{Name: j.Name, Layer: result.ThresholdLayer, Outcome: j.Outcome, Evidence: j.Reading() + ", against " + j.Rule()}
		if j.Outcome == result.Missed {
			c.Party = result.Server
		}
		checks = append(checks, c)
	}
	return checks
}

// CheckName tells a plan's thresholds from the checks that every run has.
func CheckName(c result.Check) string {
	if c.Layer == result.ThresholdLayer {
		return "threshold " + c.Name
	}
	return c.Name
}
