package smc

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"pulsegen/report/prediction"
	"pulsegen/report/units"
)

// Method is how latencies are learned and drawn.
type Method string

// The methods.
const (
	// Residual keeps the tail: it draws from the measured residuals, and lets the effect of load differ by message.
	Residual Method = "residual"
	// Paper is as published. It drops the top 5 % of each message, and takes its spread from the standard errors alone.
	Paper Method = "paper"
)

// The terms of the paper's formula, after those of the messages.
const (
	intercept  = "(Intercept)"
	activeTerm = "#ActiveMsgs"
	totalTerm  = "#TotalSubs"
	subsTerm   = "#Subs"
)

func msgTerm(m Msg) string { return "Msg" + m.String() }

// terms names the coefficients as R does: for Msg + #ActiveMsgs + #TotalSubs + #Subs, and for Residual Msg:#ActiveMsgs too.
func (method Method) terms() []string {
	names := []string{intercept, msgTerm(Disconnect), msgTerm(Publish), msgTerm(Subscribe), msgTerm(Unsubscribe), activeTerm, totalTerm, subsTerm}
	for m := Disconnect; m < msgCount && method == Residual; m++ {
		names = append(names, msgTerm(m)+":"+activeTerm)
	}
	return names
}

// design fills in the terms but for the intercept, of which x has as many as its method, and then the latency.
func design(r *Row, x []float64) {
	clear(x)
	x[4], x[5], x[6], x[len(x)-1] = float64(r.Active), float64(r.TotalSubs), float64(r.Subs), float64(r.Latency)
	if r.Msg != Connect {
		x[r.Msg-1] = 1
		if len(x) > 8 {
			x[6+r.Msg] = float64(r.Active)
		}
	}
}

// fewestRows is for each kind of message.
const fewestRows = 5

// Fit cleans a log, and learns a model from it.
func Fit(log []Row, method Method) (*Model, error) {
	if method != Paper && method != Residual {
		return nil, fmt.Errorf("there is no method %.30q; choose %s or %s", method, Residual, Paper)
	}
	model := &Model{Format: modelFormat, Regression: prediction.Regression{Method: string(method), Terms: method.terms()}}
	var byKind [msgCount][]Row
	var failed [msgCount]int
	for _, r := range log {
		if r.Failed {
			failed[r.Msg]++
		} else {
			byKind[r.Msg] = append(byKind[r.Msg], r)
		}
	}
	rows := make([]Row, 0, len(log))
	for m, kept := range byKind {
		if len(kept) < fewestRows {
			return nil, fmt.Errorf("too few rows: the log has %d for %s with a latency, and each message needs at least %d; record more test cases", len(kept), Msg(m), fewestRows)
		}
		model.Failed += failed[m]
		if method == Paper {
			kept = withoutTop(kept)
			model.Trimmed += len(byKind[m]) - len(kept)
		}
		rows = append(rows, kept...)
	}
	if err := model.regress(rows); err != nil {
		return nil, err
	}
	model.correlate(rows)
	model.Least, model.Most = rows[0].Load, rows[0].Load
	for i := range rows {
		l, least, most := &rows[i].Load, &model.Least, &model.Most
		*least = Load{min(least.Active, l.Active), min(least.TotalSubs, l.TotalSubs), min(least.Subs, l.Subs)}
		*most = Load{max(most.Active, l.Active), max(most.TotalSubs, l.TotalSubs), max(most.Subs, l.Subs)}
	}
	for m := Connect; m < msgCount && method == Residual; m++ {
		model.Tails = append(model.Tails, Tail{m.String(), prediction.Probability(failed[m]) / prediction.Probability(failed[m]+len(byKind[m])), bandsOf(byKind[m])})
	}
	return model, nil
}

// withoutTop drops the slowest twentieth, rounded down. Of rows with equal latencies, the later go first.
func withoutTop(rows []Row) (kept []Row) {
	latencies := make([]float64, len(rows))
	for i := range rows {
		latencies[i] = float64(rows[i].Latency)
	}
	slices.Sort(latencies)
	keep := len(rows) - len(rows)/20
	limit := latencies[keep-1]
	below, _ := slices.BinarySearch(latencies, limit)
	atLimit := keep - below
	for _, r := range rows {
		if float64(r.Latency) == limit {
			atLimit--
		}
		if float64(r.Latency) < limit || float64(r.Latency) == limit && atLimit >= 0 {
			kept = append(kept, r)
		}
	}
	return kept
}

