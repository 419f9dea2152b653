package table

import (
	"fmt"
	"math"
	"slices"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// The rows stand in the order in which a plan is printed. A protocol's own are in its descriptor.

var headRows = slices.Concat([]setting.Row{
	{Key: "name", Section: setting.Report, Help: "the plan's `NAME` in results (default: that of its file)",
		Access: setting.Field(setting.ParseName, func(d *setting.Draft) *string { return &d.Name }).Folded()},
	{Key: "title", Section: setting.Report, Help: "a line of `TEXT` that describes the plan",
		Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return &d.Title }).Folded()},
	{Key: "protocol", Section: setting.Load, Help: "the protocol's `NAME`, if there is no target: mqtt or coap (default: by the operation)",
		Access: setting.Field(parseProtocol, func(d *setting.Draft) *spec.Protocol { return &d.Protocol }),
		When:   func(d *setting.Draft) bool { return d.Protocol != spec.MQTTProtocol }},
	{Key: "target", Section: setting.Load, Common: true, List: true, Redact: redactTarget, Help: "the server's `URL`: mqtt://, mqtts://, ws://, wss://, or coap:// or coaps://, alone or with +tcp or +ws; repeat it for several (default: the built-in server)",
		Access: setting.Access{Parse: applyTargets, Print: printTargets},
		Note: func(d *setting.Draft) string {
			return setting.NoteIf(d.Target.IsZero(), "No target: the built-in broker is used.")
		},
		Withheld: func(d *setting.Draft) string {
			return setting.NoteIf(slices.ContainsFunc(d.Targets(), spec.HasQuery), "The target has a query, which is not shown.")
		}},
	{Key: "source", Section: setting.Security, List: true, Help: "connect from this local `ADDRESS`, or a range FIRST-LAST; repeat it for several",
		Access: setting.Access{Parse: applySources, Print: func(d *setting.Draft) any { return asTexts(d.Transport.Sources) }}},
}, tlsRows, []setting.Row{
	{Key: "run_id", Section: setting.Report, Help: "the `ID` in topics and client identifiers (default: random)",
		Access: setting.Field(setting.ParseName, func(d *setting.Draft) *string { return &d.RunID })},
	{Key: "count", Section: setting.Load, Help: "end the load after `N` operations, not after a duration",
		Access: setting.Field(setting.Integer[int64](1, MaxCount), func(d *setting.Draft) *int64 { return &d.Count })},
	{Key: "rounds", Section: setting.Load, Help: "end the load when each client has been through its flow `N` times (default for a flow: 1)",
		Access: setting.Field(setting.Integer(1, 1_000_000), func(d *setting.Draft) *int { return &d.Rounds }),
		When:   func(d *setting.Draft) bool { return d.Count == 0 }},
	{Key: "duration", Section: setting.Load, Common: true, Default: "10s", Help: "the `TIME` that the load lasts, once all are connected and subscribed",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, spec.MaxDuration), func(d *setting.Draft) *time.Duration { return &d.Duration }),
		When:   func(d *setting.Draft) bool { return d.Count == 0 && d.Rounds == 0 },
		Note: func(d *setting.Draft) string {
			return setting.NoteIf(d.Count > 0 || d.Rounds > 0, "That takes "+setting.FormatTime(d.Duration)+".")
		}},
	{Key: "warmup", Section: setting.Load, Help: "offer the first rate for this `TIME` before the load, and count that apart",
		Access: setting.Field(setting.TimeSpan(0, 24*time.Hour), func(d *setting.Draft) *time.Duration { return &d.WarmUp })},
	{Key: "timeout", Section: setting.Verdict, Default: "5s", Help: "an operation unanswered for this `TIME` has failed",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, time.Hour), func(d *setting.Draft) *time.Duration { return &d.Timeout })},
	{Key: "connect_rate", Section: setting.Sessions, Default: "1000", Help: "`R` new connections a second, before the load",
		Access: setting.Field(setting.ParseRate, func(d *setting.Draft) *pace.Rate { return &d.ConnectRate })},
	{Key: "seed", Section: setting.Shaping, Default: "1", Help: "`N` seeds everything random",
		Access: setting.Field(setting.Integer[uint64](0, 1<<53-1), func(d *setting.Draft) *uint64 { return &d.Seed })},
	{Key: "driver", Section: setting.Generator, Default: "auto", Help: "the driver's `NAME`: auto, epoll, portable or paho",
		Access: setting.Field(setting.OneOf(spec.Auto, spec.Epoll, spec.Portable, spec.Paho), func(d *setting.Draft) *spec.Driver { return &d.Generator.Driver })},
	{Key: "cores", Section: setting.Generator, Default: "1", Help: "run an event loop on each of up to `N` cores",
		Access: setting.Field(setting.Integer(1, 256), func(d *setting.Draft) *int { return &d.Generator.Cores })},
	{Key: "tick", Section: setting.Generator, Default: autoTick, Access: setting.Access{Parse: parseTick, Print: printTick},
		Help: "gather sends for this `TIME`, to wake less often; 0 wakes for each; auto is 500us on the server's machine, and elsewhere 0 until the rate needs more"},
	{Key: "max_lag", Section: setting.Generator, Default: "100ms", Help: "inconclusive if over 1 % of sends or reads wait longer than this `TIME` for the generator",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, time.Hour), func(d *setting.Draft) *time.Duration { return &d.Generator.MaxLag })},
	{Key: "sut_pid", Section: setting.Generator, Help: "the `PID` of the server's process (default: found by the target's port)",
		Access: setting.Field(setting.Integer(1, math.MaxInt32), func(d *setting.Draft) *int { return &d.Server.PID })},
	{Key: "sut_name", Section: setting.Generator, Help: "the `NAME` of the server's process",
		Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return &d.Server.Name })},
}, usageRows, []setting.Row{
	{Key: "clean_up", Section: setting.Sessions, Switch: true, Default: "true", Help: "clear the run's retained messages, kept sessions and CoAP resources at its end; =false leaves them",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.CleanUp }),
		Stored: func(d *setting.Draft) bool { return !d.CleanUp }},
	{Key: "until_refused", Section: setting.Sessions, Switch: true, Help: "connect no further clients once the server keeps turning them away",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.UntilRefused }),
		Stored: func(d *setting.Draft) bool { return d.UntilRefused }},
	{Key: "max_back_off", Section: setting.Sessions, Default: "2s", Help: "the longest `TIME` between two attempts to connect again",
		Access: setting.Field(setting.TimeSpan(10*time.Millisecond, time.Hour), func(d *setting.Draft) *time.Duration { return &d.MaxBackOff }),
		When:   func(d *setting.Draft) bool { return d.MaxBackOff != 0 },
		Stored: func(d *setting.Draft) bool { return d.MaxBackOff != spec.DefaultMaxBackOff }},
	{Key: "topic_prefix", Section: setting.Messages, Default: "pulsegen", Help: "the `TEXT` for {prefix}, with which the topics of all built-in plans start",
		Access: setting.Field(parsePrefix, func(d *setting.Draft) *spec.Template { return &d.Prefix }).Folded()},
	{Key: "scale_time", Section: setting.Load, Default: "1", Help: "multiply durations and averaging periods by `F`",
		Access: setting.Field(setting.ParseFactor, func(d *setting.Draft) *float64 { return &d.ScaleTime }).Folded()},
	{Key: "scale_load", Section: setting.Load, Default: "1", Help: "multiply client counts and total rates by `F`",
		Access: setting.Field(setting.ParseFactor, func(d *setting.Draft) *float64 { return &d.ScaleLoad }).Folded()},
})

