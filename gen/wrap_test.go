package gen

import (
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// The packet identifiers wrap in both directions, and the time in the stamps with a message on its way.
func TestTenHoursOfWrapsChangeNoFigure(t *testing.T) {
	const held, stampSpan = 600 * ms, hwclock.Instant(1 << 48)
	wraps, last := 0, mqtt.PacketID(0)
	b := onPublish(func(c *scripted.Conn, p *mqtt.Packet, n int) bool {
		if p.ID < last {
			wraps++
		}
		last = p.ID
		if n == 70_000 {
			c.Answer(p, mqtt.Success) // and never deliver it
			return true
		}
		c.After(held, func() { c.Behave(p) })
		return true
	})
	p := resolve(t, "target=127.0.0.1 run_id=abc123 clients=1 rate=2 subscribers=1 duration=600m", plan.Flags{})
	world := scripted.NewWorld(b)
	wrap := (world.Now()/stampSpan + 2) * stampSpan
	world.Skip(wrap.Sub(world.Now()) - 5*time.Hour)

	r := simulationIn(t, p, world).run()
	r.counts(record.Publish, "72000 = 72000 ok")
	r.delivered(deliveries{expected: 72_000, lost: 1})
	r.between("the shortest latency", r.Delivery.Latency.Min, held+scripted.RoundTrip, held+scripted.RoundTrip)
	r.between("the longest latency", r.Delivery.Latency.Max, held+scripted.RoundTrip, held+scripted.RoundTrip)
	if wraps != 1 || world.Now() < wrap {
		t.Errorf("the identifiers have wrapped %d times, and the run ended %s after the stamps did", wraps, world.Now().Sub(wrap))
	}
}
