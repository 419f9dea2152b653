package learn

import (
	"math"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/systopics"
)

// brokerFigures has what $SYS said, which fills in what listening cannot show.
type brokerFigures struct {
	// deliveries counts those to our own clients, which the broker counts too.
	deliveries  int64
	first, last map[figureKey]sysReading
}

type figureKey struct {
	systopics.Figure
	node string
}

type sysReading struct {
	value      float64
	deliveries int64
}

func (b *brokerFigures) hear(m *spec.Heard) {
	const mostReadings = 1000
	r, ok := systopics.Read(m.Topic, m.Payload)
	if !ok || len(b.last) > mostReadings {
		return
	}
	if b.last == nil {
		b.first, b.last = map[figureKey]sysReading{}, map[figureKey]sysReading{}
	}
	key := figureKey{r.Figure, r.Node}
	b.last[key] = sysReading{r.Value, b.deliveries}
	// A stored reading is from before we listened, and the count of our own deliveries does not match it.
	if _, begun := b.first[key]; !begun && !m.Retain {
		b.first[key] = b.last[key]
	}
}

// now returns a figure's sum over the nodes, and whether the broker has told it since we connected.
func (b *brokerFigures) now(f systopics.Figure) (sum float64, known, fresh bool) {
	for key, r := range b.last {
		if key.Figure == f {
			_, live := b.first[key]
			sum, known, fresh = sum+r.value, true, fresh || live
		}
	}
	return sum, known, fresh
}

func (b *brokerFigures) growth(f systopics.Figure) (sum float64) {
	for key, r := range b.first {
		if key.Figure == f {
			sum += b.last[key].value - r.value
		}
	}
	return sum
}

// others returns a count of things of which we have some ourselves.
func (b *brokerFigures) others(f systopics.Figure, own int) (count int, known bool) {
	sum, known, fresh := b.now(f)
	if fresh {
		sum -= float64(own)
	}
	return int(min(max(sum, 0), spec.MaxClients)), known
}

// fanOut returns to how many other subscribers the broker sends each message, on average.
func (b *brokerFigures) fanOut() (copies float64, known bool) {
	var own int64
	for key, r := range b.first {
		if key.Figure == systopics.Sent {
			own = max(own, b.last[key].deliveries-r.deliveries)
		}
	}
	received, sent := b.growth(systopics.Received), b.growth(systopics.Sent)
	return math.Max((sent-float64(own))/received, 0), received > 0 && sent > 0
}
