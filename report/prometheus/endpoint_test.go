package prometheus

import (
	"bytes"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"pulsegen/report"
	"pulsegen/report/record"
)

func TestOnlyAWrittenHostLeavesLoopback(t *testing.T) {
	for address, want := range map[string]string{
		"9464": "127.0.0.1:9464", ":9464": "127.0.0.1:9464", "[::1]:1": "[::1]:1", "0.0.0.0:1": "0.0.0.0:1", "localhost": "", "65536": "", ":": "",
	} {
		if _, got, err := parseAddress(address); got != want || (err != nil) != (want == "") {
			t.Errorf("%s gives %q, %v", address, got, err)
		}
	}
}

func TestTextStaysTextAndCausesAddUp(t *testing.T) {
	var s state
	for range 2 {
		s.add(report.Record{Header: &report.Header{Run: record.Run{Title: "a\"} 1\n\\\xff"}}})
		s.add(report.Record{Window: &record.Window{Operations: map[record.Operation]*record.Calls{record.Ping: {Errors: record.Counts{record.Timeout: 3}}}}})
	}
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(bytes.NewReader(s.text()))
	if err != nil {
		t.Fatal(err)
	}
	title := families["pulsegen_run_info"].GetMetric()[0].GetLabel()[2].GetValue()
	if failed := families["pulsegen_operations_failed_total"].GetMetric()[0].GetCounter().GetValue(); title != "a\"} 1\n\\\uFFFD" || failed != 6 {
		t.Errorf("%q, and %g failed", title, failed)
	}
}

func TestAStuckScraperHoldsNothingUp(t *testing.T) {
	e, err := Listen("0")
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	send := func(request string) net.Conn {
		conn, err := net.Dial("tcp", e.listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = io.WriteString(conn, request)
		return conn
	}
	for range maxConnections - 1 {
		send("GET /met")
	}
	_ = e.Write(report.Record{Header: &report.Header{}})
	for request, want := range map[string]string{
		"GET /metrics?x HTTP/1.1\r\nHost: a\r\n\r\n": "pulsegen_runs_total 1\n", "GET / HTTP/1.0\n\n": " 404 ", "PUT /metrics HTTP/1.1\r\nHost: a\r\n\r\n": " 405 ", "hello\n": " 400 ",
	} {
		if answer, _ := io.ReadAll(send(request)); !strings.Contains(string(answer), want) {
			t.Errorf("%q gives %q", request, answer)
		}
	}
}
