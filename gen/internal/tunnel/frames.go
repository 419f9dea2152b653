package tunnel

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"

	"github.com/gobwas/ws"
)

// frames reads the frames of one WebSocket as a stream of bytes, since a packet
// may begin and end anywhere in them (MQTT 5.0, 6.0). It keeps no payload but a control frame's.
type frames struct {
	left    int64 // of the present frame's payload
	control []byte
	header  [ws.MaxHeaderSize]byte
	have    uint8 // bytes of the header
	op      ws.OpCode
	state   ws.State
	closed  bool // by the server, and answered
}

// framer is the scratch space of one goroutine.
type framer struct {
	reader bytes.Reader
	writer bytes.Buffer
	header [ws.MaxHeaderSize]byte
	ends   []int // where messages end in the payload that was last unwrapped
}

// closeError is a close frame that says something went wrong.
type closeError struct{ code ws.StatusCode }

func (closeError) Error() string { return "the server closed the WebSocket" }

var errTextFrame = ws.ProtocolError("a text frame, where only binary ones are allowed")

// wrap returns a masked frame, which is good until the next call.
func (f *framer) wrap(op ws.OpCode, payload []byte) []byte {
	h := ws.Header{Fin: true, OpCode: op, Masked: true, Length: int64(len(payload))}
	binary.NativeEndian.PutUint32(h.Mask[:], rand.Uint32())
	f.writer.Reset()
	_ = ws.WriteHeaderBuffer(&f.writer, h, f.header[:]) // a Buffer takes everything
	f.writer.Write(payload)
	frame := f.writer.Bytes()
	ws.Cipher(frame[len(frame)-len(payload):], h.Mask, 0)
	return frame
}

// goodbye is the payload of our close frame.
var goodbye = ws.NewCloseFrameBody(ws.StatusNormalClosure, "")

// unwrap moves the payload in data to its start, and returns it, also with an
// error. A control frame that is owed to the server goes to reply.
func (f *framer) unwrap(s *frames, data []byte, reply func(ws.OpCode, []byte)) (payload []byte, err error) {
	f.ends = f.ends[:0]
	for payload = data[:0]; len(data) > 0 && err == nil; {
		if s.left == 0 {
			s.header[s.have], data = data[0], data[1:]
			s.have++
			if s.have < s.headerSize() {
				continue
			}
			if err = f.begin(s); err != nil {
				break
			}
		}
		n := int(min(s.left, int64(len(data))))
		if s.op.IsControl() {
			s.control = append(s.control, data[:n]...)
		} else {
			payload = append(payload, data[:n]...)
		}
		s.left, data = s.left-int64(n), data[n:]
		if s.left == 0 && s.op.IsControl() {
			err = s.obey(reply)
		} else if s.left == 0 && !s.state.Fragmented() {
			f.ends = append(f.ends, len(payload))
		}
	}
	return payload, err
}

// headerSize is known from the first two bytes.
func (s *frames) headerSize() uint8 {
	size := uint8(ws.MinHeaderSize)
	if s.have < size {
		return size
	}
	switch s.header[1] & 0x7f {
	case 126:
		size += 2
	case 127:
		size += 8
	}
	return size + s.header[1]>>7*4
}

func (f *framer) begin(s *frames) error {
	f.reader.Reset(s.header[:s.have])
	s.have = 0
	h, err := ws.ReadHeaderBuffer(&f.reader, f.header[:])
	if err != nil {
		return ws.ProtocolError(err.Error())
	}
	if h.OpCode == ws.OpText {
		return errTextFrame
	}
	if err := ws.CheckHeader(h, s.state|ws.StateClientSide); err != nil {
		return err
	}
	s.op, s.left = h.OpCode, h.Length
	if h.OpCode.IsData() {
		s.state = 0
		if !h.Fin {
			s.state = ws.StateFragmented
		}
	}
	return nil
}

func (s *frames) obey(reply func(ws.OpCode, []byte)) error {
	body := s.control
	s.control = nil
	switch s.op {
	case ws.OpPing:
		reply(ws.OpPong, body)
	case ws.OpClose:
		s.closed = true
		reply(ws.OpClose, goodbye)
		if code, _ := ws.ParseCloseFrameData(body); !code.Empty() && code != ws.StatusNormalClosure {
			return errors.Join(io.EOF, closeError{code})
		}
		return io.EOF
	default:
	}
	return nil
}
