package prediction

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/internal/atomicfile"
	"pulsegen/report/internal/chart"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/units"
)

// The files that Save writes.
const (
	PageFile = "smc.html"
	JSONFile = "smc.json"
)

// Save writes a report into dir, which it makes.
func Save(dir string, r *Report) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	if err := atomicfile.Save(filepath.Join(dir, JSONFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}); err != nil {
		return err
	}
	page := sheet.Sheet{Title: "Latency by statistical model checking", Blocks: append([]sheet.Block{r.verdict(), sheet.Warnings(r.Warnings)}, r.sections()...)}
	return atomicfile.Save(filepath.Join(dir, PageFile), func(w io.Writer) error { _, err := io.WriteString(w, page.HTML()); return err })
}

// WriteText writes a report for a terminal.
func WriteText(w io.Writer, r *Report) error {
	_, err := io.WriteString(w, sheet.Text(append(r.sections(), sheet.Warnings(r.Warnings), r.verdict())...))
	return err
}

func (r *Report) verdict() sheet.Verdict {
	return sheet.Verdict{Word: string(r.Verdict), Reasons: r.Reasons}
}

func (r *Report) sections() (blocks []sheet.Block) {
	if r.Recording != nil {
		blocks = append(blocks, sheet.NewSection("Recording", r.Recording.facts()))
	}
	if r.Regression != nil {
		blocks = append(blocks, sheet.NewSection("Regression", r.Regression.blocks()...))
	}
	for i := range r.Grids {
		blocks = append(blocks, sheet.NewSection("Prediction", r.Grids[i].blocks(r.Profile)...))
	}
	if len(r.Verifications) > 0 {
		blocks = append(blocks, sheet.NewSection("Verification", r.verification()...))
	}
	return blocks
}

func (c *Recording) facts() (f sheet.Facts) {
	f.Add("Broker", c.Target)
	f.Add("Messages", fmt.Sprintf("%s in %d test cases, over %.0f s; %s failed", units.Thousands(c.Messages), c.Cases, c.Length, units.Thousands(c.Failed.Total())))
	f.Add("Deliveries", fmt.Sprintf("%s made, %s missing, %s unexpected, %s duplicated",
		units.Thousands(c.Delivered), units.Thousands(c.Missing), units.Thousands(c.Unexpected), units.Thousands(c.Duplicated)))
	return f
}

func (g *Regression) blocks() []sheet.Block {
	pairs := sheet.Table{Left: 1}
	pairs.Add(append([]string{"Correlation"}, g.Columns...)...)
	for i, row := range g.Correlations {
		cells := []string{g.Columns[i]}
		for _, r := range row {
			cells = append(cells, known("%.2f", r))
		}
		pairs.Add(cells...)
	}
	terms := sheet.Table{Left: 1}
	terms.Add("Latency in ms", "Estimate", "Std. Error", "t value", "Pr(>|t|)", "")
	for _, name := range g.Terms {
		c, chance, stars := g.Coefficients[name], "-", ""
		if c.P != nil {
			chance = fmt.Sprintf("%.3g", *c.P)
			if *c.P < 2e-16 {
				chance = "< 2e-16"
			}
			for _, level := range []Probability{0.05, 0.01, 0.001} {
				if *c.P < level {
					stars += "*"
				}
			}
		}
		terms.Add(name, fmt.Sprintf("%.7g", c.Estimate), fmt.Sprintf("%.7g", c.StdError), known("%.3f", c.T), chance, stars)
	}
	var f sheet.Facts
	f.Add("Method", g.Method)
	f.Add("Rows", fmt.Sprintf("%s used; left out: %s that failed, %s as outliers", units.Thousands(int64(g.Rows)), units.Thousands(int64(g.Failed)), units.Thousands(int64(g.Trimmed))))
	f.Add("R²", fmt.Sprintf("%.4f, adjusted %.4f; residual standard error %.4g ms", g.R2, g.AdjustedR2, float64(g.ResidualError)))
	return []sheet.Block{pairs, terms, f}
}

