package smc

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"pulsegen/gen/plan"
	"pulsegen/report/prediction"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// modelFormat is the version of a model's file.
const modelFormat = 1

const maxModelSize = 64 << 20

// Model gives the latency of a message under a load.
type Model struct {
	Format int `json:"format"`
	prediction.Regression
	// Least and Most bound the loads that it was learned from.
	Least Load `json:"least"`
	Most  Load `json:"most"`
	// Tails has one for each Msg, if the method is Residual.
	Tails []Tail `json:"tails,omitempty"`
}

// Tail holds how the latencies of one message are spread.
type Tail struct {
	Msg    string                 `json:"msg"`
	Failed prediction.Probability `json:"failed"`
	Bands  []Band                 `json:"bands"`
}

// Band is a regression within a range of #ActiveMsgs, and what that leaves. Those of one range follow each other by #Subs.
type Band struct {
	From int32 `json:"from"`
	To   int32 `json:"to"`
	// FromSubs is its lowest #Subs.
	FromSubs int32 `json:"from_subs"`
	// Estimates are the intercept, and those of #ActiveMsgs, #TotalSubs and #Subs.
	Estimates [4]float64 `json:"estimates"`
	// Residuals are equally likely, and in milliseconds.
	Residuals []float32 `json:"residuals"`
}

// Write writes the model's file.
func (model *Model) Write(w io.Writer) error { return json.NewEncoder(w).Encode(model) }

// ReadModel reads a model's file. The name is for errors.
func ReadModel(name string, file io.Reader) (*Model, error) {
	raw, err := textfile.ReadAll(file, name, maxModelSize)
	if err != nil {
		return nil, err
	}
	text, _, _ := plan.DecodeText(raw) // what is no text is no model
	var version struct{ Format int }
	var model Model
	_ = json.Unmarshal([]byte(text), &version)
	if version.Format > modelFormat {
		return nil, fmt.Errorf("%s has format %d, and this pulsegen reads format %d; use a newer pulsegen", name, version.Format, modelFormat)
	}
	if err := json.Unmarshal([]byte(text), &model); err != nil || model.Format != modelFormat || model.check() != nil {
		return nil, fmt.Errorf("%s is no model, or is damaged; make one from a log with pulsegen smc fit", name)
	}
	return &model, nil
}

func (model *Model) check() error {
	method := Method(model.Method)
	lacks := func(term string) bool { _, has := model.Coefficients[term]; return !has }
	hollow := func(t Tail) bool {
		return len(t.Bands) == 0 || slices.ContainsFunc(t.Bands, func(b Band) bool { return len(b.Residuals) == 0 || b.From > b.To })
	}
	if method != Paper && method != Residual || slices.ContainsFunc(method.terms(), lacks) ||
		method == Residual && (len(model.Tails) != int(msgCount) || slices.ContainsFunc(model.Tails, hollow)) {
		return errors.New("the model is not whole; make one with Fit")
	}
	return nil
}

// line is the regression of one message: its intercept and three slopes, and their variances.
type line struct{ estimate, variance [4]float64 }

func (model *Model) lineOf(m Msg) (l line) {
	for i, terms := range [][]string{{intercept, msgTerm(m)}, {activeTerm, msgTerm(m) + ":" + activeTerm}, {totalTerm}, {subsTerm}} {
		for _, term := range terms {
			c := model.Coefficients[term] // one that the method lacks is 0
			l.estimate[i] += c.Estimate
			l.variance[i] += c.StdError * c.StdError
		}
	}
	return l
}

func (l *line) at(load Load) (mean, stddev float64) {
	a, t, s := float64(load.Active), float64(load.TotalSubs), float64(load.Subs)
	return l.estimate[0] + l.estimate[1]*a + l.estimate[2]*t + l.estimate[3]*s,
		math.Sqrt(l.variance[0] + l.variance[1]*a*a + l.variance[2]*t*t + l.variance[3]*s*s)
}

// Delay is the paper's delay function: the normal distribution that the coefficients give together.
func (model *Model) Delay(m Msg, load Load) (mean, stddev units.Milliseconds) {
	l := model.lineOf(m)
	mu, sigma := l.at(load)
	return units.Milliseconds(mu), units.Milliseconds(sigma)
}

// sampler draws a model's latencies.
type sampler struct {
	lines [msgCount]line
	tails []Tail // nil for Paper
}

func (model *Model) sampler() (s sampler) {
	for m := range msgCount {
		s.lines[m] = model.lineOf(m)
	}
	if Method(model.Method) == Residual {
		s.tails = model.Tails
	}
	return s
}

// draw returns milliseconds, which are infinite for a message that fails.
func (s *sampler) draw(random *rand.Rand, m Msg, load Load) float64 {
	if s.tails == nil {
		mean, stddev := s.lines[m].at(load)
		return max(mean+stddev*random.NormFloat64(), 0)
	}
	tail := &s.tails[m]
	if tail.Failed > 0 && random.Float64() < float64(tail.Failed) {
		return math.Inf(1)
	}
	i := 0
	for i+1 < len(tail.Bands) && (load.Active > tail.Bands[i].To || tail.Bands[i+1].From == tail.Bands[i].From && load.Subs >= tail.Bands[i+1].FromSubs) {
		i++
	}
	// Outside every band, the slope of the whole regression leads on from the nearest.
	b := &tail.Bands[i]
	within := min(max(load.Active, b.From), b.To)
	mean := b.Estimates[0] + b.Estimates[1]*float64(within) + b.Estimates[2]*float64(load.TotalSubs) + b.Estimates[3]*float64(load.Subs)
	return max(mean+s.lines[m].estimate[1]*float64(load.Active-within)+float64(b.Residuals[random.IntN(len(b.Residuals))]), 0)
}
