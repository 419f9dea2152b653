//go:build linux

package acceptance

import (
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pulsegen/report/result"
)

// row is a check as a reader sees it.
type row struct{ name, outcome, party, evidence string }

func rowsOfSummary(s tree) (rows []row) {
	for _, c := range s.checks() {
		name := c.Name
		if c.Layer == result.ThresholdLayer {
			name = "threshold " + name
		}
		rows = append(rows, row{name, string(c.Outcome), string(c.Party), c.Evidence})
	}
	return rows
}

// rowsOfTerminal cuts the table's lines where its headings begin.
func rowsOfTerminal(t *testing.T, text string) (rows []row) {
	t.Helper()
	table := regexp.MustCompile(`(?m)^( *Check +)(outcome +)(at fault +)evidence\n((?:.+\n)+)`).FindStringSubmatch(text)
	if table == nil {
		t.Fatalf("there is no table of checks:\n%s", text)
	}
	for line := range strings.Lines(table[4]) {
		var cells []string
		for _, heading := range table[1:4] {
			width := min(len(heading), len(line))
			cells, line = append(cells, strings.TrimSpace(line[:width])), line[width:]
		}
		rows = append(rows, row{cells[0], cells[1], cells[2], strings.TrimSpace(line)})
	}
	return rows
}

func rowsOfPage(t *testing.T, path string) (rows []row) {
	t.Helper()
	visit := browse(t, path, `[...document.querySelectorAll("table")].filter(table => table.rows[0].cells[0].textContent == "Check")
		.flatMap(table => [...table.rows].slice(1)).map(row => [...row.cells].map(cell => cell.innerText))`)
	var table [][4]string
	if err := json.Unmarshal(visit.Value, &table); err != nil {
		t.Fatal(err)
	}
	for _, cells := range table {
		rows = append(rows, row{cells[0], cells[1], cells[2], cells[3]})
	}
	return rows
}

// junitShows compares junit.xml with the checks. Its cases are the verdict, the checks, and then a campaign's stages and runs.
func junitShows(t *testing.T, path string, s tree) {
	t.Helper()
	var file struct {
		Cases []struct {
			Name    string    `xml:"name,attr"`
			Output  string    `xml:"system-out"`
			Failure *struct{} `xml:"failure"`
			Error   *struct{} `xml:"error"`
			Skipped *struct{} `xml:"skipped"`
		} `xml:"testsuite>testcase"`
	}
	if err := xml.Unmarshal(must(os.ReadFile(path))(t), &file); err != nil {
		t.Fatal(err)
	}
	var names, want []string
	for _, c := range file.Cases {
		if strings.HasPrefix(c.Name, "stage ") {
			break
		}
		names = append(names, c.Name)
	}
	checks, rows := s.checks(), rowsOfSummary(s)
	for _, r := range rows {
		want = append(want, r.name)
	}
	if !slices.Equal(names, append([]string{"verdict"}, want...)) {
		t.Fatalf("junit.xml has %q, and the summary %q", names, want)
	}
	for i, r := range rows {
		c, verdict := file.Cases[1+i], checks[i].Verdict()
		_, party, _ := strings.Cut(c.Output, "At fault: ")
		sameText := strings.HasPrefix(c.Output, r.outcome+": "+r.evidence) && strings.TrimSpace(party) == r.party
		sameKind := (c.Failure != nil) == (verdict == result.Fail) && (c.Error != nil) == (verdict == result.Inconclusive) &&
			(c.Skipped != nil) == (checks[i].Outcome == result.Waived)
		if !sameText || !sameKind {
			t.Errorf("junit.xml has %+v, and the summary %q", c, r)
		}
	}
}

// showsOneList compares what p printed, and the files in dir, with the checks of the summary there, which it returns.
func showsOneList(t *testing.T, p *process, dir string) tree {
	t.Helper()
	s := parse(t, must(os.ReadFile(filepath.Join(dir, "summary.json")))(t))
	s.has("verdict=%s", s.checks().Verdict())
	want := rowsOfSummary(s)
	for where, got := range map[string][]row{"the terminal": rowsOfTerminal(t, p.stdout.String()), "report.html": rowsOfPage(t, filepath.Join(dir, "report.html"))} {
		if !slices.Equal(got, want) {
			t.Errorf("%s has\n%q\nand the summary\n%q", where, got, want)
		}
	}
	junitShows(t, filepath.Join(dir, "junit.xml"), s)
	return s
}

func TestEveryOutputShowsTheSameChecks(t *testing.T) {
	broker := mosquitto(t)
	const flags = "--clients 2 --rate 10 --qos 2 --subscribers 1 --duration 1s --threshold few=publish.scheduled<=20 --threshold spare=publish.failed>0 --waive spare"
	const unmeasured = "--threshold pings=ping.delay.max<=1s"
	for name, c := range map[string]struct {
		flags  string
		status int
		faults []string
	}{
		"pass":         {"", 0, nil},
		"fail":         {unmeasured + " --threshold many=delivery.received>20", 1, []string{"pings not measured set-up", "many missed server"}},
		"inconclusive": {unmeasured, 3, []string{"pings not measured set-up"}},
		"campaign":     {"--repeat 2 --pause 0s", 0, nil},
	} {
		t.Run(name, func(t *testing.T) {
			p := run(t, broker, "%s %s", flags, c.flags).exits(c.status)
			s := showsOneList(t, p, filepath.Join(p.Dir, "out"))
			s.faults(c.faults...)
			var outcomes []string
			for _, r := range rowsOfSummary(s) {
				outcomes = append(outcomes, r.name+" "+r.outcome)
			}
			says(t, strings.Join(outcomes, "\n"), "clients met", "completed met", "no_loss met", "exactly_once met", "threshold few met", "threshold spare waived")
		})
	}
}

func TestResultsOfTheReleaseOpenWithTheirVerdict(t *testing.T) {
	for _, name := range []string{"format1", "format2", "campaign1"} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			if err := os.CopyFS(dir, os.DirFS("../../report/journal/testdata/"+name)); err != nil {
				t.Fatal(err)
			}
			path := filepath.Join(dir, "summary.json")
			stored := parse(t, must(os.ReadFile(path))(t))
			if err := os.Remove(path); err != nil {
				t.Fatal(err)
			}
			s := showsOneList(t, pulsegen(t, "report %s", dir).exits(0), dir)
			s.has("verdict=%v operations.publish.succeeded=%v", stored.at("verdict"), stored.at("operations.publish.succeeded"))
		})
	}
}
