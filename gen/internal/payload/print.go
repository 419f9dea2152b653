package payload

import (
	"bytes"
	"hash/maphash"
	"slices"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
)

// Print is the fingerprint by which a payload without a stamp is known again.
type Print struct {
	Likeness Likeness
	sum      uint64
}

// Likeness is how much a client's messages of one turn have in common.
type Likeness uint8

// The likenesses, the closest first.
const (
	sameBytes      Likeness = iota
	sameButNumbers          // the text has fields
	onlyFiller              // the size is drawn
	Likenesses              // how many there are
)

var printSeed = maphash.MakeSeed()

// Of returns the Print of a payload, as one of this likeness.
func (l Likeness) Of(b *Buffer, payload []byte) Print {
	switch l {
	case sameButNumbers:
		b.shape = appendShape(b.shape[:0], payload)
		return Print{l, maphash.Bytes(printSeed, b.shape)}
	case onlyFiller:
		return Print{l, uint64(len(payload) - bytes.Count(payload, filler))}
	default:
		return Print{l, maphash.Bytes(printSeed, payload)}
	}
}

// appendShape adds text with a 0 for each number.
func appendShape(shape, text []byte) []byte {
	inNumber := false
	for _, c := range text {
		isDigit := c >= '0' && c <= '9'
		if !isDigit {
			shape = append(shape, c)
		} else if !inNumber {
			shape = append(shape, '0')
		}
		inNumber = isDigit
	}
	return shape
}

// Print returns that of a client's messages of a turn, which have no stamp.
func (s *Source) Print(b *Buffer, member, turn int) Print {
	likeness := sameBytes
	if slices.ContainsFunc(s.textOf(turn), func(p spec.Piece) bool { return p.Field != "" }) {
		likeness = sameButNumbers
	} else if s.spread > 0 {
		likeness = onlyFiller
	}
	return likeness.Of(b, s.Make(b, nil, member, stamp.Stamp{Sequence: stamp.Sequence(turn)}))
}

// Personal reports whether the payload of a turn differs from client to client.
func (s *Source) Personal(turn int) bool {
	return slices.ContainsFunc(s.textOf(turn), func(p spec.Piece) bool { return len(p.Text) > 1 })
}
