package plan

import (
	"cmp"
	"encoding/hex"
	"errors"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/BurntSushi/toml"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/textfile"
)

// document is a plan file taken apart, with its values not yet read.
type document struct {
	top        setting.Layer
	groups     []groupTable
	thresholds []setting.Value
	stages     []*document
	at         setting.Origin // of a stage's heading

	path     string
	assumed  int // the first line that was taken as Windows-1252, or 0
	lines    lineIndex
	problems *setting.Problems
}

// groupTable is one [[group]].
type groupTable struct {
	setting.Layer
	at setting.Origin
}

func parseDocument(source Source, problems *setting.Problems) *document {
	doc := &document{top: setting.Layer{}, path: source.Path, problems: problems}
	raw := source.Text
	if text, assumed, _, err := textfile.DecodeWestern(raw, textfile.Straighten); err == nil && assumed > 0 {
		raw, doc.assumed = []byte(text), assumed
	}
	root, ok := doc.decode(raw)
	if !ok {
		return doc
	}
	if source.Path != "" && len(root) == 0 {
		problems.Add(setting.Origin{File: source.Path}, "the file has no settings; pulsegen plans demo prints a plan to start from")
	}
	if format, stated := root["format"]; stated && format != int64(Format) {
		problems.Add(doc.origin(place{key: "format"}), "the plan has format %v, and this pulsegen reads format %d; use a newer pulsegen", format, Format)
		return doc
	}
	doc.readTable(root, place{})
	return doc
}

// decode returns a file's top table, or adds why it has none to the problems.
func (doc *document) decode(raw []byte) (root map[string]any, ok bool) {
	text, line, err := textfile.Decode(raw, textfile.Straighten)
	if err == nil {
		line, err = checkShape(text)
	}
	if err != nil {
		doc.problems.Add(setting.Origin{File: doc.path, Line: line}, "%s", err)
		return nil, false
	}
	if _, err := toml.Decode(text, &root); err != nil {
		doc.explainSyntax(text, err)
		return nil, false
	}
	doc.lines = indexLines(text)
	return root, true
}

// readTable reads the top of the file, or a stage.
func (doc *document) readTable(values map[string]any, in place) {
	for _, key := range doc.inOrder(values, in) {
		in.key = key
		switch name := normalKey(key); {
		case name == "format":
		case name == "group":
			doc.readGroups(in, values[key])
		case name == "thresholds":
			doc.readThresholds(in, values[key])
		case name == "stage" && in.table == "":
			doc.readStages(in, values[key])
		default:
			doc.readSetting(doc.top, in, values[key])
		}
	}
}

// tables returns the tables under a heading with double brackets, each with its place.
func (doc *document) tables(heading place, raw any) iter.Seq2[place, map[string]any] {
	tables, ok := raw.([]map[string]any)
	if list, inline := raw.([]any); inline {
		for _, item := range list {
			if values, isTable := item.(map[string]any); isTable {
				tables = append(tables, values)
			}
		}
		ok = len(tables) == len(list)
	}
	if !ok || len(tables) >= MaxGroups {
		doc.problems.Add(doc.origin(heading), "write [[%s]], with double brackets, above each of at most %d %[1]ss", normalKey(heading.key), MaxGroups-1)
		tables = nil
	}
	return func(yield func(place, map[string]any) bool) {
		for i, values := range tables {
			if !yield(heading.below(i), values) {
				return
			}
		}
	}
}

func (doc *document) readStages(heading place, raw any) {
	for in, values := range doc.tables(heading, raw) {
		stage := &document{top: setting.Layer{}, at: doc.origin(in), path: doc.path, assumed: doc.assumed, lines: doc.lines, problems: doc.problems}
		stage.readTable(values, in)
		doc.stages = append(doc.stages, stage)
	}
}

func (doc *document) origin(p place) setting.Origin {
	return setting.Origin{File: doc.path, Line: doc.lines.find(p), Key: cmp.Or(p.key, p.table[strings.LastIndexByte(p.table, '.')+1:])}
}

func (doc *document) inOrder(values map[string]any, in place) []string {
	line := func(key string) int { return doc.lines.find(place{in.table, in.index, key}) }
	return slices.SortedFunc(maps.Keys(values), func(a, b string) int {
		return cmp.Or(cmp.Compare(line(a), line(b)), cmp.Compare(a, b))
	})
}

