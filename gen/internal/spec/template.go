package spec

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Template is text with placeholders:
//
//	{run}     the run's ID
//	{group}   the group's name
//	{client}  the client's number in its group, from 0
//	{client/10}, {client%10}   that number divided by 10, and the remainder
//	{id}      at most 23 letters and digits that no other client of any run has
//	{user}, {COLUMN}   the client's user, and a cell of its row in the table of devices
type Template string

// NumberForm matches the placeholders that are made of the client's number.
var NumberForm = regexp.MustCompile(`\{client(?:([/%])([1-9]\d{0,6}))?\}`)

// Contains reports whether t has any of the texts.
func Contains(t Template, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.Contains(string(t), name) })
}

// Pattern is a Template in which only the client's number is still open: it
// goes between the pieces.
type Pattern []string

// A piece that starts with formulaMark changes the number before it: there follow
// / or %, and the operand in four bytes.
const (
	formulaMark = 0
	formulaSize = 6
)

// Append adds the text for one client to b.
func (p Pattern) Append(b []byte, client int) []byte {
	for i, piece := range p {
		if i > 0 {
			n := client
			if len(piece) >= formulaSize && piece[0] == formulaMark {
				if piece[1] == cellFormula {
					b = append(b, cellOf(piece, client)...)
					continue
				} else if piece[1] == noNumber {
					b = append(b, piece[formulaSize:]...)
					continue
				}
				operand := word(piece, 2)
				n = client / operand
				if piece[1] == '%' {
					n = client % operand
				}
				piece = piece[formulaSize:]
			}
			b = strconv.AppendInt(b, int64(n), 10)
		}
		b = append(b, piece...)
	}
	return b
}

// For returns the text for one client.
func (p Pattern) For(client int) string { return string(p.Append(nil, client)) }

// longest returns the most bytes that p can come to.
func (p Pattern) longest() int {
	const digits = 8 // of a client, or of an extra that stands in for one
	size := len(p.For(0))
	for _, piece := range p[1:] {
		if isFormula(piece, cellFormula) {
			size -= len(cellOf(piece, 0))
			most := 0
			for client := range word(piece, 2) {
				most = max(most, len(cellOf(piece, client)))
			}
			size += most
		} else if !isFormula(piece, noNumber) {
			size += digits - 1
		}
	}
	return size
}

// Bind fills in t for the group with the given index.
func (p *Plan) Bind(group int, t Template) (pattern Pattern) {
	done := 0
	for at, name := range DeviceNames(t) {
		if device := p.bindDevice(group, name); device != nil {
			pattern, done = pattern.join(p.bindNumbers(group, t[done:at])).join(device), at+len(name)+len("{}")
		}
	}
	return pattern.join(p.bindNumbers(group, t[done:]))
}

// bindNumbers fills in all but the placeholders of a device.
func (p *Plan) bindNumbers(group int, t Template) Pattern {
	// Clients keep their numbers in the whole plan, whichever node drives them.
	id := fmt.Sprintf("pg%sn0g%dc{client}", shortRunID(p.RunID), group)
	text := strings.NewReplacer("{run}", p.RunID, "{group}", p.Groups[group].Name, "{id}", id).Replace(string(t))
	pattern := Pattern(NumberForm.Split(text, -1))
	for i, number := range NumberForm.FindAllStringSubmatch(text, -1) {
		if after := &pattern[i+1]; number[1] != "" || *after != "" && (*after)[0] == formulaMark {
			operand, _ := strconv.ParseUint(cmp.Or(number[2], "1"), 10, 32) // the form allows only what fits
			*after = formula(cmp.Or(number[1], "/")[0], int(operand)) + *after
		}
	}
	return pattern
}

// Templates lists those of g, except the payload's.
func Templates(g *Group) []*Template {
	m := &g.MQTT
	templates := []*Template{&m.Topic, &m.Will.Topic, &m.ClientID, &m.User, &g.CoAP.Path}
	for i := range g.CoAP.Query {
		templates = append(templates, &g.CoAP.Query[i])
	}
	for i := range m.Subscribe {
		templates = append(templates, &m.Subscribe[i])
	}
	return append(templates, messageTemplates(m)...)
}

// RunIDLength is the length of a run ID that client identifiers hold whole.
// Any other is hashed to this length.
const RunIDLength = 6

var plainRunID = regexp.MustCompile(`^[a-z0-9]+$`)

func shortRunID(id string) string {
	if len(id) == RunIDLength && plainRunID.MatchString(id) {
		return id
	}
	hash := fnv.New64a()
	hash.Write([]byte(id))
	digits := strconv.FormatUint(hash.Sum64()|1<<63, 36)
	return digits[len(digits)-RunIDLength:]
}
