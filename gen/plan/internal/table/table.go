// Package table is the one table of settings, which parses, validates, documents and prints them.
package table

import (
	"maps"
	"slices"

	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
)

// Rows has every setting once. It is filled in init, as some rows look others up.
var Rows []setting.Row

func init() {
	for _, p := range registry.Protocols {
		for _, row := range slices.Concat(runRows(p), groupRows(p)) {
			if Find(row.Key) == nil {
				Rows = append(Rows, row)
			}
		}
	}
}

func runRows(p *protocol.Descriptor) []setting.Row {
	return slices.Concat(headRows, ClockRows, testRows, p.RunSettings, conformanceRows, aboutRows(), tailRows)
}

func groupRows(p *protocol.Descriptor) []setting.Row { return slices.Concat(loadRows, p.GroupSettings) }

// Find returns nil if there is no such key.
func Find(key string) *setting.Row {
	for i := range Rows {
		if Rows[i].Key == key {
			return &Rows[i]
		}
	}
	return nil
}

// Only returns the settings of l that have one of the scopes.
func Only(l setting.Layer, scopes ...setting.Scope) setting.Layer {
	kept := maps.Clone(l)
	maps.DeleteFunc(kept, func(key string, _ setting.Value) bool { return !slices.Contains(scopes, Find(key).Scope) })
	return kept
}

// Check reads every value of l on its own, so that a bad one shows even where it is overridden.
func Check(l setting.Layer, problems *setting.Problems) {
	d := &setting.Draft{Plan: &spec.Plan{}, Group: &spec.Group{}, Problems: *problems}
	for _, row := range Rows {
		if l.Has(row.Key) && !row.External {
			apply(d, l, &row)
		}
	}
	*problems = d.Problems
}

// ApplyRun sets the settings of the whole run, from d.Run or else to their defaults.
func ApplyRun(d *setting.Draft) {
	for _, row := range Rows {
		if row.Scope == setting.RunScope {
			apply(d, d.Run, &row)
		}
	}
}

// ApplyGroup sets those of d.Group that its protocol has, from l or else to their defaults.
func ApplyGroup(d *setting.Draft, l setting.Layer) {
	for _, row := range groupRows(registry.Of(d.Protocol)) {
		apply(d, l, &row)
	}
}

func apply(d *setting.Draft, l setting.Layer, row *setting.Row) {
	v, given := l[row.Key]
	if !given && row.Default == "" {
		return
	}
	if !given {
		v = setting.One(row.Default, setting.Origin{})
	}
	if err := row.Parse(d, v); err != nil {
		d.Problems.Add(v.At, "%s", err)
	}
}