func (doc *document) explainSyntax(text string, err error) {
	syntax, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		doc.problems.Add(setting.Origin{File: doc.path}, "this is not TOML: %s", err)
		return
	}
	lines := strings.Split(text, "\n")
	number := min(max(syntax.Position.Line, 1), len(lines))
	line := lines[number-1]
	at := setting.Origin{File: doc.path, Line: number, Key: keyOn(line)}
	cause, remedy := syntax.Message, `write key = value, with text and times in quotes, as in duration = "10s"`
	if suspect := strings.ToLower(line + syntax.LastKey); spec.Contains(Template(suspect), "password", "header", "@", "snmp", "community") {
		cause = "this is not valid TOML" // the library's message would quote the secret
	}
	switch {
	case strings.ContainsAny(line, "“”‘’„"):
		cause, remedy = "this line has curly quotes", `use straight ones: "`
	case strings.Contains(cause, "already been defined"):
		remedy = "keep one of them"
	case strings.Contains(line, `\`):
		remedy = "put text that has backslashes in single quotes"
	}
	doc.problems.Add(at, "%s; %s", strings.TrimSuffix(cause, "."), remedy)
}

func (doc *document) readGroups(heading place, raw any) {
	for in, values := range doc.tables(heading, raw) {
		group := groupTable{setting.Layer{}, doc.origin(in)}
		for _, key := range doc.inOrder(values, in) {
			in.key = key
			if s := table.Find(normalKey(key)); s != nil && s.Scope == setting.RunScope && s.Key != "name" && s.Key != ownTarget && !table.IsTLSKey(s.Key) {
				doc.problems.Add(doc.origin(in), "this is a setting of the whole run; move it above the first [[group]]")
				continue
			}
			doc.readSetting(group.Layer, in, values[key])
		}
		doc.groups = append(doc.groups, group)
	}
}

func (doc *document) readThresholds(heading place, raw any) {
	values, ok := raw.(map[string]any)
	if !ok {
		doc.problems.Add(doc.origin(heading), `write [thresholds], and below it lines such as delay = "publish.delay.p99 <= 20 ms"`)
		return
	}
	in := heading.below(0)
	for _, key := range doc.inOrder(values, in) {
		in.key = key
		at := doc.origin(in)
		check, isText := values[key].(string)
		switch {
		case table.Find(normalKey(key)) != nil && !strings.ContainsAny(check, "<>"):
			doc.problems.Add(at, "this setting stands below [thresholds]; move it above the first heading")
		case !isText:
			doc.problems.Add(at, `a threshold is text, such as "publish.delay.p99 <= 20 ms"`)
		default:
			doc.thresholds = append(doc.thresholds, setting.One(key+" = "+check, at))
		}
	}
}

func (doc *document) readSetting(into setting.Layer, p place, raw any) {
	at, key := doc.origin(p), normalKey(p.key)
	s := table.Find(key)
	if s == nil && len(*doc.problems) >= setting.MaxProblems {
		return // looking for the nearest key takes time
	} else if s == nil {
		remedy := "pulsegen run --help lists them as flags, with - for _"
		if nearest := NearestKey(key); nearest != "" {
			remedy = "did you mean " + nearest + "?"
		} else if _, isTable := raw.(map[string]any); isTable {
			remedy = "the only headings are [[group]], [[stage]] and [thresholds]"
		}
		doc.problems.Add(at, "there is no such key; %s", remedy)
		return
	}
	if earlier, twice := into[key]; twice {
		doc.problems.Add(at, "line %d sets this too; keep one of them", earlier.At.Line)
		return
	}
	items, isList := raw.([]any)
	if !isList || !s.List {
		items = []any{raw}
	}
	v := setting.Value{At: at}
	for _, item := range items {
		text, ok := scalarText(item)
		if !ok {
			doc.problems.Add(at, "this takes a number, text in quotes, true or false; write %s = VALUE", key)
			return
		}
		v.Texts = append(v.Texts, text)
	}
	into[key] = v
}

func scalarText(raw any) (string, bool) {
	switch v := raw.(type) {
	case string:
		return v, true
	case int64:
		return strconv.FormatInt(v, 10), true
	case float64:
		return strconv.FormatFloat(v, 'g', -1, 64), true
	case bool:
		return strconv.FormatBool(v), true
	case time.Time:
		if strings.HasSuffix(v.Location().String(), "-local") { // the library's mark for a time without a zone
			return v.Format("2006-01-02T15:04:05"), true
		}
		return v.Format(time.RFC3339Nano), true
	case map[string]any: // bytes that are not text, for which TOML has no form of its own
		digits, isText := v["hex"].(string)
		decoded, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
		return string(decoded), isText && err == nil && len(v) == 1
	}
	return "", false
}
