package coapserver

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
)

// block is the value of a Block1 or Block2 option: RFC 7959, 2.2.
type block uint32

const (
	moreBlocks   block = 8
	sizeBits     block = 7 // all set is reserved, or BERT, which we do not offer
	largestBlock block = 6 // 1,024 bytes
)

func (b block) size() int   { return 16 << (b & sizeBits) }
func (b block) offset() int { return int(b>>4) * b.size() }
func (b block) more() bool  { return b&moreBlocks != 0 }
func (b block) valid() bool { return b&sizeBits <= largestBlock }

// download answers a GET with all of r, or with one block of it.
func download(r resource, options message.Options) message.Message {
	value, err := options.GetUint32(message.Block2)
	b := block(value) &^ moreBlocks
	if err != nil {
		b = largestBlock
		if len(r.body) <= b.size() {
			return message.Message{Code: codes.Content, Options: r.format, Payload: r.body}
		}
	}
	if !b.valid() || b.offset() > 0 && b.offset() >= len(r.body) {
		return message.Message{Code: codes.BadRequest}
	}
	part := r.body[b.offset():]
	if len(part) > b.size() {
		part, b = part[:b.size()], b|moreBlocks
	}
	reply := append(message.Options{{ID: message.ETag, Value: binary.BigEndian.AppendUint32(nil, r.version)}}, r.format...)
	reply = append(reply, number(message.Block2, uint32(b)), number(message.Size2, uint32(len(r.body))))
	return message.Message{Code: codes.Content, Options: reply, Payload: part}
}

// uploadKey tells uploads apart. The tag is that of RFC 9175, for several at once to one path.
type uploadKey struct {
	from      netip.AddrPort
	path, tag string
}

type upload struct {
	resource
	touched time.Time
}

// upload takes one block of a PUT or POST. The resource changes only with the last.
func (s *store) upload(key uploadKey, request *message.Message) message.Message {
	value, _ := request.Options.GetUint32(message.Block1) // the caller has found it
	key.tag, _ = request.Options.GetString(message.RequestTag)
	b, now := block(value), time.Now()
	s.sweep(now)
	u := s.takeUpload(key)
	if b.offset() == 0 {
		u.body = nil
	}
	switch n := len(request.Payload); {
	case !b.valid() || n > b.size() || b.more() && n < b.size():
		return message.Message{Code: codes.BadRequest}
	case b.offset() != len(u.body):
		return message.Message{Code: codes.RequestEntityIncomplete}
	case len(u.body)+n > maxBody:
		return message.Message{Code: codes.RequestEntityTooLarge, Options: message.Options{number(message.Size1, maxBody)}}
	}
	u.body, u.touched = append(u.body, request.Payload...), now
	reply := message.Message{Code: codes.Continue}
	switch {
	case !b.more():
		reply = s.write(key.path, u.body, request.Options)
	case s.uploading+u.cost(key.path) > s.capacity:
		return full()
	default:
		s.uploads[key] = u
		s.uploading += u.cost(key.path)
	}
	reply.Options = message.Options{number(message.Block1, value)}
	return reply
}

func (s *store) takeUpload(key uploadKey) upload {
	u, found := s.uploads[key]
	if found {
		s.uploading -= u.cost(key.path)
		delete(s.uploads, key)
	}
	return u
}

// sweep forgets abandoned uploads.
func (s *store) sweep(now time.Time) {
	if now.Sub(s.swept) < exchangeLifetime/8 {
		return
	}
	s.swept = now
	for key, u := range s.uploads {
		if now.Sub(u.touched) > exchangeLifetime {
			s.takeUpload(key)
		}
	}
}
