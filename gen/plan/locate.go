package plan

import (
	"regexp"
	"strings"
)

// place is a key in a file, or with an empty key, a table's heading.
type place struct {
	table string // empty for the top
	index int    // among the tables of that name
	key   string
}

// lineIndex finds lines. The TOML library does not tell where a key is, and
// knows one position for all the tables of an array.
type lineIndex map[place]int

var (
	headingLine = regexp.MustCompile(`^\s*\[\[?\s*["']?([^\]"'.]+?)["']?\s*(?:\.[^\]]*)?\]\]?\s*(?:#.*)?$`)
	keyLine     = regexp.MustCompile(`^\s*(?:"([^"]*)"|'([^']*)'|([\w-]+))\s*[=.]`)
)

func indexLines(text string) lineIndex {
	index, seen := lineIndex{}, map[string]int{}
	var table place
	number, inString := 0, false
	for line := range strings.SplitSeq(text, "\n") {
		number++
		if m := headingLine.FindStringSubmatch(line); m != nil && !inString {
			table = place{table: m[1], index: seen[m[1]]}
			seen[m[1]]++
			index[table] = number
		} else if key := keyOn(line); key != "" && !inString {
			index[place{table.table, table.index, key}] = number
		}
		if !strings.HasPrefix(strings.TrimSpace(line), "#") && (strings.Count(line, `"""`)+strings.Count(line, "'''"))%2 == 1 {
			inString = !inString
		}
	}
	return index
}

func keyOn(line string) string {
	m := keyLine.FindStringSubmatch(line)
	if m == nil {
		return ""
	}
	return m[1] + m[2] + m[3]
}

// find falls back on the heading of the key's table, or on the line of an inline table.
func (l lineIndex) find(p place) int {
	for _, candidate := range []place{p, {table: p.table, index: p.index}, {key: p.table}, {table: p.key}} {
		if line, ok := l[candidate]; ok {
			return line
		}
	}
	return 0
}
