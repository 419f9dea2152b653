package render

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/report/internal/chart"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

var start = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

func TestATraceKeepsEveryExtremeInItsPlace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, windows := range []int{2, columns, columns + 1, 36_000, 360_000} {
		var all traces
		spike := random.IntN(windows)
		dip := (spike + 1) % windows
		for i := range windows {
			all.moveTo(start.Add(time.Duration(i) * time.Second))
			all.add("x", map[bool]float64{true: 900, false: 10}[i == spike]-map[bool]float64{true: 9}[i == dip])
		}
		points := all.points("x", start)
		if len(points) > 2*columns {
			t.Errorf("%d windows give %d points", windows, len(points))
		}
		for want, at := range map[float64]int{900: spike, 1: dip} {
			i := slices.IndexFunc(points, func(p chart.Point) bool { return p.Y == want })
			if i < 0 || max(points[i].X-float64(at), float64(at)-points[i].X) > all.width.Seconds() {
				t.Errorf("of %d windows, number %d has %g, and is point %d", windows, at, want, i)
			}
		}
	}
}

func TestMissingWindowsAreAGap(t *testing.T) {
	var all traces
	for _, second := range []time.Duration{0, 2} {
		all.moveTo(start.Add(second * time.Second))
		all.add("x", 5)
	}
	if points := all.points("x", start); len(points) != 5 || !math.IsNaN(points[2].Y) || points[3].X != 2 {
		t.Errorf("%v", points)
	}
}

func sample(t *testing.T, name string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("../journal/testdata", name))); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestEveryStoredFormatGetsAllItsFiles(t *testing.T) {
	samples, _ := os.ReadDir("../journal/testdata")
	if len(samples) < 2 {
		t.Fatal("the samples are missing")
	}
	for _, entry := range samples {
		dir := sample(t, entry.Name())
		s, err := Rebuild(dir)
		if err != nil {
			t.Fatal(err)
		}
		files := []string{PageFile, MarkdownFile, JUnitFile, WindowsFile, HistogramLogFile}
		if s.Campaign != nil {
			files = append(files[:3], filepath.Join(trials(s.Campaign)[0].Folder, PageFile))
		}
		for _, name := range files {
			text, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil || len(text) < 100 || strings.Contains(string(text), "NaN") || strings.Contains(string(text), "%!") {
				t.Errorf("%s of %s: %v\n%.2000s", name, entry.Name(), err, text)
			}
		}
	}
}

func TestARunThatWasCutShortHasAPageThatSaysSo(t *testing.T) {
	total, err := os.ReadFile(filepath.Join("../journal/testdata/format1", journal.JournalFile))
	if err != nil {
		t.Fatal(err)
	}
	opened := 0
	for size := 0; size < len(total); size += 97 {
		dir := t.TempDir()
		_ = os.WriteFile(filepath.Join(dir, journal.JournalFile), total[:size], 0o600)
		s, err := Rebuild(dir)
		if err != nil {
			continue
		}
		opened++
		if page, _ := os.ReadFile(filepath.Join(dir, PageFile)); s.Verdict != result.Inconclusive || !strings.Contains(string(page), "INCONCLUSIVE") || strings.Contains(string(page), "NaN") {
			t.Errorf("%d bytes give %s:\n%s", size, s.Verdict, page)
		}
	}
	if opened < len(total)/97/2 {
		t.Errorf("only %d opened", opened)
	}
}

func TestAFolderThatCannotBeWrittenStillGivesItsSummary(t *testing.T) {
	for _, blocked := range []string{WindowsFile, PageFile} {
		dir := sample(t, "format1")
		_ = os.MkdirAll(filepath.Join(dir, blocked+".part", "in-the-way"), 0o755)
		if s, err := Rebuild(dir); s == nil || s.Clients.Peak == 0 || err == nil || !strings.Contains(err.Error(), "the journal is untouched") {
			t.Errorf("without %s: %v, %v", blocked, s, err)
		}
	}
}

func TestWhatIsStatedAboutACampaignReachesItsRuns(t *testing.T) {
	dir := sample(t, "campaign1")
	if err := State(dir, record.About{SUT: "Broker 9"}); err != nil {
		t.Fatal(err)
	}
	s, err := Rebuild(dir)
	if err != nil {
		t.Fatal(err)
	}
	if page, _ := os.ReadFile(filepath.Join(dir, trials(s.Campaign)[1].Folder, PageFile)); s.Run.About.SUT != "Broker 9" || !strings.Contains(string(page), "Broker 9") {
		t.Errorf("%+v", s.Run.About)
	}
}
