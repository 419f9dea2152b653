package plan

import (
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
)

func init() { spec.Printer = func(p *Plan) string { return Print(p, PrintOptions{}) } }

// PrintOptions say how a printed plan differs from that of Plan.TOML.
type PrintOptions struct {
	// Defaults spells out every setting that has an effect.
	Defaults bool
	// Without lists keys to leave out.
	Without []string
}

// Print returns p as a plan file, without secrets.
func Print(p *Plan, options PrintOptions) string {
	return (&table.Printer{Defaults: options.Defaults, Without: options.Without}).Print(p)
}

// Keys lists the settings that Plan.TOML prints for p, and those that it withholds as secrets.
func Keys(p *Plan) (printed, withheld []string) {
	var printer table.Printer
	printer.Print(p)
	return printer.Keys, printer.Withheld
}
