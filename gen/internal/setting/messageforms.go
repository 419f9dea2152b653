package setting

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A file of messages is JSON or CSV, and its first line tells which. A row of CSV may begin with a placeholder.
var jsonStart = regexp.MustCompile(`^\s*(\[\s*)?\{\s*["'}]`)

// jsonEntries takes objects one after the other, or in an array. A payload that is no string is sent as it is written.
func jsonEntries(text string) (entries []entry, badLine int, _ error) {
	decoder, inArray := json.NewDecoder(strings.NewReader(text)), strings.HasPrefix(strings.TrimSpace(text), "[")
	if inArray {
		_, _ = decoder.Token() // the bracket that was just seen
	}
	for line, counted := 1, 0; len(entries) <= mostMessages; {
		rest := strings.TrimLeft(text[decoder.InputOffset():], " \t\n,")
		line += strings.Count(text[counted:len(text)-len(rest)], "\n")
		counted = len(text) - len(rest)
		if rest == "" || inArray && strings.TrimSpace(rest) == "]" {
			break
		}
		var object map[string]json.RawMessage
		if err := decoder.Decode(&object); err != nil {
			return nil, line, errors.New(`this is not a JSON object; write {"topic": "a/b", "payload": "text"} on each line, with any placeholder inside quotes`)
		}
		e := entry{line, map[string]string{}}
		for key, value := range object {
			var field string
			if err := json.Unmarshal(value, &field); err != nil {
				field = string(value)
			}
			e.fields[plainName(key)] = field
		}
		entries = append(entries, e)
	}
	return entries, 0, nil
}

// csvEntries goes by the heading. Without one, a row is a topic and a payload.
func csvEntries(text string) (entries []entry, badLine int, _ error) {
	separator, text := findSeparator(text)
	rows, line, err := readRows(text, separator)
	if err != nil {
		return nil, line, err
	}
	names := []string{topicField, payloadFields[0]}
	if at := slices.IndexFunc(rows, isMessageHeading); at >= 0 {
		names = nil
		for _, cell := range rows[at].cells {
			names = append(names, plainName(cell))
		}
		if at > 0 || !slices.Contains(names, topicField) {
			return nil, rows[at].line, errors.New("the heading must come first, and name the columns topic and payload; change it to that")
		}
		rows = rows[1:]
	}
	for _, row := range rows {
		if len(row.cells) > len(names) && strings.Join(row.cells[len(names):], "") != "" {
			return nil, row.line, fmt.Errorf("this row has %d columns, not %d; put a payload that holds %q in quotes, or head the columns topic and payload", len(row.cells), len(names), separator)
		}
		e := entry{row.line, map[string]string{}}
		for i, cell := range row.cells[:min(len(row.cells), len(names))] {
			if names[i] != "" {
				e.fields[names[i]] = cell
			}
		}
		entries = append(entries, e)
	}
	return entries, 0, nil
}

func isMessageHeading(row tableRow) bool {
	has := func(names ...string) bool {
		return slices.ContainsFunc(row.cells, func(cell string) bool { return slices.Contains(names, plainName(cell)) })
	}
	return has(topicField) && has(payloadFields...) || row.line == 1 && has(topicField, payloadFields[0])
}

// findSeparator takes the one that a line sep=; states, or else the first that is not in quotes.
func findSeparator(text string) (separator rune, rest string) {
	if stated, rest, _ := strings.Cut(text, "\n"); len(stated) == len("sep=;") && strings.EqualFold(stated[:len("sep=")], "sep=") {
		return rune(stated[len("sep=")]), "\n" + rest
	}
	quoted := false
	for _, r := range text {
		quoted = quoted != (r == '"')
		if !quoted && strings.ContainsRune(",;\t|", r) {
			return r, text
		}
	}
	return ',', text
}
