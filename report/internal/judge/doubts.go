package judge

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pulsegen/report/internal/analysis"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These checks ask whether the generator, its link or a busy host shaped the result.

const (
	tolerableLate units.Percent = 1 // of sends or reads
	// A stall this long is a hole in the load, and can make a healthy server drop messages or clients.
	harmfulStall units.Milliseconds = 1000
)

func (t *evaluation) generator() check {
	g, maxLag := &t.Generator, t.Run.MaxLag
	var signs, remedies []string
	add := func(remedy, format string, args ...any) {
		signs = append(signs, "the generator "+fmt.Sprintf(format, args...))
		if !slices.Contains(remedies, remedy) {
			remedies = append(remedies, remedy)
		}
	}
	if late := units.PercentOf(g.LateSends, g.SendLag.Count); late != nil && *late > tolerableLate {
		add(record.GeneratorLate.Advice(), "fell behind: %s of the operations started more than %s late", late, maxLag.Duration())
	}
	if late := units.PercentOf(g.LateReads, g.KernelStamps); late != nil && *late > tolerableLate {
		add(record.GeneratorLate.Advice(), "fell behind: %s of the packets waited more than %s to be read", late, maxLag.Duration())
	}
	if t.Pressure.FullGenerator > 0 {
		add(record.GeneratorLate.Advice(), "ran flat out for %d s, or was kept off its processor", t.Pressure.FullGenerator)
	}
	for _, op := range record.Operations() {
		o := t.Operations[op]
		if o == nil || op.Handshake() {
			continue
		}
		for _, cause := range o.UnsentCauses.Ranked() {
			if cause.Ours() && cause != record.LinkFull {
				add(cause.Advice(), "could not send %s (%s)", units.Counted(o.UnsentCauses[cause], string(op)+" operation", string(op)+" operations"), cause)
			}
		}
	}
	if t.Run.Datagrams && g.SocketDrops > 0 && t.failing() {
		add("raise net.core.rmem_default, or lower nstart", "dropped %s in its own socket buffers, which may have caused the failures", units.Counted(g.SocketDrops, "datagram", "datagrams"))
	}
	const ownCore = "give it a core of its own"
	harmful := max(maxLag, harmfulStall)
	switch inDelays := g.KernelStamps < g.UserStamps; { // without the kernel's timestamps, any stall is in the delays too
	case len(signs) > 0:
	case t.failing() && (g.Stall > harmful || inDelays && g.Stall > maxLag):
		add(ownCore, "stood still for %s, which may have caused the failures", g.Stall.Duration().Round(time.Millisecond))
	case t.Pressure.Stall > harmful:
		add(ownCore, "stood still for %s of the load", t.Pressure.Stall.Duration().Round(time.Millisecond))
	}
	if throttled := t.Usage.Throttled; len(signs) > 0 && throttled != nil && *throttled > 0 {
		add("check the cooling and the power supply", "was on a throttled processor for %.0f s", *throttled)
	}
	switch {
	case signs != nil:
		return missed(result.Generator, strings.Join(signs, "; "), strings.Join(remedies, "; "))
	case t.Load == 0 || t.Run.Monitor:
		return check{}
	}
	return met("it kept its schedule, and its longest stall was %s ms", t.Pressure.Stall)
}

func (t *evaluation) link() check {
	const remedy = "lower the load or the payload, or use a faster link"
	var sent, unsent int64
	for _, o := range t.Operations {
		sent, unsent = sent+o.Sent, unsent+o.UnsentCauses[record.LinkFull]
	}
	merged := t.Nodes != nil // its usage may be that of another machine
	switch full := t.Generator.LinkFull; {
	case t.Pressure.FullLink > 0 && !merged:
		return missed(result.Network, fmt.Sprintf("the link of %d Mbit/s was full for %d s", t.Run.Machine.Link.Speed, t.Pressure.FullLink), remedy)
	case unsent > 0 || full*100 > sent*int64(tolerableLate):
		return missed(result.Network, units.Counted(max(full, unsent), "send", "sends")+" found the way to the server full, although it was reading", remedy)
	case t.Load == 0 || t.Run.Machine.Link.Kind == "loopback" || t.Run.Machine.Link.Kind == "":
		return check{}
	}
	return met("it was not full")
}

// hostLoad applies if the server's host is being measured, or if a busy one could explain a miss.
func (t *evaluation) hostLoad() check {
	measured := t.judges("server", "host", "scalability")
	explains := slices.ContainsFunc(t.checks, func(c check) bool { return c.blamesServer() && c.timed })
	inPeriods := slices.ContainsFunc(t.Readings, func(r analysis.Reading) bool { return r.Doubt == analysis.Crowded && !r.Waived })
	switch {
	case t.Usage.Server == nil || t.Usage.Host == nil || t.Run.Watch.Source != "":
		return check{}
	case t.Pressure.Crowded > 0 && (measured || explains) || inPeriods:
		return missed(result.SetUp, t.crowding(), "stop them; if they are a part of the server, give --waive "+result.CheckHostLoad)
	case measured:
		return met("other programs left room on the server's host")
	}
	return check{}
}

func (t *evaluation) crowding() string {
	return fmt.Sprintf("other programs filled the server's host, taking up to %.0f %% of its processors", t.Pressure.Others)
}
