package setting

import (
	"maps"
	"slices"
)

// Origin is where a value was written. The zero value is a default.
type Origin struct {
	File string // empty for a flag
	Line int
	Key  string
}

// Value is a setting as the user wrote it. Only a list has other than one text.
type Value struct {
	Texts []string
	At    Origin
}

// Layer holds the settings from one place, by key: the flags, the top of a file, or a group.
type Layer map[string]Value

// Has reports whether any of the keys is set.
func (l Layer) Has(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { _, ok := l[key]; return ok })
}

// Blame returns where the first of keys that the user set was written.
func (l Layer) Blame(keys ...string) Origin {
	for _, key := range keys {
		if v, ok := l[key]; ok {
			return v.At
		}
	}
	return Origin{}
}

// Stack merges layers. Each overrides those before it.
func Stack(layers ...Layer) Layer {
	merged := Layer{}
	for _, l := range layers {
		for _, keys := range Alternatives {
			if l.Has(keys...) {
				maps.DeleteFunc(merged, func(key string, _ Value) bool { return slices.Contains(keys, key) })
			}
		}
		maps.Copy(merged, l)
	}
	return merged
}

// CheckAlternatives refuses two keys that say the same thing. Whether a table of devices does so depends on its columns.
func (l Layer) CheckAlternatives(problems *Problems) {
	for _, keys := range Alternatives {
		used := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !l.Has(key) || key == "credentials_file" })
		if len(used) > 1 {
			problems.Add(l[used[1]].At, "%s and %s contradict each other; keep one of them", used[0], used[1])
		}
	}
}

// Alternatives are keys that say the same thing in different ways. One place
// may use one of each set, and then overrides all of that set.
var Alternatives = [][]string{
	{"rate", "total_rate"},
	{"peak_rate", "peak_total_rate"},
	{"duration", "count", "rounds"},
	{"op", "flow"},
	{"payload", "payload_template", "payload_file", "messages_file"},
	{"topic", "messages_file"},
	{"sut_pid", "sut_name", "sut_usage"},
	{"snmp_password_file", "snmp_password_env"},
	{"snmp_privacy_file", "snmp_privacy_env"},
	{"password", "password_file", "password_env", "credentials_file"},
	{"user", "credentials_file"},
	{"password_template", "credentials_file"},
}

// One returns a value of one text.
func One(text string, at Origin) Value { return Value{[]string{text}, at} }
