package coapclient

import (
	"bytes"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/report/record"
)

// started returns a session whose message IDs and tokens count from 0, with its CSM sent if it has one.
func started(t testing.TB, scheme string) func() (*session, *driver.Wire) {
	p, err := Resolve(map[string][]string{"target": {scheme + "://127.0.0.1"}, "op": {"put"}, "payload": {"100"}, "block_size": {"32"}})
	if err != nil {
		t.Fatal(err)
	}
	protocol := New(p, stamp.NewKey("run", 0))
	return func() (*session, *driver.Wire) {
		s, w := protocol.NewSession(driver.Who{}).(*session), &driver.Wire{Feed: &driver.Feed{}}
		s.numbers.first = 0
		s.Start(w, &driver.Request{Op: record.Connect})
		return s, w
	}
}

// FuzzReceive gives a session a server's messages, with "|" between them. Whatever they are,
// each request ends exactly once, and all that the client sends is CoAP.
func FuzzReceive(f *testing.F) {
	sessions := []func() (*session, *driver.Wire){started(f, "coap"), started(f, "coap+tcp"), started(f, "coap+ws")}
	f.Add(uint8(0), []byte("\x64\x5f\x00\x00\x00\x00\x00\x00\xd1\x0e\x08|\x60\x00\x00\x01|\x44\x45\x12\x34\x00\x00\x00\x01\xd1\x0a\x08\xff0123456789abcdef|\x70\x00\x00\x02"))
	f.Add(uint8(1), []byte("\x20\xe1\x21\x40|\x34\x5f\x00\x00\x00\x00\xd1\x0e\x09|\x04\x45\x00\x00\x00\x01\x00\xe3|\x01\xe2x|\x20\xe5\xffx"))
	f.Add(uint8(2), []byte("\x00\xe1|\x04\x84\x00\x00\x00\x01|\x00\xe4"))
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		s, w := sessions[int(choice)%len(sessions)]()
		open := map[driver.Ticket]bool{}
		for i, op := range []record.Operation{record.Put, record.Get, record.Ping} {
			r := &driver.Request{Op: op, Ticket: driver.Ticket{Serial: uint32(i + 1)}}
			_, held := s.Start(w, r)
			open[r.Ticket] = held == ""
		}
		for piece := range bytes.SplitSeq(data, []byte("|")) {
			if _, _, fault := s.Receive(w, piece); fault != "" {
				break
			}
			w.At = min(w.At.Add(s.timeout/8), s.deadline(&exchange{})-1) // at the deadline, it is the engine that ends a request
			s.Expire(w)
		}
		s.Closed(w, record.ConnectionClosed)
		for _, e := range w.Events {
			if e.Kind != driver.Ready && !open[e.Ticket] {
				t.Fatalf("%+v is of a request that is not open", e)
			} else if e.Kind != driver.Resent {
				delete(open, e.Ticket)
			}
		}
		if len(open) > 0 {
			t.Errorf("%v never end", open)
		}
		from := 0
		for _, to := range append(w.Cuts, len(w.Out)) {
			for from < to {
				size, err := s.framing.Next(w.Out[from:to], new(message.Message), coap.LargestBlock*2)
				from += size
				if size == 0 {
					t.Fatalf("the client sends % x: %v", w.Out[from:to], err)
				}
			}
		}
	})
}
