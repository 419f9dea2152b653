package coapclient

import (
	"slices"
	"testing"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/report/record"
)

func TestWhatMayMeanAnythingIsNoSuccess(t *testing.T) {
	const ack, separate, token, csm = "\x64\x45\x00\x00", "\x44\x45\x12\x34", "\x00\x00\x00\x00", "\x00\xe1"
	for _, c := range []struct{ name, scheme, answer, outcome, reply string }{
		{"an elective option", "coap", ack + token + "\xa0", "success", ""},
		{"a critical option", "coap", ack + token + "\x90", "open", ""},
		{"the same, confirmable", "coap", separate + token + "\x90", "open", "\x70\x00\x12\x34"},
		{"a Block2 of four bytes", "coap", ack + token + "\xd4\x0a\x00\x00\x00\x08", "open", ""},
		{"Block2 twice", "coap", ack + token + "\xd0\x0a\x01\x08", "open", ""},
		{"the reserved block size", "coap", ack + token + "\xd1\x0a\x07", string(record.BlockError), ""},
		{"BERT", "coap+tcp", csm + "\x34\x45" + token + "\xd1\x0a\x07", "success", ""},
		{"a critical option", "coap+tcp", csm + "\x14\x45" + token + "\x90", "protocol_error", ""},
		{"an option that is cut short", "coap+tcp", csm + "\x10\x45\x11", "not_coap", "\xd0\x12\xe5\xffmalformed or oversized message"},
		{"a critical option in a CSM", "coap+tcp", "\x10\xe1\x90", "protocol_error", "\xd0\x0b\xe5\xffunknown critical option"},
	} {
		s, w := started(t, c.scheme)()
		s.Start(w, &driver.Request{Op: record.Get, Ticket: driver.Ticket{Serial: 1}})
		w.Out = nil
		_, _, outcome := s.Receive(w, []byte(c.answer))
		if len(w.Events) > 0 {
			outcome = w.Events[0].Cause
			if outcome == "" {
				outcome = "success"
			}
		} else if outcome == "" && w.MalformedAnswers == 1 && len(w.Notes) == 1 {
			outcome = "open"
		}
		if string(outcome) != c.outcome || string(w.Out) != c.reply {
			t.Errorf("%s over %s: %q, and the reply % x", c.name, c.scheme, outcome, w.Out)
		}
	}
}

func TestNoMessageIsLargerThanTheServerTakes(t *testing.T) {
	for _, payload := range []string{"500", "5000"} {
		p, err := Resolve(map[string][]string{"target": {"coap+tcp://127.0.0.1"}, "op": {"put"}, "payload": {payload}})
		if err != nil {
			t.Fatal(err)
		}
		s, w := New(p, stamp.NewKey("run", 0)).NewSession(driver.Who{}), &driver.Wire{Feed: &driver.Feed{}}
		s.Receive(w, []byte("\x30\xe1\x22\x01\x90")) // a Max-Message-Size of 400
		s.Start(w, &driver.Request{Op: record.Put})
		if len(w.Out) > 400 || len(w.Out) < 256 {
			t.Errorf("a payload of %s bytes begins with a message of %d", payload, len(w.Out))
		}
	}
}

func TestARequestFromTheServerGetsAnError(t *testing.T) {
	s, w := started(t, "coap+tcp")()
	w.Out = nil
	if _, _, fault := s.Receive(w, []byte("\x00\xe1"+"\x22\x01ab\xb1x")); fault != "" || string(w.Out) != "\x02\xa1ab" || w.StrayAnswers != 0 {
		t.Errorf("the reply is % x, with the fault %q and %d stray answers", w.Out, fault, w.StrayAnswers)
	}
}

func TestOurCSMPrecedesAReplyAndIsSentOnce(t *testing.T) {
	s, w := started(t, "coap+tcp")()
	csm := string(w.Out)
	s.Closed(w, record.ConnectionClosed)
	w.Out = nil
	s.Receive(w, []byte("\x00\xe1"+"\x01\xe2p"))
	s.Start(w, &driver.Request{Op: record.Connect})
	if string(w.Out) != csm+"\x01\xe3p" {
		t.Errorf("the client sends % x", w.Out)
	}
}

func TestADiagnosticPayloadIsPassedOn(t *testing.T) {
	const token, csm = "\x00\x00\x00\x00", "\x00\xe1"
	for _, c := range []struct {
		scheme, answer string
		want           []string
	}{
		{"coap", "\x64\xa3\x00\x00" + token + "\xffqueue full\xfe", []string{"the server answered 5.03, saying: queue full?"}},
		{"coap", "\x64\xa3\x00\x00" + token + "\xc1\x3c\xff\xa0", nil}, // CBOR
		{"coap", "\x64\x45\x00\x00" + token + "\xffcontent", nil},
		{"coap+tcp", csm + "\x44\x80" + token + "\xffbad", []string{"the server answered 4.00, saying: bad"}},
		{"coap+tcp", csm + "\x40\xe4\xffbye", []string{"the server released a connection, saying: bye"}},
		{"coap+tcp", csm + "\x30\xe5\xffno", []string{"the server aborted a connection, saying: no"}},
	} {
		s, w := started(t, c.scheme)()
		s.Start(w, &driver.Request{Op: record.Get})
		s.Receive(w, []byte(c.answer))
		if !slices.Equal(w.Notes, c.want) {
			t.Errorf("% x gives the notes %q, want %q", c.answer, w.Notes, c.want)
		}
	}
}
