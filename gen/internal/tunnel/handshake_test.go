package tunnel

import (
	"crypto/tls"
	"net"
	"net/netip"
	"testing"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
)

// handshaker makes a TLS handshake on each connection of a Network with one worker.
type handshaker struct {
	*Network
	t      *testing.T
	route  socket.Route
	waits  []time.Duration
	causes record.Counts
}

func (s *handshaker) Connected(c driver.Client, at hwclock.Instant) { s.Handshake(c, record.TLS, at) }
func (*handshaker) Received(driver.Client, []byte, socket.Arrival)  {}
func (*handshaker) Drained(driver.Client, hwclock.Instant)          {}

func (s *handshaker) HandshakeDone(_ driver.Client, _ hwclock.Instant, waited time.Duration) {
	s.waits = append(s.waits, waited)
}

func (s *handshaker) Failed(c driver.Client, err error, _ hwclock.Instant) {
	s.causes.Add(driver.CauseOf(err), 1)
	s.Close(c)
}

func newHandshaker(t *testing.T, timeout string, clients int) *handshaker {
	config := scripted.TLS()
	address, stop, err := (&scripted.Broker{}).ListenBehind(func(c net.Conn) (net.Conn, error) { return tls.Server(c, config), nil })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	p, err := plan.Resolve(plan.Source{}, plan.Flags{"target": {"mqtts://" + address}, "insecure": {"true"}, "timeout": {timeout}})
	if err != nil {
		t.Fatal(err)
	}
	s, clock, feed := &handshaker{t: t, route: socket.Route{To: netip.MustParseAddrPort(address)}}, hwclock.System(), &driver.Feed{}
	s.Network = NewNetwork(socket.NewPortable(clock, &feed.Meter), NewSettings(p, 1), clock, feed, s)
	t.Cleanup(s.Shutdown)
	s.settings.workers <- struct{}{} // the worker is busy until the test says
	for c := range clients {
		if err := s.Dial(driver.Client(c), s.route); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func (s *handshaker) until(done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); s.Poll(10*time.Millisecond, false, nil) {
		if time.Now().After(deadline) {
			s.t.Errorf("%d handshakes were made, and these failed: %s", len(s.waits), s.causes)
			return
		}
	}
}

func TestWaitingForAWorkerIsNotTheServersTime(t *testing.T) {
	t.Parallel()
	s := newHandshaker(t, "1min", 1)
	s.until(func() bool { return s.pool.active == 1 })
	time.Sleep(300 * time.Millisecond)
	freed := time.Now()
	<-s.settings.workers
	s.until(func() bool { return len(s.waits) == 1 })
	if !t.Failed() && (s.waits[0] <= 0 || s.waits[0] > time.Since(freed)) {
		t.Errorf("the server took %s, of the %s since the worker was free", s.waits[0], time.Since(freed))
	}
}

func TestATimeOutInOurPoolIsOurs(t *testing.T) {
	t.Parallel()
	s := newHandshaker(t, "200ms", 3)
	s.until(func() bool { return s.causes.Total() == 3 })
	<-s.settings.workers
	s.until(func() bool { return s.pool.active == 0 })
	if s.causes[record.GeneratorLate] != 3 {
		t.Errorf("the causes are %s", s.causes)
	}
}

func TestHandshakesBeyondThePoolWaitTheirTurn(t *testing.T) {
	const clients = MaxHandshakes + 10
	s := newHandshaker(t, "1min", clients)
	s.until(func() bool { return len(s.pool.byAge) == clients })
	if s.pool.active != MaxHandshakes {
		t.Errorf("%d are in progress", s.pool.active)
	}
	<-s.settings.workers
	s.until(func() bool { return len(s.waits) == clients })
	if s.pool.active != 0 {
		t.Errorf("%d are left in progress", s.pool.active)
	}
}
