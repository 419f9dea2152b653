package learn

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/systopics"
	"pulsegen/gen/mqtt"
	"pulsegen/report/units"
)

// A plan has at most so many clients, which any machine can drive, and subscribers.
const mostClients, mostSubscribers = 1000, 20

// planText is a plan as it is written.
type planText struct{ strings.Builder }

func (w *planText) line(format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

// quote makes a TOML string, or a part of a comment, that no topic can break out of.
func quote(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case strconv.IsPrint(r):
			b.WriteRune(r)
		default:
			fmt.Fprintf(&b, `\U%08X`, r)
		}
	}
	return `"` + b.String() + `"`
}

func (l *lesson) write() string {
	w, doubts := &planText{}, l.doubts()
	nodes, devices := l.topics.sparkplugSources()
	groups := l.topics.groups(l.length())
	all := group{shape: "#"}
	for _, g := range groups {
		all.add(g)
	}
	w.line("# What pulsegen learn heard on %s, for %.0f s from %s:", quote(strings.Join(l.filters, ", ")), l.summary.Load, l.summary.Run.Started.Format(time.RFC3339))
	w.line("# %s on %s, at %s, with %s of payload a second.", units.Counted(all.count, "message", "messages"), units.Counted(int64(all.sources), "topic", "topics"), all.rate, byteRate(groups))
	w.line("#\n# This plan makes the same traffic, with filler for payloads. It publishes only under {prefix}/{run}, never to")
	w.line("# a topic that was heard. A subscriber of # would still get those messages.")
	w.line("#\n#   pulsegen run FILE                     adds that traffic once more\n#   pulsegen run FILE --search capacity   finds how many times as much the broker holds")
	for _, doubt := range doubts {
		w.line("#\n# Warning: %s.", doubt)
	}
	l.writeSparkplug(w, groups, nodes, devices)

	// Enough messages that their number and their sizes come out as planned.
	const enough, shortest, longest = 200, 10 * time.Second, 5 * time.Minute
	duration := min(max(time.Duration(math.Ceil(enough/float64(all.rate)))*time.Second, shortest), longest)
	w.line("\ntitle = \"A site's own traffic, as it was learned\"\nbaseline = \"today's traffic\"\nduration = \"%.0fs\"", duration.Seconds())
	l.writeAccess(w)

	connections, counted := l.broker.others(systopics.Connections, len(l.listener.Groups))
	subscribers := l.subscribers()
	clients := share(groups, all.sources, max(connections-subscribers, 0))
	names, publishers := map[string]bool{"subscribers": true, "probe": true, "idle": true}, 0
	for i, g := range groups {
		g.write(w, nameOf(g.shape, names), clients[i], duration, l.topics.retainIsLive)
		publishers += clients[i]
	}
	l.writeSubscribers(w, groups, subscribers)
	switch idle := connections - subscribers - publishers; {
	case !counted:
		w.line("\n# Listening cannot show the connections, and $SYS did not tell them. Each topic is taken to be a source of its\n# own, up to %s. For devices that are connected and silent, add a group with op = \"idle\".", units.Thousands(mostClients))
	case idle > 0:
		w.line("\n# $SYS counts %s, more than the groups above have.\n[[group]]\nname = \"idle\"\nop = \"idle\"\nclients = %d", units.Counted(int64(connections), "other connection", "other connections"), min(idle, mostClients))
	default:
		w.line("\n# $SYS counts %s, and the groups above share those.", units.Counted(int64(connections), "other connection", "other connections"))
	}
	writeGuards(w, groups)
	return w.String()
}

func byteRate(groups []*group) units.Bytes {
	var sum float64
	for _, g := range groups {
		sum += float64(g.rate) * g.mean()
	}
	return units.Bytes(math.Round(sum))
}

// writeAccess copies the settings by which the listener got in. As in a result, they have no secret.
func (l *lesson) writeAccess(w *planText) {
	done := map[string]bool{"duration": true, "client_id": true}
	for line := range strings.Lines(l.listener.TOML()) {
		key, _, _ := strings.Cut(line, " = ")
		if given := l.settings[key] != nil || key == "user"; given && !done[key] {
			w.WriteString(line)
			done[key] = true
		}
	}
	if prefix := l.settings["topic_prefix"]; prefix != nil {
		w.line("topic_prefix = %s", quote(prefix[0]))
	}
	if l.listener.Groups[0].MQTT.Password.IsSet() && !done["password_file"] && !done["password_env"] {
		w.line("# No secret is written here: give --password again.")
	}
	if l.settings["header"] != nil {
		w.line("# No secret is written here: give --header again.")
	}
}

