package smc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/native"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/prediction"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// ErrNoAccess is in the error for a broker that takes no connection.
var ErrNoAccess = errors.New("no client could connect")

// newLiveRunner puts clients on the driver that loads use. None of them is silent for longer than idle.
func newLiveRunner(ctx context.Context, given *plan.Plan, seed uint64, idle time.Duration) (*liveRunner, error) {
	if given.Target.IsZero() || given.Target.Protocol() != plan.MQTTProtocol {
		return nil, errors.New("the model is of an MQTT broker; give --target mqtt://HOST:PORT")
	}
	g := given.Groups[0]
	if g.MQTT.QoS == 0 || g.Body.Text != "" || g.MQTT.MessagesFile != "" || g.Payload-g.Body.Spread < plan.MinStampedPayload {
		return nil, fmt.Errorf("a publish must be acknowledged, and hold a stamp; use QoS 1 or 2, and payloads of at least %s", plan.MinStampedPayload)
	}
	address, err := socket.LookUp(ctx, given.Target, given.Transport.Sources)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoAccess, err)
	}
	clock := hwclock.System()
	return assembleLiveRunner(given, seed, idle, address, clock, func(meter *driver.Meter) (socket.Network, error) {
		if !socket.HasEpoll || given.Generator.Driver == plan.Portable {
			return socket.NewPortable(clock, meter), nil
		}
		return socket.NewEpoll(clock, meter, 0)
	})
}

// assembleLiveRunner makes a liveRunner on any clock and network.
func assembleLiveRunner(given *plan.Plan, seed uint64, idle time.Duration, address netip.AddrPort, clock hwclock.Clock, newNetwork func(*driver.Meter) (socket.Network, error)) (_ *liveRunner, err error) {
	g := given.Groups[0]
	w := &liveRunner{plan: *given, address: address, clock: clock, population: population{random: rand.New(rand.NewPCG(seed, 0))}, began: time.Now()}
	// The topics are the group's filters, which a request names by their index.
	g.MQTT.Subscribe, g.MQTT.KeepAlive = nil, min(time.Minute+idle.Round(time.Second), math.MaxUint16*time.Second)
	stem, _, _ := strings.Cut(string(g.MQTT.Topic), "/{group}")
	for i := range maxTopics {
		name := fmt.Appendf(nil, "%s/%d", stem, i)
		for range w.random.IntN(16) {
			name = append(name, byte('a'+w.random.IntN(26)))
		}
		g.MQTT.Subscribe = append(g.MQTT.Subscribe, plan.Template(name))
	}
	p := &w.plan
	p.Groups, p.RunID, p.Generator.Tick = []plan.Group{g}, cmp.Or(p.RunID, fmt.Sprintf("%06x", rand.Uint32()>>8)), 0
	scripts := mqttclient.NewScripts(p, stamp.NewKey(p.RunID, w.clock.Now()))
	w.script, w.feed.Deliver = &scripts[0], w.deliver
	config := native.Config{
		Routes: socket.Routes{Targets: []netip.AddrPort{address}, Sources: p.Transport.Sources, Before: []int{0}}, Tunnels: tunnel.NewSettings(p, 1),
		NewSession: mqttclient.New(scripts).NewSession, Clock: w.clock, Feed: &w.feed, Generator: p.Generator,
	}
	if config.Network, err = newNetwork(&w.feed.Meter); err != nil {
		return nil, err
	}
	w.driver, w.restore = native.New(config), socket.SpareThread(1)
	w.connectOps = []record.Operation{record.TCP}
	if p.Target.Secure() {
		w.connectOps = append(w.connectOps, record.TLS)
	}
	if p.Target.WebSocket() {
		w.connectOps = append(w.connectOps, record.WebSocket)
	}
	w.connectOps = append(w.connectOps, record.Connect)
	return w, nil
}

func (w *liveRunner) close() {
	w.driver.Shutdown()
	w.restore()
}

func (w *liveRunner) recording() prediction.Recording {
	w.counts.Target, w.counts.Length = w.plan.Target.String(), units.Seconds(time.Since(w.began).Seconds())
	return w.counts
}

// noAccess returns an error once a connection has failed, and none has ever been made.
func (w *liveRunner) noAccess() error {
	if w.reached || len(w.counts.Failed) == 0 {
		return nil
	}
	cause := driver.Unreached(mqttclient.Descriptor.TraitsOf(&w.plan), w.counts.Failed.Ranked()[0])
	_, detail, _ := strings.Cut(w.feed.Unfit, "): ")
	return fmt.Errorf("%w to %s (%s): %s", ErrNoAccess, w.plan.Target, cause, cmp.Or(detail, cause.Advice(), "check the server's log"))
}
