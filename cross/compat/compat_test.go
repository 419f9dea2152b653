package main

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// moduleOf loads a module that has one file in each folder. A ' stands for a back quote.
func moduleOf(t *testing.T, folders map[string]string) module {
	t.Helper()
	dir := t.TempDir()
	write := func(path, text string) {
		path = filepath.Join(dir, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write("go.mod", "module pulsegen\ngo 1.26\n")
	for folder, text := range folders {
		write(folder+"/a.go", "package "+filepath.Base(folder)+"\n"+strings.ReplaceAll(text, "'", "`"))
	}
	m, err := load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func sourceBreaks(release, current module) string {
	return strings.Join(slices.Concat(apiBreaks(release, current), keyBreaks(release, current, "json"), fleetBreaks(release, current)), "\n")
}

const (
	reportSource = `
const Format = 1
type Count struct { Sent int 'json:"sent"' }
type Summary struct {
	Count
	Name string 'json:"name"'
	Last *Count 'json:"last"'
}
func (s *Summary) Add(c Count) {}
type Sink interface{ Write(Summary) error }
func Judge(s Summary) bool { return true }`
	genSource = `
import "pulsegen/report"
func Run(report.Sink) *report.Summary { return nil }`
	fleetSource = `
const topicAck = "ack"
type ending string
const halt ending = "halt"
var root = "pulsegen-fleet/"
type ack struct { Next int 'json:"next"' }`
)

func released() map[string]string {
	return map[string]string{"report": reportSource, "gen": genSource, "firmware/fleet": fleetSource}
}

// moved has package report at another path, and aliases and a forwarder in its place.
func moved(to string) map[string]string {
	folders := released()
	folders[to] = reportSource
	folders["report"] = `import record "pulsegen/` + to + `"
const Format = record.Format
type (Count = record.Count; Summary = record.Summary; Sink = record.Sink)
func Judge(s Summary) bool { return record.Judge(s) }`
	return folders
}

func TestMovesAndAdditionsAreNoBreaks(t *testing.T) {
	release := moduleOf(t, released())
	for _, to := range []string{"report/record", "report/internal/record"} {
		folders := moved(to)
		folders[to] = strings.Replace(reportSource, "Name string", "More int 'json:\"more\"'\nName string", 1) + "\nfunc New() {}"
		folders["firmware/fleet"] = ""
		folders["firmware/fleet/internal/wire"] = strings.NewReplacer("type ack", "type Ack", "topicAck", "AckTopic").Replace(fleetSource)
		if breaks := sourceBreaks(release, moduleOf(t, folders)); breaks != "" {
			t.Errorf("a move to %s breaks:\n%s", to, breaks)
		}
	}
}

func TestEachChangeToTheSourceIsFound(t *testing.T) {
	release := moduleOf(t, released())
	const record, fleet = "report/internal/record", "firmware/fleet"
	for _, c := range []struct{ folder, from, to, want string }{
		{"gen", "func Run", "func Start", "pulsegen/gen.Run: removed"},
		{"gen", "report.Sink)", "report.Sink, int)", "pulsegen/gen.Run: changed"},
		{record, "Format = 1", "Format = 2", "pulsegen/report.Format: value changed from 1 to 2"},
		{record, "Name string", "notes []string\nName string", "old is comparable, new is not"},
		{record, "Name string", "Title string", "Summary.Name: removed"},
		{record, ") Add(", ") add(", "Add: removed"},
		{record, "error }", "error; Close() }", "Close: added"},
		{record, `"sent"`, `"out"`, "JSON key of pulsegen/report.Summary: last.sent is gone"},
		{record, `"sent"`, `"-"`, "JSON key of pulsegen/report.Summary: sent is gone"},
		{record, `"name"`, `"name,omitempty"`, "name is now left out when empty"},
		{fleet, `"next"`, `"following"`, "fleet.ack: next is gone"},
		{fleet, "Next int", "Next string", "next was a number and is text"},
		{fleet, `ack struct { Next int 'json:"next"'`, `answer struct { Next int 'json:"n"'`, "fleet.ack: no struct has all of next"},
		{fleet, `"ack"`, `"acks"`, `fleet message: "ack" is gone`},
		{fleet, `"halt"`, `"pause"`, `fleet message: "halt" is gone`},
		{fleet, `"pulsegen-fleet/"`, `"fleet/"`, `fleet message: "pulsegen-fleet" is gone`},
	} {
		folders := moved(record)
		folders[c.folder] = strings.Replace(folders[c.folder], c.from, c.to, 1)
		if breaks := sourceBreaks(release, moduleOf(t, folders)); !strings.Contains(breaks, c.want) {
			t.Errorf("%s to %s: want %q, got:\n%s", c.from, c.to, c.want, breaks)
		}
	}
}

// programWith is a program with the command "smc fit", as edit leaves it.
func programWith(t *testing.T, edit func(fit *cobra.Command)) program {
	return func(args ...string) (string, error) {
		root, smc := &cobra.Command{Use: "pulsegen"}, &cobra.Command{Use: "smc"}
		fit := &cobra.Command{Use: "fit", ValidArgs: []string{"demo"}, Run: func(*cobra.Command, []string) { t.Error("the command ran") }}
		root.AddCommand(smc)
		smc.AddCommand(fit)
		fit.Flags().Bool("json", false, "")
		fit.Flags().String("out", "", "")
		edit(fit)
		var printed strings.Builder
		root.SetOut(&printed)
		root.SetErr(io.Discard)
		root.SetArgs(args)
		err := root.Execute()
		return printed.String(), err
	}
}

func TestLostCommandsAndFlagsAreFound(t *testing.T) {
	release := programWith(t, func(*cobra.Command) {})
	for want, edit := range map[string]func(*cobra.Command){
		"": func(fit *cobra.Command) {
			fit.Use, fit.Aliases = "learn", []string{"fit"}
			fit.Flags().Lookup("out").Hidden = true
			fit.Flags().Int("seed", 0, "")
			fit.SetUsageTemplate("another layout")
		},
		"command smc fit: gone": func(fit *cobra.Command) { fit.Use = "learn" },
		"flag smc fit --out: was a flag with a value and is not known": func(fit *cobra.Command) {
			fit.ResetFlags()
			fit.Flags().Bool("json", false, "")
		},
		"flag smc fit --json: was a switch and is a flag with a value": func(fit *cobra.Command) { fit.Flags().Lookup("json").NoOptDefVal = "" },
	} {
		breaks, err := commandBreaks(release, programWith(t, edit), nil)
		if got := strings.Join(breaks, "\n"); err != nil || got != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestALostKeyOfPrintedJSONIsFound(t *testing.T) {
	prints := func(text string) program { return func(...string) (string, error) { return text, nil } }
	breaks, err := printedBreaks(prints(`{"plan":1,"needs":2}`), prints(`{"plan":1,"wants":2}`), "check")
	if want := []string{"JSON key of check: needs is gone"}; err != nil || !slices.Equal(breaks, want) {
		t.Errorf("got %q, %v; want %q", breaks, err, want)
	}
}

func TestLostPlansAndPlanKeysAreFound(t *testing.T) {
	release := planSupport{TakesList: map[string]bool{"rate": false, "qos": false, "waive": true}, BuiltIn: []string{"demo", "ping"}}
	current := planSupport{map[string]bool{"qos": true, "waive": false, "new": false}, []string{"demo", "new"}, map[string]string{"plant.toml": "no such key"}}
	want := []string{"plan key rate: gone", "plan key waive: no longer takes a list", "built-in plan ping: gone", "the release's plan plant.toml is refused: no such key"}
	if breaks := planBreaks(release, current); !slices.Equal(breaks, want) {
		t.Errorf("got %q, want %q", breaks, want)
	}
}

func TestAMissingCommitIsExplained(t *testing.T) {
	if _, err := run(t.TempDir(), "0000000"); err == nil || !strings.Contains(err.Error(), "git fetch --unshallow") {
		t.Errorf("got %v", err)
	}
}