// share gives each group a client for each source, or its part of the connections if there are fewer. 0 is unknown.
func share(groups []*group, sources, connections int) (clients []int) {
	part := min(float64(min(cmp.Or(connections, mostClients), mostClients))/float64(sources), 1)
	for _, g := range groups {
		clients = append(clients, max(int(math.Round(float64(g.sources)*part)), 1))
	}
	return clients
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// nameOf names a group after the last level that its topics share.
func nameOf(shape string, taken map[string]bool) string {
	const longest = 20
	base := "others"
	levels := strings.Split(shape, "/")
	if levels[0] == sparkplugNamespace {
		levels = levels[:min(len(levels), kindLevel+1)]
	}
	for _, level := range levels {
		if word := strings.Trim(notInName.ReplaceAllString(strings.ToLower(level), "-"), "-"); word != "" {
			base = word[:min(len(word), longest)]
		}
	}
	name := base
	for n := 2; taken[name]; n++ {
		name = fmt.Sprintf("%s-%d", base, n)
	}
	taken[name] = true
	return name
}

func (g *group) write(w *planText, name string, clients int, duration time.Duration, retainIsLive bool) {
	arrivals, described := "even", "regular"
	if g.bursty > g.regular {
		arrivals, described = "poisson", "bursty"
	} else if g.regular == 0 {
		described = "too rare to tell how regular"
	}
	const longestShape = 200
	sizes := g.smallest.String()
	if g.largest > g.smallest {
		sizes += " to " + g.largest.String()
	}
	w.line("\n# %s: %s, %s, %s", quote(fmt.Sprintf("%.*s", longestShape, g.shape)), units.Counted(int64(g.sources), "source", "sources"), described, sizes)
	w.line("[[group]]\nname = %q\nclients = %d\ntotal_rate = %s\narrivals = %q", name, clients, strconv.FormatFloat(roundRate(g.rate), 'f', -1, 64), arrivals)
	if low, high := g.payloadRange(float64(g.rate) * duration.Seconds()); low == high {
		w.line("payload = %d", low)
	} else {
		w.line("payload = \"%d..%d\"", low, high)
	}
	w.line("qos = %d", g.qos)
	if g.retain && retainIsLive {
		w.line("retain = true")
	} else if g.retain {
		w.line("retain = true   # MQTT 3.1.1 does not show this; the broker had retained messages on these topics")
	}
	w.line(`topic = "{prefix}/{run}/{group}/{client}"`)
}

func roundRate(rate units.PerSecond) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(float64(rate), 'g', 4, 64), 64) // what was written can be read
	return rounded
}

// payloadRange has the mean in its middle, as sizes are drawn evenly from it. It is narrow enough
// that so many draws come to that mean within about 1 %, and leaves room for a stamp if the mean does.
func (g *group) payloadRange(draws float64) (low, high units.Bytes) {
	mean := min(g.mean(), float64(spec.MaxPayload))
	half := min(math.Sqrt(3)*min(g.stddev(), mean*math.Sqrt(draws)/100), mean-float64(g.smallest), float64(min(g.largest, spec.MaxPayload))-mean)
	if stamp := float64(spec.MinStampedPayload); mean >= stamp {
		half = min(half, mean-stamp)
	}
	both := units.Bytes(math.Round(2 * mean))
	low = min(units.Bytes(math.Ceil(mean-half)), both/2)
	return low, both - low
}

func (l *lesson) subscribers() int {
	copies, known := l.broker.fanOut()
	if !known {
		return 1
	}
	return min(max(int(math.Round(copies)), 1), mostSubscribers)
}

func (l *lesson) writeSubscribers(w *planText, groups []*group, clients int) {
	if copies, known := l.broker.fanOut(); known {
		w.line("\n# By $SYS, the broker sends each message to %.1f other subscribers. Their QoS is not known.", copies)
	} else {
		w.line("\n# Listening cannot show the other subscribers, and $SYS did not tell twice how much is sent to them.\n# Set clients to the number that take each message, such as a SCADA host and a historian.")
	}
	if count, known := l.broker.others(systopics.Subscriptions, len(l.filters)+1); known {
		w.line("# $SYS counts %s.", units.Counted(int64(count), "other subscription", "other subscriptions"))
	}
	var qos mqtt.QoS
	for _, g := range groups {
		qos = max(qos, g.qos)
	}
	w.line("[[group]]\nname = \"subscribers\"\nclients = %d\nqos = %d\nsubscribe = \"{prefix}/{run}/#\"", clients, qos)
}

// writeGuards has the thresholds that end a load before the plant's own traffic suffers for long.
func writeGuards(w *planText, groups []*group) {
	w.line("\n# It feels what the site's own clients would, whatever the QoS. A search leaves its rate as it is.")
	w.line("[[group]]\nname = \"probe\"\nop = \"ping\"\nclients = 1\nrate = 10")
	w.line("\n# Put the site's own limits here. One with stop ends the load as soon as it is missed.\n[thresholds]")
	w.line(`answers = "ping.delay.p90 <= 100 ms per window, stop"`)
	w.line(`backlog = "publish.unsent <= 0, stop"`)
	if slices.ContainsFunc(groups, func(g *group) bool { return g.mean() >= float64(spec.MinStampedPayload) }) {
		w.line(`latency = "delivery.latency.p90 <= 250 ms per window, stop"`)
	}
	w.line(`delivery = "delivery.success >= 99.9 %%"`)
}

func (l *lesson) writeSparkplug(w *planText, groups []*group, nodes, devices int) {
	s := l.topics.sparkplug
	if nodes == 0 || s.messages == 0 {
		return
	}
	var rate units.PerSecond
	for _, g := range groups {
		if strings.HasPrefix(g.shape, sparkplugNamespace+"/") && strings.Contains(g.shape, "DATA/") {
			rate += g.rate
		}
	}
	metrics := math.Round(float64(s.metrics) / float64(s.messages))
	w.line("#\n# It is Sparkplug B: %s with %s, and about %.0f metrics in a message of data. Here it is imitated as plain",
		units.Counted(int64(nodes), "edge node", "edge nodes"), units.Counted(int64(devices), "device", "devices"), metrics)
	w.line("# messages, which no SCADA host takes for nodes. For real ones, with births and rebirths, which a host will see:")
	w.line("#   pulsegen run sparkplug --clients %d --devices %d --metrics %.0f --rate %g", nodes, max(int(math.Round(float64(devices)/float64(nodes))), 1), metrics, roundRate(rate/units.PerSecond(nodes)))
}
