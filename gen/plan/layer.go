package plan

import (
	"maps"
	"path/filepath"
	"slices"
)

// origin is where a value was written. The zero value is a default.
type origin struct {
	file string // empty for a flag
	line int
	key  string
}

// dir is what a relative path in the value starts from.
func (o origin) dir() string { return filepath.Dir(o.file) }

// value is a setting as the user wrote it. Only a list has other than one text.
type value struct {
	texts []string
	at    origin
}

// layer holds the settings from one place, by key: the flags, the top of a file, or a group.
type layer map[string]value

func (l layer) has(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { _, ok := l[key]; return ok })
}

// blame returns where the first of keys that the user set was written.
func (l layer) blame(keys ...string) origin {
	for _, key := range keys {
		if v, ok := l[key]; ok {
			return v.at
		}
	}
	return origin{}
}

// only returns the settings of the given scopes.
func (l layer) only(scopes ...scope) layer {
	kept := maps.Clone(l)
	maps.DeleteFunc(kept, func(key string, _ value) bool { return !slices.Contains(scopes, findSetting(key).scope) })
	return kept
}

// stack merges layers. Each overrides those before it.
func stack(layers ...layer) layer {
	merged := layer{}
	for _, l := range layers {
		for _, keys := range alternatives {
			if l.has(keys...) {
				maps.DeleteFunc(merged, func(key string, _ value) bool { return slices.Contains(keys, key) })
			}
		}
		maps.Copy(merged, l)
	}
	return merged
}

func (l layer) checkAlternatives(problems *Problems) {
	for _, keys := range alternatives {
		used := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !l.has(key) })
		if len(used) > 1 {
			problems.add(l[used[1]].at, "%s and %s contradict each other; keep one of them", used[0], used[1])
		}
	}
}

// applyTo sets d's settings of the given scopes: from l, or else to their defaults.
func (l layer) applyTo(d *draft, problems *Problems, scopes ...scope) {
	for _, s := range settings {
		v, given := l[s.Key]
		if !slices.Contains(scopes, s.scope) || !given && s.Default == "" {
			continue
		}
		if !given {
			v = value{texts: []string{s.Default}}
		}
		if err := s.apply(d, v); err != nil {
			problems.add(v.at, "%s", err)
		}
	}
}
