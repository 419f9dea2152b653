package tunnel

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/gobwas/ws"
	"github.com/pion/dtls/v3/pkg/protocol"
	"pgregory.net/rapid"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/hwclock"
)

// inbox hears of one open tunnel.
type inbox struct {
	Handler
	messages []string
	failed   error
}

func (i *inbox) Received(_ driver.Client, data []byte, _ socket.Arrival) {
	i.messages = append(i.messages, string(data))
}

func (i *inbox) Failed(_ driver.Client, err error, _ hwclock.Instant) { i.failed = err }

func opened(with layers) (*Network, *link, *inbox) {
	l, heard := &link{layers: with}, &inbox{}
	l.server = &server{}
	return &Network{settings: &Settings{framed: true, datagram: l.records != nil}, feed: &driver.Feed{}, handler: heard, links: []*link{l}}, l, heard
}

func TestWebSocketMessagesStayWholeHoweverTheyAreCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wire bytes.Buffer
		var want []string
		for i, sizes := range rapid.SliceOfN(rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 126, 5000}), 1, 3), 0, 5).Draw(t, "fragments") {
			op, message := ws.OpBinary, ""
			for j, size := range sizes {
				body := bytes.Repeat([]byte{byte(4*i + j)}, size)
				_ = ws.WriteFrame(&wire, ws.NewFrame(op, j == len(sizes)-1, body))
				_ = ws.WriteFrame(&wire, ws.NewPongFrame([]byte("pong")))
				op, message = ws.OpContinuation, message+string(body)
			}
			want = append(want, message)
		}
		n, l, heard := opened(layers{frames: &frames{}})
		for piece := range slices.Chunk(wire.Bytes(), rapid.SampledFrom([]int{1, 3, 127, 1 << 20}).Draw(t, "read")) {
			n.receive(l, piece, socket.Arrival{})
		}
		if !slices.Equal(heard.messages, want) || heard.failed != nil {
			t.Fatalf("%d messages of %d, and %v", len(heard.messages), len(want), heard.failed)
		}
	})
}

// mirror returns records that open what they seal.
func mirror(t *testing.T, s suite) *records {
	t.Helper()
	r, err := newRecords(s.id, make([]byte, 48), make([]byte, 32), make([]byte, 32), firstSealed+1)
	if err != nil {
		t.Fatal(err)
	}
	r.in = r.out
	return r
}

func TestOnlySoundAndFreshRecordsAreHandedOn(t *testing.T) {
	for _, suite := range suites {
		var s sealer
		r := mirror(t, suite)
		seal := func(text string) []byte {
			return bytes.Clone(s.seal(r, protocol.ContentTypeApplicationData, []byte(text)))
		}
		ancient := seal("ancient")
		r.next += replayWindow
		a, b, c, d := seal("a"), seal("b"), seal("c"), seal("d")
		datagrams := [][]byte{b, a, a, b, ancient, {}}
		for i := range c {
			damaged := bytes.Clone(c)
			damaged[i] ^= 0x40
			datagrams = append(datagrams, damaged, c[:i])
		}
		n, l, heard := opened(layers{records: r})
		for _, datagram := range append(datagrams, slices.Concat(c, d)) {
			n.receive(l, datagram, socket.Arrival{})
		}
		if !slices.Equal(heard.messages, []string{"b", "a", "c", "d"}) || heard.failed != nil {
			t.Errorf("%s gave %q and %v", suite.id, heard.messages, heard.failed)
		}
		n.receive(l, s.seal(r, protocol.ContentTypeAlert, closeNotify), socket.Arrival{})
		if !errors.Is(heard.failed, driver.CauseError("connection_closed")) {
			t.Errorf("%s took close_notify as %v", suite.id, heard.failed)
		}
	}
}

func TestGCMRecordsAllocateNothing(t *testing.T) {
	var s sealer
	r, message := mirror(t, suites[0]), make([]byte, 200)
	n, l, _ := opened(layers{records: r})
	var heard counter
	n.handler = &heard
	if allocations := testing.AllocsPerRun(100, func() {
		n.receive(l, s.seal(r, protocol.ContentTypeApplicationData, message), socket.Arrival{})
	}); allocations > 0 || heard.messages != 101 {
		t.Errorf("%v allocations for each of %d messages", allocations, heard.messages)
	}
}

type counter struct {
	Handler
	messages int
}

func (c *counter) Received(driver.Client, []byte, socket.Arrival) { c.messages++ }
