//go:build linux

package main

import (
	"fmt"
	"math"
	"time"

	"pulsegen/report/units"
)

const ms = time.Millisecond

var matrix = []load{
	standardLoad,
	{clients: 1000, period: 100 * ms, qos: 1, payload: 16, subscriber: true},
	{clients: 1000, period: 100 * ms, qos: 0, payload: 16},
	{clients: 1000, period: 200 * ms, qos: 2, payload: 16},
	smallMessages(1000, time.Second),
	smallMessages(100, time.Second),
	smallMessages(1, ms),
	{clients: 100, period: 100 * ms, qos: 1, payload: 4 << 10, subscriber: true},
	{clients: 10, period: 50 * ms, qos: 1, payload: 64 << 10, subscriber: true},
	{clients: 1000, period: 100 * ms, qos: 1, payload: 16, secure: true},
}

// matrixRow is one load, with pulsegen as its first contender.
type matrixRow struct {
	name       string
	rate       units.PerSecond
	contenders []contender
}

type contender struct {
	name    string
	measure func() (sample, error)
	rounds  []sample
}

// measureUndisturbed tries again if a hypervisor took much of the time, and keeps the try from which it took least.
func (c *contender) measureUndisturbed() (sample, error) {
	const tries, tolerable = 3, units.Percent(5)
	best, err := c.measure()
	for try := 1; try < tries && err == nil && best.stolen > tolerable; try++ {
		if s, err := c.measure(); err == nil && s.stolen < best.stolen {
			best = s
		}
	}
	return best, err
}

func (b *bench) matrixRows(generators []*row) (rows []matrixRow) {
	for _, l := range matrix {
		r := matrixRow{name: l.String(), rate: l.rate()}
		for _, g := range generators {
			if g.peer || g.name == "pulsegen" {
				r.contenders = append(r.contenders, contender{name: g.name, measure: func() (sample, error) { return b.sample(g, l) }})
			}
		}
		rows = append(rows, r)
	}
	return append(rows, matrixRow{"1,000 × 10/s, CoAP POST, 16 B", standardLoad.rate(), []contender{
		{name: "pulsegen", measure: b.ownPosts}, {name: "go-coap", measure: b.goCoAPPosts},
	}})
}

// measureMatrix takes the generators in turn, so that a noisy spell falls on all of them.
func (b *bench) measureMatrix(generators []*row) error {
	rows := b.matrixRows(generators)
	for round := range b.rounds {
		for _, r := range rows {
			for i := range r.contenders {
				c := &r.contenders[i]
				s, err := c.measureUndisturbed()
				// A generator that falls short would seem to cost more, or less, than it does.
				if err == nil && math.Abs(float64(s.rate/r.rate)-1) > 0.2 {
					err = fmt.Errorf("it made %s", s.rate)
				}
				if err != nil {
					progress("round %d, %s: %s is left out: %s", round+1, r.name, c.name, err)
					continue
				}
				c.rounds = append(c.rounds, s)
				progress("round %d, %s: %s %.1f µs at %s, and the server %.1f µs; %.0f %% of a core was stolen", round+1, r.name, c.name, s.cost, s.rate, s.brokerCost, s.stolen)
			}
		}
	}
	return printMatrix(rows)
}

func printMatrix(rows []matrixRow) error {
	var lines []string
	compared, logSum := 0, 0.0
	for _, r := range rows {
		if len(r.contenders) == 0 || len(r.contenders[0].rounds) == 0 {
			return fmt.Errorf("pulsegen has no figure for %s", r.name)
		}
		rounds := r.contenders[0].rounds
		own, against := median(rounds), "-\t-\t-"
		if name, peer := lightest(r.contenders[1:]); peer != nil {
			against = fmt.Sprintf("%s\t%.1f\t%.2f", name, peer.cost, own.cost/peer.cost)
			compared, logSum = compared+1, logSum+math.Log(float64(own.cost/peer.cost))
		}
		lines = append(lines, fmt.Sprintf("%s\t%.1f\t%.1f-%.1f\t%.1f\t%.2f\t%s\t%s\t%s", r.name, own.cost, rounds[0].cost, rounds[len(rounds)-1].cost,
			own.brokerCost, own.cost/own.brokerCost, against, own.peakRSS, own.private))
	}
	printTable("CPU for each message, µs\tpulsegen\trange\tthe server\t÷ it\tlightest peer\tits cost\t÷ it\tpeak RSS\tprivate", lines)
	if compared > 0 {
		fmt.Printf("The geometric mean of pulsegen ÷ the lightest peer is %.2f, over %d loads\n", math.Exp(logSum/float64(compared)), compared)
	}
	return nil
}

func lightest(peers []contender) (name string, best *sample) {
	for _, c := range peers {
		if s := median(c.rounds); s != nil && (best == nil || s.cost < best.cost) {
			name, best = c.name, s
		}
	}
	return name, best
}
