package smc

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"pulsegen/report/prediction"
	"pulsegen/report/units"
)

// listing is the regression of the paper's listing 1.1.
func listing() *Model {
	model := &Model{Format: modelFormat, Least: Load{1, 0, 0}, Most: Load{100, 2000, 100}}
	model.Method, model.Coefficients = string(Paper), map[string]prediction.Coefficient{}
	for i, c := range [][2]float64{{-8.009707, 0.1106356}, {8.084679, 0.1234019}, {9.066681, 0.1395017}, {8.771242, 0.1419899},
		{9.294850, 0.1294843}, {1.358794, 0.0033433}, {0.002503, 0.0002084}, {0.294270, 0.0307663}} {
		model.Coefficients[Paper.terms()[i]] = prediction.Coefficient{Estimate: c[0], StdError: c[1]}
	}
	return model
}

func question(t testing.TB, profile string, clients int, thresholds ...units.Milliseconds) Question {
	t.Helper()
	p, err := FindProfile(profile)
	if err != nil {
		t.Fatal(err)
	}
	return Question{Profile: p, Clients: []int{clients}, Thresholds: thresholds, Messages: 10, Epsilon: 0.05, Delta: 0.01, Seed: 1}
}

func chances(t testing.TB, model *Model, profile string, clients int, thresholds ...units.Milliseconds) (chances []float64) {
	t.Helper()
	grid, _, err := Predict(t.Context(), model, question(t, profile, clients, thresholds...))
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range grid.Points {
		chances = append(chances, float64(p.Probability))
	}
	return chances
}

func TestThePapersFigures(t *testing.T) {
	if n := samplesFor(0.05, 0.01); n != 1060 {
		t.Errorf("%d samples", n)
	}
	test := sprt{H0: 0.9, H1: 1, Alpha: 0.01, Beta: 0.01}
	for range 100 {
		test.Add(true)
	}
	if test.Decision != acceptH1 || test.Samples != 44 {
		t.Errorf("%+v", test)
	}
	if mean, stddev := listing().Delay(Subscribe, Load{Active: 15}); math.Abs(float64(mean)-21.14) > 0.005 || math.Abs(float64(stddev)-0.187) > 0.0005 {
		t.Errorf("μ %v, σ %v", mean, stddev)
	}
}

// The corners of the paper's table 3. At 10 ms, far below them, the same simulation does see failures.
func TestTheListingGivesAboutOneUnderUP1(t *testing.T) {
	few, many := chances(t, listing(), "UP1", 50, 30), chances(t, listing(), "UP1", 130, 10, 70)
	if few[0] < 0.98 || many[0] > 0.9 || many[1] < 0.98 {
		t.Errorf("%v and %v", few, many)
	}
}

func TestTheSequentialTestKeepsWaldsBounds(t *testing.T) {
	const trials = 4000
	random := rand.New(rand.NewPCG(1, 2))
	for _, fresh := range []sprt{{H0: 0.7, H1: 0.8, Alpha: 0.01, Beta: 0.1}, {H0: 0.4, H1: 0.5, Alpha: 0.1, Beta: 0.05}, {H0: 0.9, H1: 1, Alpha: 0.05, Beta: 0.01}} {
		rate := func(truth prediction.Probability, wrong decision) (rate float64) {
			for range trials {
				test := fresh
				for test.Add(random.Float64() < float64(truth)) == noDecision { //nolint:revive // the condition does the work
				}
				if test.Decision == wrong {
					rate += 1.0 / trials
				}
			}
			return rate
		}
		for _, side := range [][2]float64{{rate(fresh.H0, acceptH1), float64(fresh.Alpha / (1 - fresh.Beta))}, {rate(fresh.H1, acceptH0), float64(fresh.Beta / (1 - fresh.Alpha))}} {
			if got, bound := side[0], side[1]; got > bound+3*math.Sqrt(bound/trials) {
				t.Errorf("%+v errs at %.4f, and the bound is %.4f", fresh, got, bound)
			}
		}
	}
}

// If 3 % of all messages are slow, whatever the load, ten are all quick with a chance of 0.97¹⁰.
func TestOnlyTheDefaultMethodPredictsATail(t *testing.T) {
	random, rows := rand.New(rand.NewPCG(3, 4)), make([]Row, 30_000)
	for i := range rows {
		r := &rows[i]
		r.Msg, r.Load = Msg(i%5), Load{1 + random.Int32N(4), random.Int32N(100), 0}
		r.Latency = units.Milliseconds(1 + random.Float64())
		if random.Float64() < 0.03 {
			r.Latency += 40
		}
		if r.Msg == Publish {
			r.Subs = random.Int32N(10)
		}
	}
	if got := chances(t, fitted(t, rows, Residual), "UP2", 20, 20)[0]; math.Abs(got-math.Pow(0.97, 10)) > 0.05 {
		t.Errorf("the default gives %v", got)
	}
	if got := chances(t, fitted(t, rows, Paper), "UP2", 20, 20)[0]; got != 1 {
		t.Errorf("the paper's gives %v", got)
	}
}

func TestTheSeedFixesThePrediction(t *testing.T) {
	model, q := fitted(t, recorded(t), Residual), question(t, "UP2", 8)
	var grids [3]prediction.Grid
	for i := range grids {
		q.Seed = uint64(i / 2)
		grids[i], _, _ = Predict(t.Context(), model, q)
	}
	if len(grids[0].Points) == 0 || !reflect.DeepEqual(grids[0], grids[1]) || reflect.DeepEqual(grids[0], grids[2]) {
		t.Errorf("%+v", grids)
	}
}

func TestGoingBeyondTheLogIsSaid(t *testing.T) {
	model, q := listing(), question(t, "UP1", 10, 30)
	model.Most.Active, q.Clients, q.Epsilon = 20, []int{10, 200}, 0.2
	grid, warnings, err := Predict(t.Context(), model, q)
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "with 200 clients") || grid.Points[0].Extrapolated || !grid.Points[1].Extrapolated {
		t.Errorf("%+v, %q, %v", grid.Points, warnings, err)
	}
}

func TestProfileFiles(t *testing.T) {
	const up1 = "min_pause = 0\nmax_pause = \"500 ms\"\n[weights]\nconnect = 1\ndisconnect = 1\npublish = 5\nsubscribe = 3\nunsubscribe = 2\n"
	path, builtIn := filepath.Join(t.TempDir(), "p.toml"), question(t, "UP1", 1).Profile
	builtIn.Name = path
	for text, want := range map[string]string{
		up1: "",
		"\ufeff" + strings.ReplaceAll(up1, "\n", "\r\n"): "",
		strings.Replace(up1, "publish", "publsh", 1):     "publish",
		strings.Replace(up1, "= 5", "= -5", 1):           "a weight is a number",
		strings.Replace(up1, "= 0", "= 600", 1):          "less than min_pause",
		"max_pause = 5\n[weights]\nsubscribe = 1\n":      "nothing to send",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := FindProfile(path)
		if want == "" && !reflect.DeepEqual(got, builtIn) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: %+v, %v", text, got, err)
		}
	}
}