// ClockRows make up a plan's Clock.
var ClockRows = []setting.Row{
	{Key: "pps", Section: setting.Timing, Help: "take the second from the pulses at this `SOURCE`: a pin such as GPIO18 or gpiochip0:3, /dev/pps0, or periph:GPIO18",
		Access: setting.Field(trimmedText, func(d *setting.Draft) *string { return &d.Clock.PPS })},
	{Key: "pps_edge", Section: setting.Timing, Default: "rising", Help: "the `EDGE` of the pulse that marks the second: rising or falling",
		Access: setting.Field(setting.OneOf(spec.Rising, spec.Falling), func(d *setting.Draft) *spec.Edge { return &d.Clock.Edge }),
		When:   func(d *setting.Draft) bool { return d.Clock.PPS != "" && d.Clock.Edge != "" }},
	{Key: "pps_delay", Section: setting.Timing, Help: "the `TIME` that a pulse takes through its cable, such as 50ns",
		Access: setting.Field(setting.TimeSpan(0, 100*time.Millisecond), func(d *setting.Draft) *time.Duration { return &d.Clock.CableDelay }),
		When:   func(d *setting.Draft) bool { return d.Clock.PPS != "" }},
	{Key: "gps", Section: setting.Timing, Help: "take the time from the GPS receiver at this `SOURCE`: a serial port such as /dev/serial0, or gpsd://HOST[:PORT]",
		Access: setting.Field(parseGPS, func(d *setting.Draft) *string { return &d.Clock.GPS })},
	{Key: "time_server", Section: setting.Timing, Help: "take the time from the SNTP server at `HOST[:PORT]`",
		Access: setting.Field(parseTimeServer, func(d *setting.Draft) *string { return &d.Clock.TimeServer })},
	{Key: "clock_within", Section: setting.Timing, Help: "vouch that the system's clock is within this `TIME` of UTC",
		Access: setting.Field(setting.TimeSpan(0, time.Hour), func(d *setting.Draft) *time.Duration { return &d.Clock.Within })},
	{Key: "require_lock", Section: setting.Timing, Switch: true, Help: "send nothing unless the clock is locked",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Clock.RequireLock }),
		Stored: func(d *setting.Draft) bool { return d.Clock.RequireLock }},
	{Key: "max_clock_error", Section: setting.Timing, Help: "send nothing unless the clock's error is known to be at most this `TIME`",
		Access: setting.Field(setting.TimeSpan(0, time.Hour), func(d *setting.Draft) *time.Duration { return &d.Clock.MaxError })},
	{Key: "clock_wait", Section: setting.Timing, Default: "30s", Help: "the longest `TIME` that a run waits for its clock",
		Access: setting.Field(setting.TimeSpan(0, 24*time.Hour), func(d *setting.Draft) *time.Duration { return &d.Clock.Wait }),
		When:   func(d *setting.Draft) bool { return d.Clock.Wait != 0 || !d.Clock.Plain() },
		Stored: func(d *setting.Draft) bool { return d.Clock.Wait != spec.DefaultClockWait }},
	{Key: "led_pin", Section: setting.Timing, Help: "show the clock's state with an LED on this `PIN`",
		Access: setting.Field(trimmedText, func(d *setting.Draft) *string { return &d.Clock.LEDPin })},
	{Key: "trigger_pin", Section: setting.Timing, Help: "hold this `PIN` high during the load",
		Access: setting.Field(trimmedText, func(d *setting.Draft) *string { return &d.Clock.TriggerPin })},
}

