package setting

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/report/units"
)

// Draft is a plan while it is resolved or printed.
type Draft struct {
	*spec.Plan
	Group *spec.Group // the one at hand

	// Run has the settings of the whole run, and Layers those of each group.
	Run      Layer
	Layers   []Layer
	Outside  Outside
	Problems Problems

	// Resolving folds these into other settings.
	ExtraSubscribers                             int
	Topology, OnlyStage                          string
	Waived                                       []string
	Prefix                                       spec.Template
	EachRate, TotalRate, PeakRate, PeakTotalRate pace.Rate
}

// Outside is the only way by which a setting gets at a file or a variable.
type Outside struct {
	// Locate returns the name by which a file is read, and is shown in the result.
	Locate func(at Origin, path string) (string, error)
	// Read returns ErrElsewhere if the content is not to be had here, and is not needed.
	Read func(name string, most units.Bytes) ([]byte, error)
	// ReadBinary is Read for a file that may be large without being text.
	ReadBinary func(name string, most units.Bytes) ([]byte, error)
	Variable   func(name string) (string, error)
}

// ErrElsewhere says that only the agents have a file.
var ErrElsewhere = errors.New("the file is on another machine")

// Refuse adds a problem if when is set. It blames the first of keys that is set in l, or for the whole run.
func (d *Draft) Refuse(when bool, l Layer, text string, keys ...string) {
	if when {
		d.Problems.Add(Stack(d.Run, l).Blame(keys...), "%s", text)
	}
}

// Warn adds a warning, once.
func (d *Draft) Warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(d.Warnings, text) {
		d.Warnings = append(d.Warnings, text)
	}
}

// Sample returns the plan with a run ID, for trying templates out.
func (d *Draft) Sample() *spec.Plan {
	sample := *d.Plan
	sample.RunID = cmp.Or(sample.RunID, strings.Repeat("0", spec.RunIDLength))
	return &sample
}
