package main

import (
	"go/parser"
	"go/token"
	"testing"
)

func TestHiddenEffects(t *testing.T) {
	for statement, want := range map[string]int{
		"if x.step(); x.done {}":                 1,
		"if n++; n > 1 {}":                       1,
		"if a {} else if n = f(); n > 1 {}":      1,
		"switch x.step(); {}":                    1,
		"if err = f(); ok {}":                    1,
		"if n := f(); n > 1 {}":                  0,
		"if n, err = f(); err != nil {}":         0,
		"switch n := f(); { case n > 1: n = 1 }": 0,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+statement+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(hiddenEffects(file)); got != want {
			t.Errorf("%s: %d found, want %d", statement, got, want)
		}
	}
}