var testRows = []setting.Row{
	{Key: "start_at", Section: setting.Timing, Once: true, Help: "connect at once, and begin the load at this `TIME`, such as 2030-01-31T12:00:00Z",
		Access: setting.Field(parseStart, func(d *setting.Draft) *time.Time { return &d.StartAt })},
	{Key: "shard", Section: setting.Generator, Once: true, Help: "run only shard `I/N` of the plan, with I from 0; pulsegen merge joins the results",
		Access: setting.Field(parseShard, func(d *setting.Draft) *spec.Shard { return &d.Shard }).PrintedAs(func(d *setting.Draft) any { return fmt.Sprintf("%d/%d", d.Shard.Index, d.Shard.Of) }),
		When:   func(d *setting.Draft) bool { return d.Shard.Of > 0 && d.Shard.Parts == nil },
		Note: func(d *setting.Draft) string {
			return setting.NoteIf(d.Shard.Parts != nil, fmt.Sprintf("This node ran shard %d of %d, as the fleet's controller divided it.", d.Shard.Index, d.Shard.Of))
		}},
	{Key: "standard", Section: setting.Standards, Help: "the `DOCUMENT` and clause that define this test",
		Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return &d.Standard.Reference })},
	{Key: "test_id", Section: setting.Standards, Help: "the `ID` of the test purpose or the case",
		Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return &d.Standard.ID })},
	{Key: "test_type", Section: setting.Standards, Help: "the `TYPE` of the test: load, endurance or stress",
		Access: setting.Field(setting.OneOf("load", "endurance", "stress"), func(d *setting.Draft) *string { return &d.Standard.Type })},
	{Key: "standard_fixes", Section: setting.Standards, List: true, Help: "a `KEY` whose value the standard gives; the result says if it is changed",
		Access: setting.Texts(func(d *setting.Draft) *[]string { return &d.Standard.Fixed })},
	{Key: "standard_changed", Section: setting.Standards, List: true, Help: "a `KEY` in which this plan differs from the standard",
		Access: setting.Texts(func(d *setting.Draft) *[]string { return &d.Standard.Changed }).PrintedAs(printChanged)},
}

