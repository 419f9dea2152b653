package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
)

//go:embed testdata/probe.go
var probeSource []byte

// planSupport is what testdata/probe.go prints.
type planSupport struct {
	TakesList map[string]bool // by plan key
	BuiltIn   []string
	Refused   map[string]string // why, by the name of a plan file
}

// probePlans asks the version in dir for its plan keys and built-in plans, and has it resolve the files.
func probePlans(dir, probePath string, files []string) (support planSupport, err error) {
	if err := os.WriteFile(probePath, probeSource, 0o644); err != nil {
		return support, err
	}
	printed, err := output(dir, "go", append([]string{"run", "-trimpath", probePath}, files...)...)
	if err == nil {
		err = json.Unmarshal(printed, &support)
	}
	return support, err
}

func planBreaks(release, current planSupport) (breaks []string) {
	for _, key := range slices.Sorted(maps.Keys(release.TakesList)) {
		if takesList, found := current.TakesList[key]; !found {
			breaks = append(breaks, fmt.Sprintf("plan key %s: gone", key))
		} else if release.TakesList[key] && !takesList {
			breaks = append(breaks, fmt.Sprintf("plan key %s: no longer takes a list", key))
		}
	}
	for _, name := range release.BuiltIn {
		if !slices.Contains(current.BuiltIn, name) {
			breaks = append(breaks, fmt.Sprintf("built-in plan %s: gone", name))
		}
	}
	for _, file := range slices.Sorted(maps.Keys(current.Refused)) {
		if release.Refused[file] == "" {
			breaks = append(breaks, fmt.Sprintf("the release's plan %s is refused: %s", file, current.Refused[file]))
		}
	}
	return breaks
}
