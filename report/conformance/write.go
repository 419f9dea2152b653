package conformance

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pulsegen/report/internal/atomicfile"
	"pulsegen/report/internal/sheet"
	"pulsegen/report/junit"
)

// The files that Save writes.
const (
	JSONFile  = "conformance.json"
	PageFile  = "conformance.html"
	JUnitFile = "conformance.xml"
)

// WriteText prints r for a terminal, with the verdict last.
func WriteText(w io.Writer, r *Report) error {
	all := sheet.Table{Left: 3, Rows: [][]string{{"Purpose", "Verdict", "Objective"}}}
	for _, result := range r.Results {
		all.Add(result.ID, string(result.Verdict), result.Objective)
	}
	blocks := slices.Concat([]sheet.Block{all, r.remarks()}, r.details(), []sheet.Block{sheet.Warnings(r.Warnings), r.verdict()})
	_, err := io.WriteString(w, sheet.Safe(r.title())+"\n"+sheet.Text(blocks...))
	return err
}

// WriteJSON writes r as one JSON object, in which no list or map is null.
func WriteJSON(w io.Writer, r *Report) error {
	full := *r
	full.Warnings = append([]string{}, r.Warnings...)
	full.Results = append([]Result{}, r.Results...)
	for i := range full.Results {
		full.Results[i].Statements = append([]string{}, full.Results[i].Statements...)
	}
	if full.PICS == nil {
		full.PICS = map[string]bool{}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(&full)
}

// writeJUnit turns a build red unless the verdict is a pass.
func writeJUnit(w io.Writer, r *Report) error {
	class := "conformance." + r.Suite
	suite := junit.Suite{Name: r.title(), Started: r.Started, Time: r.Length.Duration(), Properties: []junit.Property{
		{Name: "version", Value: r.Version}, {Name: "verdict", Value: string(r.Verdict)}, {Name: "pics", Value: r.claims(true)},
		{Name: "warnings", Value: strings.Join(r.Warnings, "; ")},
	}}
	red := false
	for _, result := range r.Results {
		c := junit.Case{Class: class, Name: result.ID, Time: result.Length.Duration(), Message: cmp.Or(result.why(), string(result.Verdict))}
		switch {
		case result.Verdict == Fail:
			c.Outcome, red = junit.Failure, true
		case result.wentWrong():
			c.Outcome, red = junit.Error, true
		case result.Verdict != Pass:
			c.Outcome = junit.Skipped
		}
		for _, fact := range result.facts() {
			c.Output = append(c.Output, fact.Label+": "+fact.Text)
		}
		c.Output = append(c.Output, result.transcript()...)
		suite.Cases = append(suite.Cases, c)
	}
	if !red && r.Verdict != Pass {
		suite.Cases = append(suite.Cases, junit.Case{Class: class, Name: "verdict", Outcome: junit.Error, Message: "no test purpose passed"})
	}
	return junit.Write(w, "pulsegen", suite)
}

// Holds tells whether dir has a file that Save would write.
func Holds(dir string) bool {
	return slices.ContainsFunc([]string{JSONFile, PageFile, JUnitFile}, func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err == nil
	})
}

// Save makes dir and writes r there as JSON, HTML and JUnit XML. It overwrites no earlier result.
func Save(dir string, r *Report) error {
	if Holds(dir) {
		return fmt.Errorf("%s already holds a conformance result: name another folder", dir)
	}
	err := os.MkdirAll(dir, 0o777)
	save := func(name string, write func(io.Writer, *Report) error) {
		if err == nil {
			err = atomicfile.Save(filepath.Join(dir, name), func(w io.Writer) error { return write(w, r) })
		}
	}
	save(JSONFile, WriteJSON)
	save(PageFile, func(w io.Writer, r *Report) error { _, err := io.WriteString(w, r.page().HTML()); return err })
	save(JUnitFile, writeJUnit)
	if err != nil {
		return fmt.Errorf("cannot write the conformance result: %w; free some space, or name another folder", err)
	}
	return nil
}
