package table

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/report/units"
)

// Printer writes a plan as TOML, in the order of the rows and with comments, which the library's encoder cannot.
type Printer struct {
	// Defaults adds the settings that a stored plan leaves out while they have their defaults.
	Defaults bool
	Without  []string

	// Keys lists the settings that were printed, and Withheld those that were not as they are secret.
	Keys, Withheld []string
	text           strings.Builder
}

// Format is the version of plan files.
const Format = 1

// Print returns p as a plan file.
func (w *Printer) Print(p *spec.Plan) string {
	w.comment(setting.NoteIf(p.ScaleTime != 1 || p.ScaleLoad != 1, fmt.Sprintf("Time has been scaled by %g and load by %g.", p.ScaleTime, p.ScaleLoad)))
	w.key("format", Format)
	w.names(p.Name, p.Title)
	if len(p.Stages) == 0 {
		w.run(p, "")
	}
	for _, stage := range p.Stages {
		w.text.WriteString("\n[[stage]]\n")
		w.names(stage.Campaign.Stage, stage.Title)
		w.run(stage, "stage.")
	}
	return w.text.String()
}

func (w *Printer) names(name, title string) {
	w.key("name", name)
	if title != "" {
		w.key("title", title)
	}
}

// run prints the settings of a run, with under before each heading.
func (w *Printer) run(p *spec.Plan, under string) {
	spoken := registry.Of(p.Protocol)
	w.rows(&setting.Draft{Plan: p}, runRows(spoken))
	for i := range p.Groups {
		w.text.WriteString("\n[[" + under + "group]]\n")
		w.names(p.Groups[i].Name, "")
		var numbers []int
		for _, index := range p.Groups[i].Targets {
			numbers = append(numbers, index+1)
		}
		if numbers != nil {
			w.key("target", numbers)
		}
		w.groupTLS(&setting.Draft{Plan: p, Group: &p.Groups[i]})
		w.rows(&setting.Draft{Plan: p, Group: &p.Groups[i]}, groupRows(spoken))
	}
	if len(p.Thresholds) > 0 {
		w.text.WriteString("\n[" + under + "thresholds]\n")
	}
	for _, t := range p.Thresholds {
		name := t.Name
		if strings.Contains(name, ".") {
			name = quote(name)
		}
		w.key(name, t.Rule())
	}
}

func (w *Printer) rows(d *setting.Draft, rows []setting.Row) {
	holds := func(condition func(*setting.Draft) bool) bool { return condition == nil || condition(d) }
	for _, row := range rows {
		if row.Print != nil && holds(row.When) && (w.Defaults || holds(row.Stored)) && !slices.Contains(w.Without, row.Key) {
			if value := row.Print(d); row.Default != "" || row.Switch || !isZero(value) {
				w.key(row.Key, value)
				w.Keys = append(w.Keys, row.Key)
			}
		}
		if row.Note != nil {
			w.comment(row.Note(d))
		}
		if row.Withheld != nil && row.Withheld(d) != "" {
			w.comment(row.Withheld(d))
			w.Withheld = append(w.Withheld, row.Key)
		}
	}
}

func (w *Printer) comment(text string) {
	if text != "" {
		fmt.Fprintf(&w.text, "# %s\n", text)
	}
}

func (w *Printer) key(key string, value any) { fmt.Fprintf(&w.text, "%s = %s\n", key, literal(value)) }

func isZero(value any) bool {
	v := reflect.ValueOf(value)
	return v.IsZero() || v.Kind() == reflect.Slice && v.Len() == 0
}

// verbatim is a value that is TOML already.
type verbatim string

// literal goes by a value's kind, as the String of a type with a unit is for people.
func literal(value any) string {
	switch v := value.(type) {
	case verbatim:
		return string(v)
	case time.Duration:
		return quote(setting.FormatTime(v))
	case time.Time:
		return quote(v.UTC().Format(time.RFC3339))
	}
	switch v := reflect.ValueOf(value); v.Kind() {
	case reflect.Pointer:
		return literal(v.Elem().Interface())
	case reflect.String:
		if !utf8.ValidString(v.String()) {
			return fmt.Sprintf(`{ hex = "%x" }`, v.String())
		}
		return quote(v.String())
	case reflect.Bool:
		return strconv.FormatBool(v.Bool())
	case reflect.Float64:
		return setting.FormatNumber(v.Float())
	case reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = literal(v.Index(i).Interface())
		}
		return "[" + strings.Join(items, ", ") + "]"
	default:
		return fmt.Sprintf("%d", value)
	}
}

// quote makes a TOML string that is also safe to print on a terminal.
func quote(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case unicode.IsGraphic(r):
			b.WriteRune(r)
		case r <= 0xffff:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			fmt.Fprintf(&b, `\U%08X`, r)
		}
	}
	return `"` + b.String() + `"`
}

// shapeOf allows for a program that has set the group's Profile alone.
func shapeOf(d *setting.Draft) spec.Shape {
	if _, isConstant := d.Group.Profile.(pace.Constant); isConstant || d.Group.Shape.Curve == "" {
		return spec.Shape{Curve: spec.Constant, Base: d.Rate(d.Group)}
	}
	return d.Group.Shape
}

func printRate(d *setting.Draft, total pace.Rate) verbatim {
	return verbatim(fmt.Sprintf("%s # %s for each client", setting.FormatNumber(float64(total)), units.PerSecond(float64(total)/float64(d.Group.Clients))))
}

func printChanged(d *setting.Draft) any {
	s := &d.Standard
	if s.Reference != "" && (d.ScaleTime != 1 || d.ScaleLoad != 1) && !slices.Contains(s.Changed, "scale") { // the printed plan has no scale to tell by
		return append(slices.Clone(s.Changed), "scale")
	}
	return s.Changed
}
