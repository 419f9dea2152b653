package plan

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/internal/setting"
)

// Entry is one key of a settings file.
type Entry struct {
	// Table is the heading above it, or empty. Like Key, it is in lower case, with _ for -.
	Table, Key string
	// Texts holds its value, or those of its list.
	Texts []string

	at setting.Origin
}

// ReadEntries reads a TOML file that is no plan, as leniently as a plan and with the
// same messages. Its headings must be among tables. The entries are in the file's order.
func ReadEntries(source Source, tables ...string) ([]Entry, error) {
	var problems setting.Problems
	doc := &document{path: source.Path, problems: &problems}
	root, _ := doc.decode(source.Text)
	var entries []Entry
	add := func(table string, in place, raw any) {
		if len(problems) >= setting.MaxProblems {
			return
		}
		e := Entry{Table: table, Key: normalKey(in.key), at: doc.origin(in)}
		items, isList := raw.([]any)
		if !isList {
			items = []any{raw}
		}
		for _, item := range items {
			text, ok := scalarText(item)
			if !ok {
				problems.Add(e.at, "this takes a number, text in quotes, true or false; write %s = VALUE", e.Key)
				return
			}
			e.Texts = append(e.Texts, text)
		}
		if i := slices.IndexFunc(entries, func(o Entry) bool { return o.Table == e.Table && o.Key == e.Key }); i >= 0 {
			problems.Add(e.at, "line %d sets this too; keep one of them", entries[i].at.Line)
		} else if len(entries) == maxEntries {
			problems.Add(e.at, "the file has more than %d keys; is it the right one?", maxEntries)
		} else {
			entries = append(entries, e)
		}
	}
	for _, key := range doc.inOrder(root, place{}) {
		heading := place{key: key}
		switch table, isTable := root[key].(map[string]any); {
		case !isTable:
			add("", heading, root[key])
		case len(tables) == 0:
			problems.Add(doc.origin(heading), "this file has no headings; take it out")
		case !slices.Contains(tables, normalKey(key)):
			problems.Add(doc.origin(heading), "there is no such heading; the headings are [%s]", strings.Join(tables, "], ["))
		default:
			in := heading.below(0)
			for _, in.key = range doc.inOrder(table, in) {
				add(normalKey(key), in, table[in.key])
			}
		}
	}
	if len(problems) > 0 {
		return nil, Problems(problems)
	}
	return entries, nil
}

const maxEntries = 1000

// Text returns the value, without spaces around it. Those of a list have commas between them.
func (e Entry) Text() string { return strings.TrimSpace(strings.Join(e.Texts, ",")) }

// Problem returns a mistake in e, with its file and line.
func (e Entry) Problem(format string, args ...any) Problem {
	return Problem{File: e.at.File, Line: e.at.Line, Key: e.at.Key, Text: fmt.Sprintf(format, args...)}
}

// Unknown returns the problem that e's key is none of keys.
func (e Entry) Unknown(keys []string) Problem {
	if nearest := Nearest(e.Key, keys); nearest != "" {
		return e.Problem("there is no such key here; did you mean %s?", nearest)
	}
	return e.Problem("there is no such key here; the keys are %s", strings.Join(keys, ", "))
}

// Choice returns the one of choices that the value names.
func (e Entry) Choice(choices ...string) (string, error) {
	for _, choice := range choices {
		if normalKey(e.Text()) == normalKey(choice) {
			return choice, nil
		}
	}
	return "", e.Problem("%.40q is not a choice; write one of %s", e.Text(), strings.Join(choices, ", "))
}

// Bool returns the value of a switch.
func (e Entry) Bool() (bool, error) {
	if on, err := strconv.ParseBool(strings.ToLower(e.Text())); err == nil {
		return on, nil
	}
	word, err := e.Choice("true", "false", "yes", "no", "on", "off")
	return word == "yes" || word == "on", err
}
