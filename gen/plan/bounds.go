package plan

import (
	"encoding/json"
	"fmt"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// These keep the time and memory that a file can cost in proportion to its size.
const (
	maxNesting = 8
	maxKeySize = 1024

	// A setting at the top of a file is copied into each group of each stage. These bound the sum of the copies.
	maxExpandedText   units.Bytes = 128 << 20
	maxExpandedPieces             = 500_000 // filters, queries and placeholders

	// A resolved plan must fit in a journal's first record, and in a fleet's message.
	maxStoredSize units.Bytes = 3 << 20
)

// checkShape refuses what costs the TOML library the square of its size: it copies the whole path of each key.
func checkShape(text string) (line int, err error) {
	depth, dots, keySize, inHeading, last := 0, 0, 0, false, byte(0)
	for i := 0; i < len(text); i++ {
		c, isKey := text[i], false
		switch c {
		case ' ', '\t':
			continue
		case '"', '\'':
			_, size := textfile.Quoted(text[i:])
			i, keySize = i+size-1, keySize+size
		case '[', '{':
			inHeading = inHeading || depth == 0 && last != '='
			depth++
		case ']', '}':
			isKey, inHeading, depth = inHeading, false, max(depth-1, 0)
		case '.':
			dots++
		case '=':
			isKey = true
		default:
			keySize++
		}
		if depth > maxNesting || isKey && dots >= maxNesting {
			err = fmt.Errorf("this is nested more than %d deep, as no setting is; check that it is the right file", maxNesting)
		} else if isKey && keySize > maxKeySize {
			err = fmt.Errorf("this key is longer than %d bytes; check that it is the right file", maxKeySize)
		}
		if err != nil {
			return 1 + strings.Count(text[:i], "\n"), err
		}
		last = c
		if c == '=' || c == ',' || c == '\n' {
			dots, keySize = 0, 0
		}
	}
	return 0, nil
}

// expansion sums up the templates of the groups so far.
type expansion struct {
	text   units.Bytes
	pieces int64
}

// admit counts a group's templates in before they are filled in, and reports whether there is room for them.
func (r *resolver) admit(g *Group, l setting.Layer) bool {
	e := &r.expanded
	count := func(t Template, name string) int64 { return int64(strings.Count(string(t), name)) }
	templates := spec.Templates(g)
	names := len(templates)
	for _, body := range spec.BodiesOf(g) {
		if body.Raw {
			e.text += units.Bytes(len(body.Text))
		} else {
			templates = append(templates, &body.Text)
		}
	}
	for i, t := range templates {
		e.text += units.Bytes(len(*t))
		for _, name := range []string{"{client", "{id}", string(SequenceField), string(TimeField), string(RandomField)} {
			e.pieces += count(*t, name)
		}
		if i < names {
			e.text += units.Bytes(count(*t, "{prefix}") * int64(len(r.Prefix)))
		}
	}
	e.pieces += int64(len(g.MQTT.Subscribe) + len(g.CoAP.Query))
	stages := int64(max(r.stages, 1))
	fits := e.text <= maxExpandedText/units.Bytes(stages) && e.pieces <= maxExpandedPieces/stages
	if !fits {
		r.Problems.Add(l.Blame("payload_template", "payload_file", "messages_file", "subscribe", "topic", "path"),
			"over all groups and stages, the templates come to more than %s, or %s filters and placeholders; shorten them, or split the plan",
			maxExpandedText, units.Thousands(maxExpandedPieces))
	}
	return fits
}

func checkStoredSize(p *Plan, path string) error {
	text := p.TOML()
	stored, _ := json.Marshal(text[:min(len(text), int(maxStoredSize))]) // any string can be
	if len(stored) > int(maxStoredSize) {
		return Problems{{File: path, Text: fmt.Sprintf(
			"with its settings copied into each group and stage, the plan comes to more than %s, which a result cannot hold; put a long payload_template in a payload_file, or split the plan", maxStoredSize)}}
	}
	return nil
}