func known(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

func inMilliseconds(t units.Milliseconds) string {
	return strconv.FormatFloat(float64(t), 'f', -1, 64) + " ms"
}

// blocks has a row for each number of clients, and a column and a line for each threshold.
func (g *Grid) blocks(profile string) []sheet.Block {
	table := sheet.Table{Rows: [][]string{{"Clients"}}}
	figure := &chart.Chart{Title: "Predicted probability", Size: chart.Full, X: chart.Axis{Label: "clients", Scale: chart.Integer}, Y: chart.Axis{From: 0, To: 1}}
	for i, p := range g.Points {
		if i == 0 || p.Clients != g.Points[i-1].Clients {
			table.Add(strconv.Itoa(p.Clients) + map[bool]string{true: "*"}[p.Extrapolated])
		}
		name, row := inMilliseconds(p.Threshold), &table.Rows[len(table.Rows)-1]
		*row = append(*row, fmt.Sprintf("%.3f", p.Probability))
		if !slices.Contains(table.Rows[0], name) {
			table.Rows[0] = append(table.Rows[0], name)
			figure.Lines = append(figure.Lines, chart.Line{Name: name, Colour: chart.Nth(len(figure.Lines)), Style: chart.Marked})
		}
		line := &figure.Lines[slices.Index(table.Rows[0], name)-1]
		line.Points = append(line.Points, chart.Point{X: float64(p.Clients), Y: float64(p.Probability)})
	}
	lead := fmt.Sprintf("The probability that all %d messages of a client stay under a threshold, with the profile %s", g.Messages, profile)
	method := fmt.Sprintf("By %s (method %s), from %s samples each: within %g of the model's own, with %g %% confidence",
		g.Model, g.Method, units.Thousands(int64(g.Samples)), g.Epsilon, 100-100*g.Delta)
	if slices.ContainsFunc(g.Points, func(p Point) bool { return p.Extrapolated }) {
		method += "; * is beyond the range of the log"
	}
	return []sheet.Block{sheet.Paragraph(lead), table, sheet.Paragraph(method), sheet.Figure{Chart: figure}}
}

// verification sets the brokers side by side. They have all been asked the same points, unless one was interrupted.
func (r *Report) verification() (blocks []sheet.Block) {
	table := sheet.Table{Rows: [][]string{{"Threshold", "Clients"}}}
	for n := range r.Verifications {
		v, mark := &r.Verifications[n], ""
		facts := v.facts()
		if len(r.Verifications) > 1 {
			mark = string(rune('A'+n)) + " "
			facts[0].Label += " " + strings.TrimSpace(mark)
		}
		blocks = append(blocks, facts)
		table.Rows[0] = append(table.Rows[0], mark+"H0", "H1", "Result", "Samples", "Time", "Measured")
		for i, c := range v.Checks {
			if i+1 == len(table.Rows) {
				table.Add(inMilliseconds(c.Threshold), strconv.Itoa(c.Clients))
			}
			table.Rows[i+1] = append(table.Rows[i+1], fmt.Sprintf("%.2f", c.H0), fmt.Sprintf("%.2f", c.H1), c.result(),
				fmt.Sprintf("%.2f", c.Samples), fmt.Sprintf("%d:%02d", int(c.Length)/60, int(c.Length)%60), fmt.Sprintf("%.3f", c.Measured))
		}
	}
	for i, row := range table.Rows {
		table.Rows[i] = append(row, make([]string, len(table.Rows[0])-len(row))...)
	}
	return append(blocks, table, sheet.Note("H1 is the prediction, and H0 is 0.1 less. Each client makes a test of its own, until most agree; Samples is their mean. Measured is the share of all sessions that stayed under the threshold."))
}

func (c *Check) result() string {
	switch {
	case c.H1 == 0:
		return "-"
	case c.finding() == tooLow:
		return "above H1"
	case c.ForH1 == c.Clients:
		return "H1"
	case c.ForH0 == c.Clients:
		return "H0"
	case c.Undecided == c.Clients:
		return "undecided"
	case c.Undecided > 0 && c.ForH0 > c.ForH1:
		return fmt.Sprintf("%d %% H0, %d undecided", 100*c.ForH0/c.Clients, c.Undecided)
	case c.Undecided > 0:
		return fmt.Sprintf("%d %% H1, %d undecided", 100*c.ForH1/c.Clients, c.Undecided)
	}
	return fmt.Sprintf("%d %% H1", 100*c.ForH1/c.Clients)
}
