package plan

import (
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
//	{id}      at most 23 letters and digits that no other client of any run has
type Template string

var placeholders = []string{"{run}", "{group}", "{client}", "{id}"}

func parseTemplate(text string) (Template, error) {
	for rest := text; ; {
		start := strings.IndexByte(rest, '{')
		if start < 0 {
			return Template(text), nil
		}
		name, after, closed := strings.Cut(rest[start:], "}")
		if !closed {
			return "", fmt.Errorf("%q has a { that is never closed; the placeholders are %s", text, strings.Join(placeholders, ", "))
		}
		if !slices.Contains(placeholders, name+"}") {
			return "", fmt.Errorf("%s} is not a placeholder; %s", name, suggest(name+"}", placeholders))
		}
		rest = after
	}
}

func (t Template) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.Contains(string(t), name) })
}

// Pattern is a Template in which only the client's number is still open: it
// goes between the pieces.
type Pattern []string

// Append adds the text for one client to b.
func (p Pattern) Append(b []byte, client int) []byte {
	for i, piece := range p {
		if i > 0 {
			b = strconv.AppendInt(b, int64(client), 10)
		}
		b = append(b, piece...)
	}
	return b
}

// For returns the text for one client.
func (p Pattern) For(client int) string { return string(p.Append(nil, client)) }

// Bind fills in t for the group with the given index.
func (p *Plan) Bind(group int, t Template) Pattern {
	const node = 0 // one generator drives the whole plan
	id := fmt.Sprintf("pg%sn%dg%dc{client}", shortRunID(p.RunID), node, group)
	text := strings.NewReplacer("{run}", p.RunID, "{group}", p.Groups[group].Name, "{id}", id).Replace(string(t))
	return strings.Split(text, "{client}")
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

// filterFor returns the narrowest filter that matches all the topics of a group.
func filterFor(g *Group) Template {
	levels := strings.Split(strings.ReplaceAll(string(g.MQTT.Topic), "{group}", g.Name), "/")
	for i, level := range levels {
		if Template(level).has("{client}", "{id}") {
			levels[i] = "+"
		}
	}
	return Template(strings.Join(levels, "/"))
}
