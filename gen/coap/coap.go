// Package coap frames CoAP messages for each transport (RFC 7252, RFC 8323), on go-coap's coders.
// With buffers that are used again, it allocates nothing.
package coap

import (
	"errors"
	"slices"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	stream "github.com/plgd-dev/go-coap/v3/tcp/coder"
	datagram "github.com/plgd-dev/go-coap/v3/udp/coder"
)

// Framing is the form of a message on one kind of transport.
type Framing uint8

// The framings.
const (
	Datagram  Framing = iota // UDP and DTLS
	Stream                   // TCP and TLS
	WebSocket                // one message in each of the WebSocket's
)

// ErrMalformed is the error of what is no CoAP message.
var ErrMalformed = errors.New("not a CoAP message")

// Append adds m to b. Its options must be in order, and its token at most 8 bytes.
func (f Framing) Append(b []byte, m *message.Message) []byte {
	const longestHeader, longestOptionHeader = 15, 5
	room := longestHeader + len(m.Payload)
	for _, option := range m.Options {
		room += longestOptionHeader + len(option.Value)
	}
	start := len(b)
	b = slices.Grow(b, room)[:start+room]
	size, err := datagram.DefaultCoder.Encode(*m, b[start:])
	if err != nil {
		panic("coap: " + err.Error())
	}
	b = b[:start+size]
	if f == Datagram {
		return b
	}
	// The other framings differ only before the token. go-coap's coder for them allocates the length.
	header, body := append(make([]byte, 0, 6), byte(len(m.Token))), size-4-len(m.Token)
	switch {
	case f == WebSocket:
	case body < stream.MessageLength13Base:
		header[0] |= byte(body) << 4
	case body < stream.MessageLength14Base:
		header = append(header[:0], header[0]|13<<4, byte(body-stream.MessageLength13Base))
	case body < stream.MessageLength15Base:
		body -= stream.MessageLength14Base
		header = append(header[:0], header[0]|14<<4, byte(body>>8), byte(body))
	default:
		body -= stream.MessageLength15Base
		header = append(header[:0], header[0]|15<<4, byte(body>>24), byte(body>>16), byte(body>>8), byte(body))
	}
	return slices.Replace(b, start, start+4, append(header, byte(m.Code))...)
}

// Next reads the first message of data into m, which then points into data, and returns its size.
// On a Stream, that is 0 until all of it is there; one that is larger than most is malformed.
func (f Framing) Next(data []byte, m *message.Message, most int) (size int, err error) {
	for {
		*m = message.Message{Options: m.Options[:0]}
		size, err = f.decode(data, m, most)
		if !errors.Is(err, message.ErrOptionsTooSmall) || cap(m.Options) > maxOptions {
			break
		}
		m.Options = make(message.Options, 0, 2*cap(m.Options)+16)
	}
	if err != nil {
		return 0, ErrMalformed
	}
	return size, nil
}

const maxOptions = 1000

func (f Framing) decode(data []byte, m *message.Message, most int) (int, error) {
	if f == Datagram {
		if len(data) > 4 && codes.Code(data[1]) == codes.Empty {
			return 0, ErrMalformed // RFC 7252, 4.1
		}
		return datagram.DefaultCoder.Decode(data, m)
	}
	var header stream.MessageHeader
	_, err := stream.DefaultCoder.DecodeHeader(data, &header)
	switch {
	case f == WebSocket && (err != nil || data[0]>>4 != 0):
		return 0, ErrMalformed
	case f == WebSocket:
		header.MessageLength = uint32(len(data))
	case errors.Is(err, message.ErrShortRead):
		return 0, nil
	case err != nil || uint64(header.MessageLength) > uint64(most):
		return 0, ErrMalformed
	case int(header.MessageLength) > len(data):
		return 0, nil
	}
	_, err = stream.DefaultCoder.DecodeWithHeader(data[header.Length:header.MessageLength], header, m)
	return int(header.MessageLength), err
}

// UsableMessageIDs is how many messages a client can always send in one ExchangeLifetime.
// It takes its IDs in 16 ranges, and waits until all of a range are old enough.
const UsableMessageIDs = 1 << 16 / 16 * 15

// ExchangeLifetime is how long a message ID stays in use (RFC 7252, 4.8.2): 247 s with the usual values.
func ExchangeLifetime(ackTimeout time.Duration, maxRetransmit int) time.Duration {
	const maxLatency = 100 * time.Second
	return ackTimeout*(1<<maxRetransmit-1)*3/2 + 2*maxLatency + ackTimeout
}
