package tunnel

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/gobwas/ws"
	"github.com/pion/dtls/v3/pkg/protocol"
)

// FuzzFrames checks that a WebSocket's bytes mean the same however the reads divide them.
func FuzzFrames(f *testing.F) {
	f.Add([]byte("\x02\x02ab\x89\x01p\x80\x7e\x00\x01c\x82\x00\x88\x02\x03\xf3"), uint8(0))
	f.Add([]byte("\x82\x7f\x7f\xff\xff\xff\xff\xff\xff\xffabc"), uint8(3))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		read := func(size int) (story string) {
			var scratch framer
			var state frames
			var all []byte
			var ends []int
			var err error
			for piece := range slices.Chunk(bytes.Clone(data), size) {
				var payload []byte
				payload, err = scratch.unwrap(&state, piece, func(op ws.OpCode, body []byte) {
					story += fmt.Sprintf("%d %q ", op, body)
					if len(body) > ws.MaxControlFramePayloadSize {
						t.Errorf("a control frame of %d bytes is sent", len(body))
					}
				})
				for _, end := range scratch.ends {
					ends = append(ends, len(all)+end)
				}
				all = append(all, payload...)
				if err != nil {
					break
				}
			}
			return fmt.Sprintf("%s%q %v %v", story, all, ends, err)
		}
		if whole, divided := read(len(data)+1), read(int(size)+1); whole != divided {
			t.Errorf("whole: %s\ndivided: %s", whole, divided)
		}
	})
}

// FuzzRecords changes a datagram of two sealed records. Only a record that is unchanged may open, and only once.
func FuzzRecords(f *testing.F) {
	f.Add([]byte{}, uint8(0))
	f.Add([]byte{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0x10}, uint8(1))
	f.Fuzz(func(t *testing.T, change []byte, choice uint8) {
		s := suites[int(choice)%len(suites)]
		keys, err := s.direction(make([]byte, s.keySize), nil)
		if err != nil {
			t.Fatal(err)
		}
		var scratch sealer
		var datagram []byte
		r, sealed := &records{in: keys, out: keys, next: firstSealed}, map[string]string{}
		for _, message := range []string{"one", ""} {
			record := scratch.seal(r, protocol.ContentTypeApplicationData, []byte(message))
			datagram, sealed[string(record)] = append(datagram, record...), message
		}
		datagram = append(datagram, datagram...)
		for i, b := range change {
			datagram[i%len(datagram)] ^= b
		}
		for record := range eachRecord(datagram) {
			want, fresh := sealed[string(record)]
			if body, ok := scratch.open(r, record); ok != fresh || string(body) != want {
				t.Fatalf("% x gives %q, %t", record, body, ok)
			}
			delete(sealed, string(record))
		}
	})
}
