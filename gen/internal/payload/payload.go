// Package payload makes the content of messages, and knows it again.
package payload

import (
	"bytes"
	"slices"
	"strconv"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
)

// filler is what a payload without a text holds after its stamp.
var filler = []byte{'.'}

// Source makes the payloads of one group. It may be shared between goroutines.
type Source struct {
	*Rota
	key          stamp.Key
	seed         uint64
	size, spread int
	texts        [][]spec.Piece // one, or that of each turn; none for a stamp and filler
	sizes        []int          // the longest of each text
	anyText      bool           // some group of the plan has one
	// blank is set if subscribers must know a payload by its content, as a whole stamp does not fit.
	blank bool
}

// NewSource returns the Source of a group.
func NewSource(p *spec.Plan, group int, key stamp.Key) Source {
	g, hasText := &p.Groups[group], func(g spec.Group) bool { return g.Body.Text != "" || spec.MessagesOf(&g)[0].Body != nil }
	s := Source{
		Rota: NewRota(g), key: key, seed: p.Seed, size: int(g.Payload), spread: int(g.Body.Spread),
		anyText: slices.ContainsFunc(p.Groups, hasText),
	}
	s.blank = !s.Lanes[0].Stamped && p.Subscribers() > 0
	if hasText(*g) {
		for _, body := range spec.BodiesOf(g) {
			pieces := spec.PiecesOf(p, group, body)
			s.texts, s.sizes = append(s.texts, pieces), append(s.sizes, int(spec.LongestText(pieces)))
		}
	}
	return s
}

// Buffer is where payloads are made, one at a time. The zero value is ready.
type Buffer struct{ filled, blank, text, shape []byte }

func (s *Source) textOf(turn int) []spec.Piece {
	if s.texts == nil {
		return nil
	}
	return s.texts[min(turn, len(s.texts)-1)]
}

// Make returns the payload of a client's message, which holds until b is used again. The same stamp
// always gives the same payload. It names the client, and counts all its messages: Make gives it its Place.
func (s *Source) Make(b *Buffer, topic []byte, member int, mark stamp.Stamp) []byte {
	if s.texts != nil {
		b.text = s.appendText(b.text[:0], topic, member, mark)
		return b.text
	}
	size := s.size
	if s.spread > 0 {
		size -= int(mark.Draw(s.seed) % uint64(s.spread+1))
	}
	room := &b.filled
	if s.blank {
		room = &b.blank
	}
	if len(*room) < s.size {
		*room = bytes.Repeat(filler, s.size)
	}
	if !s.blank {
		s.key.Put(topic, b.filled[:size], s.Place(mark))
	}
	return (*room)[:size]
}

func (s *Source) appendText(text, topic []byte, member int, mark stamp.Stamp) []byte {
	stampAt, pieces := -1, s.textOf(s.Turn(mark.Sequence))
	for i := range pieces {
		text = pieces[i].Text.Append(text, member)
		switch pieces[i].Field {
		case spec.StampField:
			var room [spec.TextStampSize]byte
			stampAt, text = len(text), append(text, room[:stamp.TextSize]...)
		case spec.SequenceField:
			text = strconv.AppendUint(text, uint64(mark.Sequence), 10)
		case spec.TimeField:
			text = strconv.AppendInt(text, mark.Sent.Time().UnixMilli(), 10)
		case spec.RandomField:
			text = strconv.AppendUint(text, mark.Draw(s.seed<<16+uint64(i))%1000, 10)
		}
	}
	if stampAt >= 0 {
		s.key.PutText(topic, text, stampAt, s.Place(mark))
	}
	return text
}

// Longest returns the most that the payloads of a lane can come to.
func (s *Source) Longest(lane int) (most int) {
	if len(s.texts) < 2 {
		return s.size
	}
	for _, turn := range s.Lanes[lane].Turns {
		most = max(most, s.sizes[turn])
	}
	return most
}

// Recognise returns the stamp of a message of any group of the run, and whether it is one, and whole.
func (s *Source) Recognise(topic, payload []byte) (stamp.Stamp, bool) {
	mark, ours := s.key.Read(topic, payload)
	if ours && bytes.Count(payload[stamp.Size:], filler) == len(payload)-stamp.Size {
		return mark, true
	}
	if s.anyText {
		return s.key.FindText(topic, payload)
	}
	return mark, false
}