func (model *Model) regress(rows []Row) error {
	k := len(model.Terms)
	m := momentsOf(rows, k, design)
	kept, _ := m.independent()
	for j, name := range model.Terms[1:] {
		if m.constant(j) {
			return fmt.Errorf("the column %s is constant, so its effect cannot be told; record with several numbers of clients, and all five messages", name)
		} else if !slices.Contains(kept, j) {
			return fmt.Errorf("%s is collinear with the terms before it (%v), so their effects cannot be told apart; record more test cases, with several numbers of clients", name, model.Terms[:j+1])
		}
	}
	if m.constant(k - 1) {
		return errors.New("the column Latency[ms] is constant, so there is nothing to learn; check that it has kept its decimals")
	}
	s, squares := m.solve(len(rows)), 0.0
	for _, left := range s.residuals(rows, design) {
		squares += left * left
	}
	freedom := float64(len(rows) - k)
	model.Rows, model.R2, model.ResidualError = len(rows), 1-squares/m.products[k*k-1], units.Milliseconds(math.Sqrt(squares/freedom))
	model.AdjustedR2, model.Coefficients = 1-(1-model.R2)*float64(len(rows)-1)/freedom, map[string]prediction.Coefficient{}
	for j, name := range model.Terms {
		model.Coefficients[name] = coefficient(s.estimate[j], math.Sqrt(s.variance[j]*squares/freedom), freedom)
	}
	return nil
}

func (model *Model) correlate(rows []Row) {
	model.Columns = slices.Clone(logColumns[1:])
	m := momentsOf(rows, len(model.Columns), func(r *Row, x []float64) {
		x[0], x[1], x[2], x[3] = float64(r.Active), float64(r.TotalSubs), float64(r.TopicSize), float64(r.MsgSize)
		x[4], x[5], x[6] = float64(r.Subs), float64(r.Receivers), float64(r.Latency)
	})
	for j := range m.k {
		line := make([]*float64, m.k)
		for l := range line {
			if !m.constant(j) && !m.constant(l) {
				line[l] = new(m.correlation(j, l))
			}
		}
		model.Correlations = append(model.Correlations, line)
	}
}

const (
	fewestInBand = 500
	maxResiduals = 1000
)

// bandsOf cuts one message's rows by #ActiveMsgs and then by #Subs, since the spread grows with both.
func bandsOf(rows []Row) (bands []Band) {
	for _, alike := range cut(rows, func(r *Row) int32 { return r.Active }) {
		for _, part := range cut(alike, func(r *Row) int32 { return r.Subs }) {
			b := fitBand(part)
			b.From, b.To, b.FromSubs = alike[0].Active, alike[len(alike)-1].Active, part[0].Subs
			bands = append(bands, b)
		}
	}
	return bands
}

// cut sorts a copy of rows by a key into parts, each of which ends at least half as high again as it began.
func cut(rows []Row, key func(*Row) int32) (parts [][]Row) {
	order := make([]uint64, len(rows))
	for i := range rows {
		order[i] = uint64(key(&rows[i]))<<32 | uint64(i)
	}
	slices.Sort(order)
	sorted := make([]Row, len(rows))
	for i, place := range order {
		sorted[i] = rows[uint32(place)]
	}
	at := func(i int) int64 { return int64(key(&sorted[i])) }
	for len(sorted) > 0 {
		n := min(fewestInBand, len(sorted))
		for n < len(sorted) && (at(n) == at(n-1) || 2*at(n) < 3*at(0) || len(sorted)-n < fewestInBand) {
			n++
		}
		parts, sorted = append(parts, sorted[:n]), sorted[n:]
	}
	return parts
}

func fitBand(rows []Row) Band {
	fill := func(r *Row, x []float64) {
		x[0], x[1], x[2], x[3] = float64(r.Active), float64(r.TotalSubs), float64(r.Subs), float64(r.Latency)
	}
	m := momentsOf(rows, 4, fill)
	s := m.solve(len(rows))
	left := s.residuals(rows, fill)
	slices.Sort(left)
	b := Band{Estimates: [4]float64(s.estimate), Residuals: make([]float32, min(len(left), maxResiduals))}
	for i := range b.Residuals { // the middle of each equal part
		b.Residuals[i] = float32(left[(2*int64(i)+1)*int64(len(left))/int64(2*len(b.Residuals))])
	}
	return b
}
