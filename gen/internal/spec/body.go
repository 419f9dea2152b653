package spec

import (
	"fmt"
	"regexp"

	"pulsegen/report/units"
)

// Body says what messages hold. The zero value is a stamp, and then filler up to Group.Payload.
type Body struct {
	// Spread is how much shorter than Group.Payload a message may be drawn.
	Spread units.Bytes
	// Text, if it is not empty, is the payload. It has the placeholders of a
	// Template and those of a Field. Any other braces are left as they are.
	Text Template
	// Raw has Text sent as it is, whatever looks like a placeholder.
	Raw bool

	file string
}

// Field is a placeholder that differs from message to message.
type Field string

// The fields.
const (
	StampField    Field = "{stamp}"  // TextStampSize letters and digits by which subscribers count
	SequenceField Field = "{seq}"    // the message's number among its client's, from 0
	TimeField     Field = "{time}"   // of sending, in milliseconds since 1970
	RandomField   Field = "{random}" // from 0 to 999
)

// TextStampSize is the length of a StampField once it is filled in.
const TextStampSize = 35

// Piece is a part of a Body's text, and the Field that follows it, if one does.
type Piece struct {
	Text  Pattern
	Field Field
}

var fieldForm = regexp.MustCompile(`\{(?:stamp|seq|time|random)\}`)

// Pieces binds the text of a group's Body.
func (p *Plan) Pieces(group int) (pieces []Piece) { return PiecesOf(p, group, &p.Groups[group].Body) }

// PiecesOf binds the text of any Body of a group.
func PiecesOf(p *Plan, group int, b *Body) (pieces []Piece) {
	text, done := b.Text, 0
	if text != "" && (b.Raw || !Contains(text, "{")) {
		return []Piece{{Text: Pattern{string(text)}}}
	}
	for _, at := range fieldForm.FindAllStringIndex(string(text), -1) {
		pieces = append(pieces, Piece{p.Bind(group, text[done:at[0]]), Field(text[at[0]:at[1]])})
		done = at[1]
	}
	if done < len(text) {
		pieces = append(pieces, Piece{Text: p.Bind(group, text[done:])})
	}
	return pieces
}

// LongestPayload returns the most that a text of a group can come to.
func LongestPayload(p *Plan, group int) (most units.Bytes) {
	for _, body := range BodiesOf(&p.Groups[group]) {
		most = max(most, LongestText(PiecesOf(p, group, body)))
	}
	return most
}

var longestField = map[Field]units.Bytes{StampField: TextStampSize, SequenceField: 10, TimeField: 13, RandomField: 3}

// LongestText returns the most that a text can come to.
func LongestText(pieces []Piece) (size units.Bytes) {
	for _, piece := range pieces {
		size += units.Bytes(piece.Text.longest()) + longestField[piece.Field]
	}
	return size
}

// BodyFile gives the path of the file that b was read from, which is empty if there is none.
func BodyFile(b *Body) *string { return &b.file }

// DescribePayload words the size of a group's messages, for the report.
func DescribePayload(g *Group) string {
	switch {
	case g.MQTT.MessagesFile != "":
		return fmt.Sprintf("payload of up to %s", g.Payload)
	case g.Body.Text != "" && g.Body.Raw:
		return fmt.Sprintf("%s raw payload", g.Payload)
	case g.Body.Text != "":
		return fmt.Sprintf("payload of up to %s from a template", g.Payload)
	case g.Body.Spread > 0:
		return fmt.Sprintf("%s to %s payload", g.Payload-g.Body.Spread, g.Payload)
	}
	return fmt.Sprintf("%s payload", g.Payload)
}
