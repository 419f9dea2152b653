package smc

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pulsegen/report/units"
)

func sample(t testing.TB, name string) []byte {
	t.Helper()
	content, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func recorded(t testing.TB) []Row {
	t.Helper()
	rows, err := ReadLog("log", bytes.NewReader(sample(t, "mosquitto.csv")))
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func fitted(t testing.TB, rows []Row, method Method) *Model {
	t.Helper()
	model, err := Fit(rows, method)
	if err != nil {
		t.Fatal(err)
	}
	return model
}

func TestTheRegressionIsThatOfR(t *testing.T) {
	lines, err := csv.NewReader(bytes.NewReader(sample(t, "lm.csv"))).ReadAll()
	if err != nil || len(lines) != len(Paper.terms())+len(Residual.terms())+2 {
		t.Fatalf("%d lines, %v", len(lines), err)
	}
	for _, line := range lines {
		model := fitted(t, recorded(t), Method(line[0]))
		ours := []float64{model.R2, model.AdjustedR2, float64(model.ResidualError), *model.Correlations[0][6]}
		if line[1] != "all" {
			c := model.Coefficients[line[1]]
			ours = []float64{c.Estimate, c.StdError, *c.T, float64(*c.P)}
		}
		for i, got := range ours {
			if want, err := strconv.ParseFloat(line[2+i], 64); err != nil || !(math.Abs(got-want) <= 1e-7*math.Abs(want)+1e-300) {
				t.Errorf("%s, %s, figure %d: %.12g, and R has %s", line[0], line[1], i, got, line[2+i])
			}
		}
	}
}

func TestALogThatCannotBeFittedIsExplained(t *testing.T) {
	for want, spoil := range map[string]func(*Row){
		"too few rows: the log has 0 for unsubscribe": func(r *Row) { r.Failed = r.Msg == Unsubscribe },
		"#TotalSubs is constant":                      func(r *Row) { r.TotalSubs = 7 },
		"#TotalSubs is collinear":                     func(r *Row) { r.TotalSubs = 3*r.Active + 1 },
		"Latency[ms] is constant":                     func(r *Row) { r.Latency = units.Milliseconds(0) },
	} {
		rows := recorded(t)
		for i := range rows {
			spoil(&rows[i])
		}
		for _, method := range []Method{Paper, Residual} {
			if _, err := Fit(rows, method); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", method, err, want)
			}
		}
	}
}

func TestAModelOfFormat1Opens(t *testing.T) {
	for _, method := range []Method{Paper, Residual} {
		stored := sample(t, "format1-"+string(method)+".json")
		model, err := ReadModel("model", bytes.NewReader(stored))
		if err != nil {
			t.Fatal(err)
		}
		var again bytes.Buffer
		if err := model.Write(&again); err != nil || !bytes.Equal(again.Bytes(), stored) {
			t.Errorf("%s is not whole after reading: %v", method, err)
		}
		if p := chances(t, model, "UP1", 5, 0.001, 1000); !slices.Equal(p, []float64{0, 1}) {
			t.Errorf("%s predicts %v", method, p)
		}
	}
}

func TestWhatIsNoModelIsRefused(t *testing.T) {
	good := string(sample(t, "format1-residual.json"))
	for text, want := range map[string]string{
		"":                 "is no model",
		logHeader:          "is no model",
		good[:len(good)/2]: "is no model",
		strings.Replace(good, `"tails"`, `"other"`, 1):       "is no model",
		strings.Replace(good, `"format":1`, `"format":2`, 1): "use a newer pulsegen",
	} {
		if _, err := ReadModel("m.json", strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}
