package gen

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// These tests repeat the main faults on real sockets, for each driver. Counts are
// exact; the bounds on times only tell a right reading from a wrong kind of one.
// Only the drivers of one test run at once, as more would take each other's processor.

func TestHeldAcknowledgementsOnSockets(t *testing.T) {
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		b := holding(mqtt.PUBLISH, 200*ms)
		r := run("clients=20 rate=10 duration=2s", b)
		r.counts(record.Publish, "400 = 400 ok")
		r.between("the median delay", r.publish().Delay.P50, 200*ms, 380*ms)
		if offered := *r.publish().Offered; offered < 170 || b.Seen[mqtt.PUBLISH] != 400 || b.MostInFlight < 2 {
			t.Errorf("%s offered; the broker saw %d, and at most %d of a client at once", offered, b.Seen[mqtt.PUBLISH], b.MostInFlight)
		}
	})
}

func TestAFreezeOnSockets(t *testing.T) {
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		b := freezingAt(10, 2*time.Second)
		b.Limits = limit(mqtt.ReceiveMaximum, 1)
		r := run("clients=1 rate=100 duration=2500ms", b)
		r.counts(record.Publish, "250 = 250 ok")
		r.between("p90 of delay", r.publish().Delay.P90, 0, 500*ms)
		r.between("p90 of response", r.publish().Response.P90, 1700*ms, 4*time.Second)
		if b.MostInFlight != 1 {
			t.Errorf("%d messages were in flight at once", b.MostInFlight)
		}
	})
}

func TestFaultsOnSockets(t *testing.T) {
	onEachDriver(t, func(_ *testing.T, run func(string, *scripted.Broker) *finished) {
		// One publisher keeps the broker's numbering in step with the messages.
		checkMishandled(run(mishandled+" clients=1 rate=500 cores=2", mishandling()))
	})
}

func TestBadPacketsCostOnlyTheirConnection(t *testing.T) {
	bad := []string{
		"\x40\x01\x00",             // a PUBACK cut short
		"\x00\x00",                 // a reserved type
		"\x30\xff\xff\xff\xff\x01", // a length of five bytes
		"\x30\xff\xff\xff\x7f",     // 256 MiB to come
		"\x20\x03\x00\x00\x00",     // a second CONNACK
	}
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		spoilt := map[*scripted.Conn]bool{}
		r := run("clients=8 rate=1 duration=1s", onPublish(func(c *scripted.Conn, _ *mqtt.Packet, n int) bool {
			if n <= len(bad) {
				spoilt[c] = true
				c.Write([]byte(bad[n-1]))
			}
			return spoilt[c]
		}))
		r.counts(record.Publish, "8 = 3 ok + failed 3 malformed_packet, 1 packet_too_large, 1 protocol_error")
		r.verdict(result.Fail, "the server sent a bad packet")
		if r.Clients.Lost.Total() != 5 {
			t.Errorf("connections lost: %s", r.Clients.Lost)
		}
	})
}

func TestAKeptSessionOnSockets(t *testing.T) {
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		b := closingAt(2)
		r := run("clients=1 rate=2 duration=2s subscribers=1 clean_session=false", b)
		r.counts(record.Publish, "4 = 4 ok")
		r.delivered(deliveries{expected: 4})
		if o := r.publish(); o.Resent == 0 || o.Sent+o.Resent < int64(b.Seen[mqtt.PUBLISH]) {
			t.Errorf("%+v, and the broker saw %d", o, b.Seen[mqtt.PUBLISH])
		}
	})
}

func TestLimitsAndRefusalsOnSockets(t *testing.T) {
	onEachDriver(t, func(_ *testing.T, run func(string, *scripted.Broker) *finished) {
		run("qos=2", &scripted.Broker{Limits: limit(mqtt.MaximumQoS, 1)}).verdict(result.Inconclusive, "use --qos 1")
		run("user=u", answering(mqtt.CONNECT, mqtt.NotAuthorized, every)).verdict(result.Inconclusive, "the login was refused")
		run("clients=1", on(mqtt.CONNECT, func(c *scripted.Conn, _ *mqtt.Packet, _ int) bool {
			c.Write([]byte("\x20\x02\x00\x01"))
			return true
		})).verdict(result.Inconclusive, "try the other --mqtt-version")
		run("clients=1 qos=2 duration=10ms timeout=1s", onPublish(func(c *scripted.Conn, p *mqtt.Packet, _ int) bool {
			c.Send(&mqtt.Packet{Type: mqtt.PUBACK, ID: p.ID})
			return true
		})).verdict(result.Fail, "1 failed")
		run("op=idle clients=1 duration=10ms", &scripted.Broker{Stubborn: true}).counts(record.Disconnect, "1 = 1 ok")
	})
}

func TestAFullSocketHoldsMessagesBack(t *testing.T) {
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		b := onPublish(func(_ *scripted.Conn, _ *mqtt.Packet, n int) bool {
			if n == 1 {
				time.Sleep(time.Second) // in the hook, so the broker really stops reading
			}
			return false
		})
		r := run("clients=1 rate=100 duration=500ms payload=256KiB qos=0 timeout=30s", b)
		r.counts(record.Publish, "50 = 50 ok")
		r.between("the longest response", r.publish().Response.Max, 500*ms, 30*time.Second)
		if b.Seen[mqtt.PUBLISH] != 50 {
			t.Errorf("the broker saw %d messages", b.Seen[mqtt.PUBLISH])
		}
	})
}

type failingSink struct{ finished }

var errDisk = errors.New("the disk is full")

func (s *failingSink) Write(r report.Record) error {
	_ = s.finished.Write(r)
	if r.Window != nil && r.Window.Phase == record.Load {
		return errDisk
	}
	return nil
}

func TestAFailingSinkStopsTheLoad(t *testing.T) {
	t.Parallel()
	address, stop, err := (&scripted.Broker{}).Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	sink := &failingSink{finished{t: t}}
	if err := Run(context.Background(), resolve(t, "duration=30s", plan.Flags{"target": {address}}), hwclock.System(), sink, Options{}); !errors.Is(err, errDisk) {
		t.Errorf("the error is %v", err)
	}
	sink.finish().verdict(result.Inconclusive, errDisk.Error())
}

func TestAnotherProtocolIsExplained(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte("HTTP/1.1 400 Bad Request\r\n\r\n"))
			_, _ = conn.Read(make([]byte, 100))
			_ = conn.Close()
		}
	}()
	r := &finished{t: t}
	if err := Run(context.Background(), resolve(t, "clients=1", plan.Flags{"target": {listener.Addr().String()}}), hwclock.System(), r, Options{}); err != nil {
		t.Fatal(err)
	}
	r.finish().verdict(result.Inconclusive, "check the port")
}

func TestAPlanTooLargeForTheMachineSendsNothing(t *testing.T) {
	r := &finished{t: t}
	err := Run(context.Background(), resolve(t, "clients=5000000", plan.Flags{"target": {"127.0.0.1:1"}}), hwclock.System(), r, Options{})
	if err == nil || !strings.Contains(err.Error(), "5,000,000 connections") || len(r.windows) > 0 {
		t.Errorf("the error is %v, after %d windows", err, len(r.windows))
	}
}