var conformanceRows = []setting.Row{
	{Key: "pics", Section: setting.Standards, External: true, Help: "the `FILE` that says what the implementation supports, for the conformance suite",
		Access: setting.Path(func(d *setting.Draft) *string { return &d.Conformance.PICS }),
		When:   func(d *setting.Draft) bool { return d.Conformance.First }},
	{Key: "conformance_skip", Section: setting.Standards, List: true, Help: "leave the conformance purposes out that match this `PATTERN`",
		Access: setting.Texts(func(d *setting.Draft) *[]string { return &d.Conformance.Skip }),
		When:   func(d *setting.Draft) bool { return d.Conformance.First }},
}

var tailRows = []setting.Row{
	{Key: "repeat", Section: setting.Campaigns, Default: "1", Help: "run `N` times, and report the spread",
		Access: setting.Field(setting.Integer(1, 1000), func(d *setting.Draft) *int { return &d.Campaign.Repeat }),
		Stored: ofCampaign},
	{Key: "pause", Section: setting.Campaigns, Default: "2s", Help: "the `TIME` between two runs of a campaign",
		Access: setting.Field(setting.TimeSpan(0, 24*time.Hour), func(d *setting.Draft) *time.Duration { return &d.Campaign.Pause }),
		Stored: ofCampaign},
	{Key: "search", Section: setting.Campaigns, Default: "none", Help: "the `KIND` of search for the server's limit: none, capacity, subscribers, step-up or step-down",
		Access: setting.Field(setting.OneOf(spec.NoSearch, spec.Capacity, spec.MostSubscribers, spec.StepUp, spec.StepDown), func(d *setting.Draft) *spec.Search { return &d.Campaign.Search }),
		Stored: func(d *setting.Draft) bool { return spec.Searches(d.Campaign) }},
	{Key: "search_precision", Section: setting.Campaigns, Default: "2 %", Help: "the search for capacity ends with a pass and a fail this `PERCENTAGE` apart",
		Access: setting.Field(parsePrecision, func(d *setting.Draft) *units.Percent { return &d.Campaign.Precision }).PrintedAs(func(d *setting.Draft) any { return setting.FormatNumber(float64(d.Campaign.Precision)) + " %" }),
		When:   func(d *setting.Draft) bool { return d.Campaign.Search == spec.Capacity }},
	{Key: "baseline", Section: setting.Campaigns, Help: "a `NAME` for the plan's own load, of which the search for capacity then gives a multiple",
		Access: setting.Field(trimmedText, func(d *setting.Draft) *string { return &d.Campaign.Baseline })},
	{Key: "search_step", Section: setting.Campaigns, Help: "step-up and step-down change the clients by `N`",
		Access: setting.Field(setting.Integer(1, spec.MaxClients), func(d *setting.Draft) *int { return &d.Campaign.Step }),
		Stored: ofCampaign},
	{Key: "search_limit", Section: setting.Campaigns, Help: "a search over clients goes no further than `N`",
		Access: setting.Field(setting.Integer(1, spec.MaxClients), func(d *setting.Draft) *int { return &d.Campaign.Limit }),
		Stored: ofCampaign},
	{Key: "only_stage", Section: setting.Campaigns, Help: "run only the stage of this `NAME`",
		Access: setting.Field(setting.ParseName, func(d *setting.Draft) *string { return &d.OnlyStage }).Folded()},
	{Key: "threshold", Section: setting.Verdict, Common: true, List: true, Help: "a `CHECK` that decides the verdict, such as 'publish.delay.p99 <= 20ms'",
		Access: setting.Access{Parse: AddThresholds}},
	{Key: "waive", Section: setting.Verdict, List: true, Help: "set the thresholds and checks with these `NAME,...` aside",
		Access: setting.Access{Parse: applyWaivers, Print: printWaivers}},
}

