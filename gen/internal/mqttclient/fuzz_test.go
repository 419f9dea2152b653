package mqttclient

import (
	"testing"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// FuzzReceive gives a session a server's bytes, on one connection after another. Whatever they are,
// each request ends exactly once, the server's quota is kept, and all that the client sends is MQTT.
func FuzzReceive(f *testing.F) {
	var scripts [][]Script
	for _, version := range []string{"3.1.1", "5"} {
		for _, qos := range []string{"1", "2"} {
			for _, clean := range []string{"true", "false"} {
				p, err := Resolve(map[string][]string{"mqtt_version": {version}, "qos": {qos}, "clean_session": {clean}})
				if err != nil {
					f.Fatal(err)
				}
				scripts = append(scripts, NewScripts(p, stamp.NewKey("run", 0)))
			}
		}
	}
	f.Add(uint8(0), []byte("\x20\x02\x00\x00\x40\x02\x00\x01\x90\x03\x00\x02\x01\xd0\x00\x32\x06\x00\x01a\x00\x07x"), []byte("\x20\x02\x00\x05"))
	f.Add(uint8(7), []byte("\x20\x06\x00\x00\x03\x21\x00\x02\x50\x02\x00\x01\x34\x06\x00\x01a\x00\x07\x00"), []byte("\x20\x06\x01\x00\x03\x21\x00\x01\x70\x03\x00\x01\x92\x62\x02\x00\x07\xe0\x01\x8b"))
	f.Fuzz(func(t *testing.T, choice uint8, first, second []byte) {
		s := New(scripts[int(choice)%len(scripts)]).NewSession(driver.Who{}).(*session)
		w := &driver.Wire{Feed: &driver.Feed{Deliver: func(driver.Client, *delivery.Message) {}}, At: 1}
		open, serial := map[driver.Ticket]bool{}, uint32(0)
		start := func(ops ...record.Operation) {
			for _, op := range ops {
				serial++
				r := &driver.Request{Op: op, Ticket: driver.Ticket{Serial: serial}, Filter: driver.LoadFilter}
				if answered, held := s.Start(w, r); answered && held == "" {
					open[r.Ticket] = true
				}
			}
		}
		for _, data := range [][]byte{first, second} {
			start(record.Connect)
			for from, to := 0, 1; to <= len(data); to++ {
				used, _, fault := s.Receive(w, data[from:to])
				from += used
				if fault != "" {
					break
				} else if used > 0 {
					start(record.Publish, record.Subscribe, record.Ping, record.Publish)
				}
				if s.quota < 0 || s.quota > mqtt.MaxInFlight {
					t.Fatalf("the quota is %d", s.quota)
				}
			}
			s.Closed(w, record.ConnectionClosed)
		}
		s.abort(w, record.ConnectionClosed, false)
		for _, e := range w.Events {
			if e.Kind != driver.Ready && !open[e.Ticket] {
				t.Fatalf("%+v ends a request that is not open", e)
			}
			delete(open, e.Ticket)
		}
		if len(open) > 0 {
			t.Errorf("%v never end", open)
		}
		for out := w.Out; len(out) > 0; {
			frame, _ := mqtt.Frame(out, len(out))
			if err := new(mqtt.Packet).Decode(frame, s.script.MQTT.Version); err != nil {
				t.Fatalf("the client sends % x: %v", out, err)
			}
			out = out[len(frame):]
		}
	})
}
