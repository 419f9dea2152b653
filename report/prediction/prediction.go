// Package prediction holds the results of statistical model checking, and writes them for people.
package prediction

import (
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// Format is the version of Report's JSON.
const Format = 1

// Probability is from 0 to 1.
type Probability float64

// Tolerance is how far a prediction may be from the truth, on either side. H0 is that much less than H1.
const Tolerance Probability = 0.1

// Report is what one or more of the steps have found.
type Report struct {
	Format     int         `json:"format"`
	Recording  *Recording  `json:"recording,omitempty"`
	Regression *Regression `json:"regression,omitempty"`
	Profile    string      `json:"profile,omitempty"`
	// Grids holds one for each model.
	Grids []Grid `json:"predictions,omitempty"`
	// Verifications holds one for each broker.
	Verifications []Verification `json:"verifications,omitempty"`
	// Verdict is empty unless a broker was asked.
	Verdict  result.Verdict `json:"verdict,omitempty"`
	Reasons  []string       `json:"reasons,omitempty"`
	Warnings []string       `json:"warnings"`
}

// Recording counts what clients did on a broker.
type Recording struct {
	Target   string        `json:"target"`
	Cases    int           `json:"cases"`
	Messages int64         `json:"messages"`
	Length   units.Seconds `json:"seconds"`
	// Failed messages have no latency. Lost counts connections that ended between two messages.
	Failed record.Counts `json:"failed,omitempty"`
	Lost   int64         `json:"connections_lost"`
	// The deliveries that were made, were owed and not made, went to no subscriber, or came twice.
	Delivered  int64 `json:"delivered"`
	Missing    int64 `json:"missing"`
	Unexpected int64 `json:"unexpected"`
	Duplicated int64 `json:"duplicated"`
}

// Regression is a linear model of the latency in milliseconds.
type Regression struct {
	Method string `json:"method"`
	// Rows were used, after the Failed and the Trimmed were taken out.
	Rows    int `json:"rows"`
	Failed  int `json:"failed_rows"`
	Trimmed int `json:"trimmed_rows"`
	// Terms gives the order of Coefficients.
	Terms         []string               `json:"terms"`
	Coefficients  map[string]Coefficient `json:"coefficients"`
	R2            float64                `json:"r_squared"`
	AdjustedR2    float64                `json:"adjusted_r_squared"`
	ResidualError units.Milliseconds     `json:"residual_std_error"`
	// Correlations holds Pearson's r for each pair of Columns, or nil where one is constant.
	Columns      []string     `json:"columns"`
	Correlations [][]*float64 `json:"correlations"`
}

// Coefficient is one term's. T and P are nil if the fit is exact.
type Coefficient struct {
	Estimate float64      `json:"estimate"`
	StdError float64      `json:"std_error"`
	T        *float64     `json:"t_value"`
	P        *Probability `json:"p_value"`
}

// Grid is the predictions of one model. Each is within Epsilon of the model's true one, but for a chance of Delta.
type Grid struct {
	Model    string      `json:"model"`
	Method   string      `json:"method"`
	Epsilon  Probability `json:"epsilon"`
	Delta    Probability `json:"delta"`
	Samples  int         `json:"samples"`
	Messages int         `json:"messages"` // of one sample
	Points   []Point     `json:"points"`
}

// Point is the probability that all messages of one client's session stay under a threshold.
type Point struct {
	Clients     int                `json:"clients"`
	Threshold   units.Milliseconds `json:"threshold_ms"`
	Probability Probability        `json:"probability"`
	// Extrapolated is set if the model was taken beyond the range that it was learned from.
	Extrapolated bool `json:"extrapolated"`
}

// Verification is the tests of a Grid's points on one broker.
type Verification struct {
	Recording
	Alpha  Probability `json:"alpha"`
	Beta   Probability `json:"beta"`
	Checks []Check     `json:"checks"`
}

// Check is the sequential tests of one Point, of which each client makes its own.
type Check struct {
	Clients   int                `json:"clients"`
	Threshold units.Milliseconds `json:"threshold_ms"`
	H0        Probability        `json:"h0"`
	H1        Probability        `json:"h1"`
	// These count the clients.
	ForH0     int `json:"accepted_h0"`
	ForH1     int `json:"accepted_h1"`
	Undecided int `json:"undecided"`
	// Samples is the mean that a client took, and Length the time until the outcome was settled.
	Samples float64       `json:"mean_samples"`
	Length  units.Seconds `json:"seconds"`
	// Measured is the fraction of all Sessions, of all clients, that stayed under the threshold.
	Measured Probability `json:"measured"`
	Sessions int         `json:"sessions"`
	// StalledRounds counts the rounds of sessions that were left out, as the generator was late in them.
	StalledRounds int `json:"stalled_rounds,omitempty"`
	// BusyHost is the fraction of the broker's machine that other programs took, if they filled it.
	BusyHost units.Percent `json:"busy_host_share,omitempty"`
}

// Underestimated reports whether the broker did better than predicted, by more than the Tolerance.
func (c *Check) Underestimated() bool {
	const roundingError = 1e-9
	return c.Measured > c.H1+Tolerance+roundingError
}
