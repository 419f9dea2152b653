// Package plantext reads the resolved plan that a result stores, so that two can be compared.
package plantext

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// Setting is one key of a plan.
type Setting struct {
	// Place is where it stands, such as "stage 1, group 2, " or "threshold ". It is empty at the top.
	Place      string
	Key, Value string
	Threshold  bool
}

// Settings lists those of a plan, in their order. Text that is no TOML has none.
func Settings(plan string) (settings []Setting) {
	var top map[string]any
	meta, err := toml.Decode(plan, &top)
	if err != nil {
		return nil
	}
	seen := map[string]int{} // headings with double brackets so far, by their place and name
	for _, key := range meta.Keys() {
		table, place := top, ""
		for i, name := range key {
			switch value := table[name].(type) {
			case []map[string]any:
				if i == len(key)-1 {
					seen[place+name]++
				}
				number := min(max(seen[place+name], 1), len(value))
				table, place = value[number-1], fmt.Sprintf("%s%s %d, ", place, name, number)
			case map[string]any:
				table, place = value, place+"threshold "
			default:
				settings = append(settings, Setting{place, name, text(value), strings.HasSuffix(place, "threshold ")})
			}
		}
	}
	return settings
}

func text(value any) string {
	switch v := value.(type) {
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			items[i] = strconv.Quote(text(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	return fmt.Sprint(value)
}