// loadRows are those of every group, whatever its protocol.
var loadRows = []setting.Row{
	{Key: "op", Section: setting.Load, Common: true, Scope: setting.LoadScope, Default: "publish", Help: "the operation's `NAME`: publish, connect, ping, subscribe, retained or idle; for CoAP, get (its default), post, put, delete or ping",
		Access: setting.Field(parseOp(record.Unsubscribe, record.Disconnect), func(d *setting.Draft) *spec.Op { return &d.Group.Op }),
		When:   func(d *setting.Draft) bool { return d.Group.Op != spec.Flow }},
	{Key: "flow", Section: setting.Load, Scope: setting.LoadScope, List: true, Help: "the `STEPS` of each client, such as 'connect, 1000 x publish, disconnect', in the place of op",
		Access: setting.Access{Parse: applyFlow, Print: func(d *setting.Draft) any { return d.Group.Flow.String() }},
		When:   func(d *setting.Draft) bool { return d.Group.Op == spec.Flow }},
	{Key: "clients", Section: setting.Load, Common: true, Scope: setting.LoadScope, Default: "10", Help: "`N` clients make the load",
		Access: setting.Field(setting.Integer(1, spec.MaxClients), func(d *setting.Draft) *int { return &d.Group.Clients })},
	{Key: "rate", Section: setting.Load, Common: true, Scope: setting.LoadScope, Default: "1", Help: "`R` operations a second for each client",
		Access: setting.Field(parseRateOrZero, func(d *setting.Draft) *pace.Rate { return &d.EachRate }).Folded()},
	{Key: "total_rate", Section: setting.Load, Scope: setting.LoadScope, Help: "`R` operations a second for all clients together",
		Access: setting.Field(parseRateOrZero, func(d *setting.Draft) *pace.Rate { return &d.TotalRate }).PrintedAs(func(d *setting.Draft) any { return printRate(d, shapeOf(d).Base) }),
		When:   func(d *setting.Draft) bool { return d.Group.Op != spec.Idle }},
	{Key: "profile", Section: setting.Shaping, Scope: setting.LoadScope, Default: "constant", Help: "the `SHAPE` of the rate over time: constant, ramp, steps or spikes",
		Access: setting.Field(setting.OneOf(spec.Constant, spec.Ramp, spec.Steps, spec.Spikes), func(d *setting.Draft) *spec.Curve { return &d.Group.Shape.Curve }).PrintedAs(func(d *setting.Draft) any { return shapeOf(d).Curve }),
		When:   func(d *setting.Draft) bool { return d.Group.Op != spec.Idle },
		Stored: func(d *setting.Draft) bool { return shapeOf(d).Curve != spec.Constant }},
	{Key: "peak_rate", Section: setting.Shaping, Scope: setting.LoadScope, Help: "`R` a second for each client, at the end of a ramp or steps, or in a spike",
		Access: setting.Field(parseRateOrZero, func(d *setting.Draft) *pace.Rate { return &d.PeakRate }).Folded()},
	{Key: "peak_total_rate", Section: setting.Shaping, Scope: setting.LoadScope, Help: "`R` a second for all clients together, in the place of peak-rate",
		Access: setting.Field(parseRateOrZero, func(d *setting.Draft) *pace.Rate { return &d.PeakTotalRate }).PrintedAs(func(d *setting.Draft) any { return printRate(d, d.Group.Shape.Peak) }),
		When:   func(d *setting.Draft) bool { return shapeOf(d).Curve != spec.Constant }},
	{Key: "steps", Section: setting.Shaping, Scope: setting.LoadScope, Default: "10", Help: "profile steps holds `N` rates for equal times",
		Access: setting.Field(setting.Integer(2, maxSegments), func(d *setting.Draft) *int { return &d.Group.Shape.Steps }),
		When:   func(d *setting.Draft) bool { return shapeOf(d).Curve == spec.Steps }},
	{Key: "spikes", Section: setting.Shaping, Scope: setting.LoadScope, Default: "1", Help: "profile spikes has `N` of them, evenly spaced",
		Access: setting.Field(setting.Integer(1, maxSegments), func(d *setting.Draft) *int { return &d.Group.Shape.Spikes }),
		When:   func(d *setting.Draft) bool { return shapeOf(d).Curve == spec.Spikes }},
	{Key: "spike_length", Section: setting.Shaping, Scope: setting.LoadScope, Help: "the `TIME` that a spike lasts (default: together, a tenth of the load)",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, spec.MaxDuration), func(d *setting.Draft) *time.Duration { return &d.Group.Shape.SpikeLength }).PrintedAs(func(d *setting.Draft) any { return max(d.Group.Shape.SpikeLength, time.Millisecond) }),
		When:   func(d *setting.Draft) bool { return shapeOf(d).Curve == spec.Spikes && d.Group.Shape.SpikeLength > 0 }},
	{Key: "arrivals", Section: setting.Shaping, Scope: setting.LoadScope, Default: "even", Help: "the `WAY` operations are spread: even or poisson",
		Access: setting.Field(setting.OneOf(pace.Even, pace.Poisson), func(d *setting.Draft) *pace.Arrivals { return &d.Group.Arrivals }),
		When:   func(d *setting.Draft) bool { return d.Group.Op != spec.Idle }},
}

