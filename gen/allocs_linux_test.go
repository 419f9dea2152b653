package gen

import (
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"pulsegen/gen/internal/delivery"
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/engine"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// echo serves one client without allocating: it acknowledges each message, and sends it back.
func echo(listener net.Listener, v mqtt.Version) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	answers := map[mqtt.Type]mqtt.Type{mqtt.CONNECT: mqtt.CONNACK, mqtt.SUBSCRIBE: mqtt.SUBACK, mqtt.PUBREC: mqtt.PUBREL, mqtt.PUBREL: mqtt.PUBCOMP}
	in, out := make([]byte, 0, 1<<20), make([]byte, 0, 2<<20)
	p, answer := new(mqtt.Packet), &mqtt.Packet{Results: []byte{2}}
	for p.Type != mqtt.DISCONNECT {
		n, err := conn.Read(in[len(in):cap(in)])
		if err != nil {
			return
		}
		rest := in[:len(in)+n]
		for frame, _ := mqtt.Frame(rest, 1<<20); frame != nil && p.Decode(frame, v) == nil; frame, _ = mqtt.Frame(rest, 1<<20) {
			answer.Type, answer.ID, rest = answers[p.Type], p.ID, rest[len(frame):]
			if p.Type == mqtt.PUBLISH {
				answer.Type = [...]mqtt.Type{0, mqtt.PUBACK, mqtt.PUBREC}[p.Message.QoS]
			}
			if answer.Type != 0 {
				out = answer.Append(out, v)
			}
			if p.Type == mqtt.PUBLISH {
				out = append(out, frame...)
			}
		}
		_, _ = conn.Write(out)
		in, out = append(in[:0], rest...), out[:0]
	}
}

// counting is a driver that notes the process's allocations after each stretch of publishes.
type counting struct {
	driver.Driver
	published, stretch int
	stats              runtime.MemStats
	marks              []uint64
}

func (c *counting) Start(id driver.Client, r *driver.Request) record.Cause {
	if r.Op == record.Publish || r.Op == record.Post {
		c.published++
		if c.published%c.stretch == 0 {
			runtime.ReadMemStats(&c.stats)
			c.marks = append(c.marks, c.stats.Mallocs)
		}
	}
	return c.Driver.Start(id, r)
}

// TestSteadyStateAllocatesNothing runs the real engine, session and epoll loop.
// Tables grow to their peak, and each window makes a record, so not every stretch
// is clean; an allocation for each message, or each tick, would leave none.
func TestSteadyStateAllocatesNothing(t *testing.T) {
	for _, c := range []struct {
		version mqtt.Version
		load    string
	}{
		{mqtt.V311, "rate=10000"}, {mqtt.V5, "rate=10000"}, {mqtt.V311, "rate=10000 qos=0"}, {mqtt.V311, "rate=10000 qos=2"},
		{mqtt.V311, "rate=500 payload=64KiB"},
		{mqtt.V5, "rate=10000 user_property=a={client} message_expiry=1h payload_template={seq}"},
	} {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		go echo(listener, c.version)
		p := resolve(t, "clients=1 duration=2s subscribe=# "+c.load+" mqtt_version="+c.version.String(), plan.Flags{})
		all := runCounting(t, p, listener.Addr().(*net.TCPAddr).AddrPort())
		if got, want := all.Operations[record.Publish].Succeeded, p.Load(0).Total(); got != want || all.Delivery.Received != want {
			t.Errorf("%+v: %d acknowledged and %d received, of %d", c, got, all.Delivery.Received, want)
		}
		_ = listener.Close()
	}
}

// The host's side of that is in package sparkplug: here the node gets its own messages back.
func TestAnEdgeNodesDataAllocatesNothing(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go echo(listener, mqtt.V311)
	go echo(listener, mqtt.V311)
	p := resolve(t, "sparkplug=edge clients=1 devices=3 rate=10000 duration=2s", plan.Flags{})
	if all := runCounting(t, p, listener.Addr().(*net.TCPAddr).AddrPort()); all.Operations[record.Publish].Succeeded != 20000 {
		t.Errorf("%+v", all.Operations[record.Publish])
	}
}

func TestACoAPRequestAllocatesNothing(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	go func() {
		for b := make([]byte, 2048); ; {
			_, from, err := conn.ReadFromUDPAddrPort(b)
			if err != nil {
				return
			}
			b[0], b[1] = b[0]|0x20, 0x44 // an acknowledgement, with 2.04
			_, _ = conn.WriteToUDPAddrPort(b[:8], from)
		}
	}()
	p := resolve(t, "target=coap://127.0.0.1 op=post clients=10 rate=1000 duration=2s timeout=20s query=a={client} content_format=json", plan.Flags{})
	if all := runCounting(t, p, conn.LocalAddr().(*net.UDPAddr).AddrPort()); all.Operations[record.Post].Succeeded != 20000 {
		t.Errorf("%+v", all.Operations[record.Post])
	}
}

// runCounting fails unless some stretches are free of allocations.
func runCounting(t *testing.T, p *plan.Plan, server netip.AddrPort) (all record.Window) {
	t.Helper()
	clock, watched := hwclock.System(), &counting{stretch: int(p.Load(0).Total() / 40), marks: make([]uint64, 0, 100)}
	run := engine.NewRun(p, traitsOf(p), delivery.NewRoutes(p), clock, 1)
	loops, err := run.NewLoops(func(feed *driver.Feed, clients int) (_ driver.Driver, err error) {
		watched.Driver, err = newDrivers(p, plan.Epoll, []netip.AddrPort{server}, clock)(feed, clients)
		return watched, err
	})
	if err != nil {
		t.Fatal(err)
	}
	limit := time.AfterFunc(time.Minute, func() { run.Abandon("the test ran out of time") })
	loops[0].Run()
	limit.Stop()
	for w := range run.Windows() {
		all.Merge(w)
	}
	clean := 0
	for i := 1; i < len(watched.marks); i++ {
		if watched.marks[i] == watched.marks[i-1] {
			clean++
		}
	}
	if clean < 5 {
		t.Errorf("allocations so far, after each %d operations: %v", watched.stretch, watched.marks)
	}
	return all
}
