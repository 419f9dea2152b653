package gen

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/gobwas/ws"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

type front = func(net.Conn) (net.Conn, error)

// tunnelRun runs against b behind a front. In the target, ADDRESS stands for where that listens.
type tunnelRun func(target, settings string, f front, b *scripted.Broker) *finished

func throughEachDriver(t *testing.T, test func(t *testing.T, run tunnelRun)) {
	for _, kind := range []plan.Driver{plan.Auto, plan.Portable, plan.Paho} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, func(target, settings string, f front, b *scripted.Broker) *finished {
				t.Helper()
				address, stop, err := b.ListenBehind(f)
				if err != nil {
					t.Fatal(err)
				}
				defer stop()
				p := resolve(t, settings, plan.Flags{
					"target": {strings.Replace(target, "ADDRESS", address, 1)}, "insecure": {"true"},
					"driver": {string(kind)}, "mqtt_version": {"5"}, "max_lag": {"5s"},
				})
				ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
				defer cancel()
				r := &finished{t: t}
				if err := Run(ctx, p, hwclock.System(), r, Options{}); err != nil {
					t.Fatal(err)
				}
				return r.finish()
			})
		})
	}
}

func secured(config *tls.Config) front {
	return func(c net.Conn) (net.Conn, error) { return tls.Server(c, config), nil }
}

// saying answers whatever comes first with text, and then only listens.
func saying(text string) front {
	return func(c net.Conn) (net.Conn, error) {
		_, _ = c.Read(make([]byte, 4096))
		_, _ = io.WriteString(c, text)
		_, _ = io.Copy(io.Discard, c)
		return nil, io.EOF
	}
}

func TestLargePacketsSpanRecordsAndFrames(t *testing.T) {
	throughEachDriver(t, func(t *testing.T, run tunnelRun) {
		config, socket := scripted.TLS(), &scripted.WebSocket{}
		r := run("wss://ADDRESS/a%20b?token=hush", "clients=2 subscribers=1 rate=2 duration=2500ms payload=200KiB timeout=20s",
			func(c net.Conn) (net.Conn, error) { return socket.Accept(tls.Server(c, config)) }, &scripted.Broker{})
		r.verdict(result.Pass, "the server's certificate is not checked")
		for _, op := range []record.Operation{record.TCP, record.TLS, record.WebSocket, record.Connect, record.Disconnect} {
			r.counts(op, "3 = 3 ok")
		}
		r.delivered(deliveries{expected: 10})
		if asked := socket.Request.Load(); asked != "/a%20b?token=hush" || socket.Pongs.Load() < 10 || strings.Contains(r.Run.Target, "hush") {
			t.Errorf("%s asked for %v, and sent %d pongs", r.Run.Target, asked, socket.Pongs.Load())
		}
	})
}

func TestEachHandshakeHasItsOwnDelay(t *testing.T) {
	throughEachDriver(t, func(_ *testing.T, run tunnelRun) {
		config := scripted.TLS()
		config.MaxVersion = tls.VersionTLS12 // whose last word is the server's
		config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { time.Sleep(300 * ms); return nil, nil }
		r := run("wss://ADDRESS", "op=idle clients=2 duration=10ms timeout=20s", func(c net.Conn) (net.Conn, error) {
			inner := tls.Server(c, config)
			_ = inner.Handshake() // a failure shows in the upgrade
			time.Sleep(2 * time.Second)
			return new(scripted.WebSocket).Accept(inner)
		}, &scripted.Broker{Stubborn: true})
		r.between("the delay of tls", r.Operations[record.TLS].Delay.Min, 250*ms, 1900*ms)
		r.between("the delay of websocket", r.Operations[record.WebSocket].Delay.Max, 1500*ms, 20*time.Second)
		r.between("the delay of connect", r.Operations[record.Connect].Delay.Min, 0, 1500*ms)
		r.between("the response of connect", r.Operations[record.Connect].Response.Min, 2300*ms, 20*time.Second)
		r.counts(record.Disconnect, "2 = 2 ok")
	})
}

func TestAFailedHandshakeIsAFailedConnect(t *testing.T) {
	demanding, old := scripted.TLS(), scripted.TLS()
	demanding.ClientAuth, demanding.MaxVersion = tls.RequireAnyClientCert, tls.VersionTLS12
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	throughEachDriver(t, func(_ *testing.T, run tunnelRun) {
		for _, c := range []struct {
			scheme       string
			front        front
			op           record.Operation
			cause, words string
		}{
			{"ws", saying("HTTP/1.1 404 Not Found\r\n\r\n"), record.WebSocket, "http_404", "upgrade of /mqtt with HTTP status 404; check the path"},
			{"ws", saying("HTTP/1.1 503 Busy\r\n\r\n"), record.WebSocket, "http_503", "overloaded"},
			{"ws", saying("HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n"), record.WebSocket, "websocket_error", "no WebSocket upgrade"},
			{"mqtts", saying("HTTP/1.1 400 Bad Request\r\n\r\n"), record.TLS, "not_tls", "use mqtt://"},
			{"mqtts", secured(demanding), record.TLS, "client_certificate_required", "--cert-file"},
			{"mqtts", secured(old), record.TLS, "tls_error", "protocol version"},
			{"mqtts", saying(""), record.TLS, "timeout", "no answer came in time"},
		} {
			r := run(c.scheme+"://ADDRESS", "clients=1 reconnect=false timeout=3s", c.front, &scripted.Broker{})
			r.counts(c.op, "1 = 0 ok + failed 1 "+c.cause)
			r.counts(record.Connect, "1 = 0 ok + failed 1 "+c.cause)
			r.verdict(result.Inconclusive, c.words)
		}
	})
}

func TestABadFrameOrACloseCostsItsConnection(t *testing.T) {
	throughEachDriver(t, func(_ *testing.T, run tunnelRun) {
		for words, frame := range map[string]ws.Frame{
			"bad WebSocket frame: a text frame": ws.NewTextFrame([]byte("x")),
			"with status 1013":                  ws.NewCloseFrame(ws.NewCloseFrameBody(1013, "")),
		} {
			sockets := make(chan net.Conn, 1)
			r := run("ws://ADDRESS", "clients=1 duration=10ms reconnect=false", func(c net.Conn) (net.Conn, error) {
				sockets <- c
				return new(scripted.WebSocket).Accept(c)
			}, onPublish(func(*scripted.Conn, *mqtt.Packet, int) bool { return ws.WriteFrame(<-sockets, frame) == nil }))
			r.verdict(result.Fail, words, "connections were lost (1 ")
		}
	})
}

func TestTheKernelsRoundTripsAreRecorded(t *testing.T) {
	r := simulate(t, "clients=3 duration=1s", &scripted.Broker{})
	r.between("the round trip", r.RoundTrip.Time.Max, scripted.RoundTrip, scripted.RoundTrip)
	if r.RoundTrip.Source != result.KernelRoundTrips || r.RoundTrip.Time.Count != 3 {
		t.Errorf("%+v", r.RoundTrip)
	}
}
