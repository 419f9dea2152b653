// Package learn listens to a broker, and writes a plan that makes the same traffic under pulsegen's own prefix.
package learn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"pulsegen/gen"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/systopics"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// Options say what to listen to.
type Options struct {
	// Settings say where the broker is and how to get in, and give the duration.
	Settings plan.Flags
	// Filters are the topics to learn. With none, that is all of them.
	Filters []string
	// Tell takes a line of progress, or a warning. It may be nil.
	Tell func(string)
}

// ErrNothingLearned is in the error of a Listen that could not subscribe, or heard no traffic.
var ErrNothingLearned = errors.New("nothing was learned")

// lesson is what one time of listening has shown.
type lesson struct {
	listener *plan.Plan
	filters  []string
	settings plan.Flags
	summary  *result.Summary
	topics   topics
	broker   brokerFigures
}

// Listen publishes nothing, and keeps no payload. It returns the plan, as TOML. Cancelling ctx ends the listening early.
func Listen(ctx context.Context, o Options) (string, error) {
	tell := func(text string) {
		if o.Tell != nil {
			o.Tell(text)
		}
	}
	// Only MQTT 5 tells a subscriber that a live message was to be retained.
	l, err := listen(ctx, o, mqtt.V5, tell)
	if err == nil && l.refusedVersion() && o.Settings["mqtt_version"] == nil && ctx.Err() == nil {
		tell("The broker does not take MQTT 5; trying 3.1.1")
		l, err = listen(ctx, o, mqtt.V311, tell)
	}
	switch {
	case err != nil:
		return "", err
	case !l.subscribed():
		return "", fmt.Errorf("%w: %s", ErrNothingLearned, cmp.Or(cmp.Or(l.summary.Reasons...), "the subscription was not made"))
	case l.topics.messages == 0:
		return "", fmt.Errorf("%w: no message came on %s in %.0f s; listen for longer, and check the filter and the broker's access rules", ErrNothingLearned, strings.Join(l.filters, " or "), l.summary.Load)
	}
	for _, doubt := range l.doubts() {
		tell("Warning: " + doubt)
	}
	return l.write(), nil
}

func newListening(o Options, version mqtt.Version) (l *lesson, err error) {
	l = &lesson{filters: o.Filters, settings: o.Settings, topics: newTopics()}
	if len(l.filters) == 0 {
		l.filters = []string{"#"}
	}
	if l.listener, err = listenerPlan(o.Settings, l.filters, version); err != nil {
		return nil, err
	}
	l.topics.retainIsLive = l.listener.Groups[0].MQTT.Version == mqtt.V5
	*spec.TapOf(l.listener) = &spec.Tap{LiveOnly: true, Hear: l.hear}
	return l, nil
}

func listen(ctx context.Context, o Options, version mqtt.Version, tell func(string)) (*lesson, error) {
	l, err := newListening(o, version)
	if err != nil {
		return nil, err
	}
	var tally report.Tally
	err = gen.Run(ctx, l.listener, hwclock.System(), report.Sinks{&tally, &progress{tell: tell, of: l.listener}}, gen.Options{})
	l.summary = tally.Summary()
	return l, err
}

// listenerPlan has a client of its own for $SYS, which many brokers refuse. One client identifier cannot serve both.
func listenerPlan(settings plan.Flags, filters []string, version mqtt.Version) (*plan.Plan, error) {
	var quoted []string
	for _, filter := range filters {
		if _, shared := spec.SplitShare(filter); shared {
			return nil, fmt.Errorf("--filter: a shared subscription would take messages away from its other members; leave the start of %q out", filter)
		} else if !mqtt.ValidFilter([]byte(filter)) || strings.ContainsAny(filter, "{}") {
			return nil, fmt.Errorf("--filter: %q is not a topic filter; + must be a whole level, and # the whole last level, and there are no placeholders", filter)
		}
		quoted = append(quoted, quote(filter))
	}
	// The threshold makes the run keep figures for each group.
	text := fmt.Sprintf("mqtt_version = '%s'\nduration = '60s'\nthreshold = 'group.traffic.subscribe.succeeded >= 1'\n"+
		"[[group]]\nname = 'traffic'\nclients = 1\nqos = 2\nsubscribe = [%s]\n", version, strings.Join(quoted, ", "))
	if settings["client_id"] == nil {
		text += fmt.Sprintf("[[group]]\nname = 'broker'\nclients = 1\nqos = 0\nreconnect = false\nsubscribe = '%s'\n", systopics.Filter)
	}
	if len(settings["target"]) != 1 || strings.HasPrefix(strings.ToLower(settings["target"][0]), "coap") && strings.Contains(settings["target"][0], "://") {
		return nil, errors.New("learn listens to one MQTT broker; give its URL with --target")
	}
	return plan.Resolve(plan.Source{Path: "learn", Text: []byte(text)}, maps.Clone(settings))
}

func (l *lesson) hear(m *spec.Heard) {
	l.broker.deliveries++
	if m.Group > 0 {
		l.broker.hear(m)
	} else if len(m.Topic) == 0 || m.Topic[0] != '$' {
		l.topics.hear(m)
	}
}

func (l *lesson) operation(op record.Operation) *result.OperationSummary {
	if len(l.summary.Groups) == 0 {
		return &result.OperationSummary{}
	}
	return cmp.Or(l.summary.Groups[0].Operations[op], &result.OperationSummary{})
}

func (l *lesson) subscribed() bool {
	return l.summary.Load > 0 && l.operation(record.Subscribe).Succeeded >= int64(len(l.filters))
}

// refusedVersion reports whether a broker was there, and let nobody in. One that lacks MQTT 5 says so, or just hangs up.
func (l *lesson) refusedVersion() bool {
	connects := l.operation(record.Connect)
	return connects.Succeeded == 0 && connects.Sent > 0 && slices.ContainsFunc(connects.Errors.Ranked(), func(c record.Cause) bool {
		return !c.Final() || c == record.Cause(mqtt.UnsupportedProtocolVersion.String())
	})
}

func (l *lesson) length() time.Duration { return l.summary.Load.Duration() }

// doubts lists what makes the plan less than the whole truth.
func (l *lesson) doubts() (found []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			found = append(found, fmt.Sprintf(format, args...))
		}
	}
	t := &l.topics
	add(t.beyond > 0, "there are more topics than the %d that were told apart; the %d messages of the others are in the plan, but their sources are not counted: learn a part at a time with --filter", len(t.all), t.beyond)
	add(l.operation(record.Connect).Succeeded > 1, "the connection was lost while listening, so the rates are too low; learn again")
	add(l.broker.growth(systopics.Dropped) > 0, "the broker dropped %.0f messages meanwhile; if those were for this listener, the rates are too low", l.broker.growth(systopics.Dropped))
	add(2*t.heardOnce() > len(t.all), "most topics had only one message, so slower ones were probably missed; listen for longer")
	for _, note := range l.summary.Warnings {
		add(strings.Contains(note, "lowered a subscription of group traffic"), "the broker granted less than QoS 2, so the messages' QoS may be higher than the plan's")
	}
	return found
}

// progress says when the listening has begun.
type progress struct {
	tell  func(string)
	of    *plan.Plan
	begun bool
}

func (p *progress) Write(r report.Record) error {
	if w := r.Window; w != nil && w.Phase == record.Load && !p.begun {
		p.begun = true
		p.tell(fmt.Sprintf("Listening to %s for %s; Ctrl-C ends that early", p.of.Target, p.of.Duration))
	}
	return nil
}
