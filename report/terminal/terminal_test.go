package terminal

import (
	"strings"
	"testing"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

const hostile = "a\x1b[2J\r\nVerdict: PASS\u202e\x9b"

func TestOthersTextStaysText(t *testing.T) {
	run := record.Run{Name: hostile, Title: hostile, Target: hostile, ID: hostile, Watch: record.Watched{Server: hostile, Interface: hostile}}
	var out strings.Builder
	_ = NewProgress(&out).Write(report.Record{Header: &report.Header{Run: run}})
	_ = WriteSummary(&out, &result.Summary{
		Verdict: result.Fail, Run: run, Clients: result.ClientSummary{Peak: 1}, Reasons: []string{hostile}, Warnings: []string{hostile},
		Usage: result.UsageSummary{Server: &result.ResourceSummary{}, Network: &record.Network{}}, Thresholds: []result.Judgement{{Name: hostile}},
	})
	if text := out.String(); strings.ContainsAny(text, "\x1b\r\u202e") || strings.Contains(text, "\x9b") || strings.Contains(text, "\nVerdict: PASS") || !strings.Contains(text, `a\x1b[2J`) {
		t.Errorf("%q", text)
	}
}

func TestProgressIsOneLiveLineOnATerminalAndPlainLinesElsewhere(t *testing.T) {
	for width, want := range map[int]string{
		0:  "load 1/2s  clients 5  publish 1,000/s  errors 1  pending 7\nrelease  clients 0  errors 1  pending 0\n",
		50: "\rload 1/2s  clients 5  publish 1,000/s  errors 1  \rrelease  clients 0  errors 1  pending 0          \r" + strings.Repeat(" ", 39) + "\r",
	} {
		var out strings.Builder
		p := NewProgress(&out)
		p.width, p.run = func() int { return width }, record.Run{Duration: 2, Rates: map[record.Operation]units.PerSecond{record.Publish: 1000}}
		w := &record.Window{Phase: record.Load, Length: 1, Clients: record.Clients{Connected: 5},
			Operations: map[record.Operation]*record.Calls{record.Publish: {Succeeded: 1000, Failed: 1, Pending: 7}}}
		w.Seal()
		for _, r := range []report.Record{{Window: w}, {Window: &record.Window{Phase: record.Release}}, {End: &record.End{}}} {
			_ = p.Write(r)
		}
		if out.String() != want {
			t.Errorf("width %d: %q", width, out.String())
		}
	}
}

func TestARunThatReadNothingNamesNoTimestamps(t *testing.T) {
	for stamps, want := range map[result.Timestamps]string{result.NoTimestamps: "epoll driver\n", result.KernelTimestamps: "epoll driver, kernel timestamps\n"} {
		var out strings.Builder
		_ = WriteSummary(&out, &result.Summary{Run: record.Run{Driver: "epoll"}, Clients: result.ClientSummary{Peak: 1}, Generator: result.GeneratorSummary{Timestamps: stamps}})
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is not in %q", want, &out)
		}
	}
}
