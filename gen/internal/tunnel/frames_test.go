package tunnel

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/gobwas/ws"
	"pgregory.net/rapid"
)

func TestFramesAreAStreamHoweverTheyAreCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wire bytes.Buffer
		var want, wantPongs, got, pongs []byte
		op := ws.OpBinary
		for i, size := range rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 125, 126, 65535, 65536}), 0, 6).Draw(t, "sizes") {
			body, last := bytes.Repeat([]byte{byte(i)}, size), rapid.Bool().Draw(t, "last")
			_ = ws.WriteFrame(&wire, ws.NewFrame(op, last, body))
			want, op = append(want, body...), ws.OpContinuation
			if last {
				op = ws.OpBinary
			}
			if size <= 125 {
				_ = ws.WriteFrame(&wire, ws.NewPingFrame(body))
				wantPongs = append(append(wantPongs, byte(ws.OpPong)), body...)
			}
		}
		var f framer
		var state frames
		for piece := range slices.Chunk(wire.Bytes(), rapid.SampledFrom([]int{1, 3, 127, 4096, 1 << 20}).Draw(t, "read")) {
			payload, err := f.unwrap(&state, piece, func(op ws.OpCode, body []byte) { pongs = append(append(pongs, byte(op)), body...) })
			got = append(got, payload...)
			if err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(got, want) || !bytes.Equal(pongs, wantPongs) {
			t.Fatalf("%d bytes of %d, and %d of %d in pongs", len(got), len(want), len(pongs), len(wantPongs))
		}
	})
}

func TestWhatCameBeforeABadFrameOrACloseIsKept(t *testing.T) {
	for frame, closes := range map[string]bool{
		"\x81\x01x":                 false, // text
		"\x82\x81\x00\x00\x00\x00x": false, // masked
		"\xc2\x00":                  false, // compressed
		"\x80\x00":                  false, // the continuation of nothing
		"\x89\x7e\x01\x00":          false, // too long a ping
		"\x82\x7f\x80\x00\x00\x00\x00\x00\x00\x00": false,
		"\x88\x00":         true,
		"\x88\x02\x03\xf3": true,
	} {
		var reply ws.OpCode
		payload, err := new(framer).unwrap(&frames{}, []byte("\x82\x02ok"+frame), func(op ws.OpCode, _ []byte) { reply = op })
		if string(payload) != "ok" || errors.Is(err, io.EOF) != closes || errors.As(err, new(ws.ProtocolError)) == closes || (reply == ws.OpClose) != closes {
			t.Errorf("%q gave %q, %v and the reply %d", frame, payload, err, reply)
		}
	}
}

func TestFramingAllocatesNothing(t *testing.T) {
	var f framer
	var state frames
	in, message := make([]byte, 4), make([]byte, 200)
	if allocations := testing.AllocsPerRun(100, func() {
		f.wrap(ws.OpBinary, message)
		_, _ = f.unwrap(&state, append(in[:0], "\x82\x02ok"...), nil)
	}); allocations > 0 {
		t.Errorf("%v allocations for each message", allocations)
	}
}
