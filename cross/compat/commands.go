package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// program runs pulsegen and returns its standard output. Its error holds the standard error.
type program func(args ...string) (string, error)

func executable(path string) program {
	return func(args ...string) (string, error) {
		printed, err := output(filepath.Dir(path), path, args...)
		return string(printed), err
	}
}

// hiddenFlags are taken by the release, which offers no completion for them.
var hiddenFlags = map[string][]string{"check": {"--out", "--prometheus"}, "clock": {"--clock-wait"}}

// commandBreaks lists the lost flags of a command, and the lost commands and flags below it.
// The release names them through shell completion. Each is then tried with --help, so that nothing runs.
func commandBreaks(release, current program, command []string) (breaks []string, err error) {
	name := strings.Join(command, " ")
	flags, err := release.completions(command, "-")
	if err != nil {
		return nil, err
	}
	for _, flag := range append(flags, hiddenFlags[name]...) {
		if was, is := release.flagKind(command, flag), current.flagKind(command, flag); was != is {
			breaks = append(breaks, fmt.Sprintf("flag %s: was %s and is %s", strings.TrimSpace(name+" "+flag), was, is))
		}
	}
	words, err := release.completions(command, "")
	if err != nil {
		return nil, err
	}
	for _, word := range words {
		if name == "help" || !release.hasCommand(command, word) {
			continue // an argument, such as a plan's name
		}
		below := append(slices.Clone(command), word)
		if !current.hasCommand(command, word) {
			breaks = append(breaks, fmt.Sprintf("command %s: gone", strings.Join(below, " ")))
			continue
		}
		more, err := commandBreaks(release, current, below)
		if err != nil {
			return nil, err
		}
		breaks = append(breaks, more...)
	}
	return breaks, nil
}

func (p program) completions(command []string, prefix string) (words []string, err error) {
	printed, err := p(slices.Concat([]string{"__completeNoDesc"}, command, []string{prefix})...)
	for _, word := range strings.Fields(printed) {
		if !strings.HasPrefix(word, ":") && strings.HasPrefix(word, "-") == (prefix == "-") {
			words = append(words, word)
		}
	}
	return words, err
}

func (p program) help(command []string, more ...string) (string, error) {
	return p(slices.Concat(command, []string{"--help"}, more)...)
}

// hasCommand tells a command from another word, which gets an error or the parent's help.
func (p program) hasCommand(parent []string, word string) bool {
	parentHelp, _ := p.help(parent) // without it, the word's help decides
	help, err := p.help(append(slices.Clone(parent), word))
	return err == nil && help != parentHelp
}

func (p program) flagKind(command []string, flag string) string {
	switch _, err := p.help(command, flag); {
	case err == nil:
		return "a switch"
	case strings.Contains(err.Error(), "flag needs an argument"):
		return "a flag with a value"
	}
	return "not known"
}

// printedBreaks lists the lost top-level keys of JSON that is made from a map, and so has no struct to compare.
func printedBreaks(release, current program, args ...string) (breaks []string, err error) {
	var documents [2]map[string]any
	for i, p := range []program{release, current} {
		printed, err := p(args...)
		if err == nil {
			err = json.Unmarshal([]byte(printed), &documents[i])
		}
		if err != nil {
			return nil, fmt.Errorf("pulsegen %s: %w", strings.Join(args, " "), err)
		}
	}
	for key := range documents[0] {
		if _, found := documents[1][key]; !found {
			breaks = append(breaks, fmt.Sprintf("JSON key of %s: %s is gone", strings.Join(args, " "), key))
		}
	}
	slices.Sort(breaks)
	return breaks, nil
}
