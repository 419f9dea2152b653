//go:build linux

package gen_test

import (
	"context"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/gen"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/units"
)

type monitorRecords []report.Record

func (m *monitorRecords) Write(r report.Record) error { *m = append(*m, r); return nil }

func TestAMonitorFindsItsServerAndKeepsToWholeSeconds(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	options := gen.MonitorOptions{Node: "box", Port: listener.Addr().(*net.TCPAddr).AddrPort().Port()}
	var records monitorRecords
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(500 * time.Millisecond)
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		if err := gen.Monitor(ctx, options, hwclock.System(), &records); err != nil {
			t.Fatal(err)
		}
	})
	if run := records[0].Header.Run; !run.Monitor || run.Node != "box" || run.Watch.ServerPID != os.Getpid() {
		t.Errorf("the header has %+v", run)
	}
	var lengths []units.Seconds
	for _, r := range records[1 : len(records)-1] {
		lengths = append(lengths, r.Window.Length)
		if !r.Plausible() || r.Window.Usage.Server.Memory == 0 || r.Window.Usage.Generator != nil {
			t.Errorf("a window is %+v", r.Window)
		}
	}
	if end := records[len(records)-1].End; !slices.Equal(lengths, []units.Seconds{0.5, 1, 1, 0.5}) || end.Load != 3 {
		t.Errorf("the windows last %v, and the end is %+v", lengths, end)
	}

	_, records = listener.Close(), nil
	if err := gen.Monitor(t.Context(), options, hwclock.System(), &records); err == nil || !strings.Contains(err.Error(), "listen on port") || len(records) > 0 {
		t.Errorf("without a server: %v, and %d records", err, len(records))
	}
}