var aboutHelp = map[string]string{
	"test_number":        "the test's `NUMBER` in the report",
	"objective":          "`TEXT` for the report: what the test is to show",
	"preconditions":      "`TEXT` for the report: what must hold before the test",
	"expected_behaviour": "`TEXT` for the report: what the server should do",
	"sut":                "`TEXT` for the report: the server's product and version",
	"sut_hardware":       "`TEXT` for the report: the machine that the server runs on",
	"sut_settings":       "`TEXT` for the report: how the server is configured",
	"network":            "`TEXT` for the report: the network between generator and server",
	"tester":             "the `NAME` in the report of whoever runs the test",
	"notes":              "`TEXT` for the report: anything else",
}

func aboutRows() (rows []setting.Row) {
	for i, field := range new(record.About).Fields() {
		rows = append(rows, setting.Row{Key: field.Key, Section: setting.Report, Help: aboutHelp[field.Key],
			Access: setting.Field(setting.AnyText, func(d *setting.Draft) *string { return d.About.Fields()[i].Text })})
	}
	return rows
}

// OnlyDescribes reports whether key is text for the report, which has no effect on a run.
func OnlyDescribes(key string) bool { return aboutHelp[key] != "" }

func ofCampaign(d *setting.Draft) bool { return d.Campaign.Stage != "" || d.IsCampaign() }

const autoTick = "auto"

func parseTick(d *setting.Draft, v setting.Value) error {
	if v.Texts[0] == autoTick {
		d.Generator.Tick, d.Generator.AutoTick = spec.DefaultTick, true
		return nil
	}
	tick, err := setting.TimeSpan(0, 10*time.Millisecond)(v.Texts[0])
	if err != nil {
		return fmt.Errorf("%w, or auto", err)
	}
	d.Generator.Tick, d.Generator.AutoTick = tick, false
	return nil
}

func printTick(d *setting.Draft) any {
	if spec.ChoosesTick(d.Generator) {
		return autoTick
	}
	return d.Generator.Tick
}
