// Package configs holds the built-in plans, as commented TOML.
package configs

import (
	"embed"
	"strings"
)

//go:embed *.toml
var files embed.FS

// Names lists the built-in plans, sorted.
func Names() []string {
	entries, _ := files.ReadDir(".") // the root of an embed.FS is always there
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = strings.TrimSuffix(entry.Name(), ".toml")
	}
	return names
}

// Text returns a built-in plan, and whether there is one of that name.
func Text(name string) ([]byte, bool) {
	text, err := files.ReadFile(name + ".toml")
	return text, err == nil
}
