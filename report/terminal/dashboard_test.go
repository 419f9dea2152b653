package terminal

import (
	"strings"
	"testing"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

func TestATerminalGetsAFewLinesThatGiveWay(t *testing.T) {
	var out strings.Builder
	p := NewProgress(&out)
	p.width, p.board = func() int { return 70 }, &dashboard{}
	_ = p.Write(report.Record{Header: &report.Header{Run: record.Run{Duration: 10, Rates: map[record.Operation]units.PerSecond{record.Publish: 100}}}})
	out.Reset()
	w := &record.Window{Length: 1, Phase: record.Load, Operations: map[record.Operation]*record.Calls{
		record.Publish: {Scheduled: 100, Sent: 100, Succeeded: 90, Failed: 10, Errors: record.Counts{"odd\x1b[2J": 10}},
	}}
	w.Seal()
	_, _ = p.Write(report.Record{Window: w}), p.Write(report.Record{End: &record.End{}})
	for _, want := range []string{"[###...........................] load 1/10s, 9s left", "90/s achieved of 100/s offered\n", "10 publish (odd", "met so far", "\r\x1b[3A\x1b[J"} {
		if !strings.Contains(out.String(), want) || strings.Contains(out.String(), "\x1b[2J") {
			t.Errorf("want %q in %q", want, out.String())
		}
	}
}
