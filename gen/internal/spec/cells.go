package spec

import "encoding/binary"

// A Pattern is only strings, so a column of a table is packed into one of its pieces: a formula
// whose operand is the number of cells, then where each cell ends, then the cells.
const (
	cellFormula = 'c'
	// noNumber is the formula of a piece that follows the one before it directly.
	noNumber = '-'
	wordSize = 4
)

func formula(sign byte, operand int) string {
	return string(binary.BigEndian.AppendUint32([]byte{formulaMark, sign}, uint32(operand)))
}

func word(text string, at int) int {
	return int(binary.BigEndian.Uint32([]byte(text[at : at+wordSize])))
}

func packCells(cells []string) string {
	packed, end := binary.BigEndian.AppendUint32([]byte(formula(cellFormula, len(cells))), 0), 0
	for _, cell := range cells {
		end += len(cell)
		packed = binary.BigEndian.AppendUint32(packed, uint32(end))
	}
	for _, cell := range cells {
		packed = append(packed, cell...)
	}
	return string(packed)
}

// cellOf starts again at the first cell for the extra clients of op connect.
func cellOf(piece string, client int) string {
	count := word(piece, 2)
	at, cells := formulaSize+client%count*wordSize, piece[formulaSize+(count+1)*wordSize:]
	return cells[word(piece, at):word(piece, at+wordSize)]
}

func isFormula(piece string, sign byte) bool {
	return len(piece) >= formulaSize && piece[0] == formulaMark && piece[1] == sign
}

// join returns the pattern of p's text followed by next's.
func (p Pattern) join(next Pattern) Pattern {
	if p == nil {
		return next
	} else if next[0] != "" {
		p = append(p, formula(noNumber, 0)+next[0])
	}
	return append(p, next[1:]...)
}

// Longest returns the longest text that p has for a client of a group of that size, or for one with the highest number.
func Longest(p Pattern, clients int) string {
	longest := p.Append(nil, MaxClients)
	var text []byte
	for client := 0; client < clients && p.hasCells(); client++ {
		text = p.Append(text[:0], client)
		if len(text) > len(longest) {
			longest, text = text, longest
		}
	}
	return string(longest)
}

func (p Pattern) hasCells() bool {
	for _, piece := range p[1:] {
		if isFormula(piece, cellFormula) {
			return true
		}
	}
	return false
}
