// Package protocol says what pulsegen must know of a protocol. Package registry lists those that it has.
package protocol

import (
	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/report/record"
)

// Descriptor is all that is particular to one protocol.
type Descriptor struct {
	Name  spec.Protocol // in a plan, and as a WebSocket's subprotocol
	Title string
	// Schemes must have one of the protocol's name. PathAdvice is the error for a path in a URL that takes none.
	Schemes    []spec.Scheme
	PathAdvice string
	// Ops are what a group can do. The first is the default.
	Ops []spec.Op
	// The settings that it has beyond those of all protocols, in the order in which they are printed.
	RunSettings, GroupSettings []setting.Row

	// NewSessions returns what gives each loop its maker of sessions.
	NewSessions func(*spec.Plan, stamp.Key) func() func(driver.Who) driver.Session
	// Details lists, for the report, the settings that have an effect on what a group sends.
	Details func(*spec.Plan, *spec.Group) []string

	// The rest may be nil. These four are steps in resolving a plan.

	// SplitTargets moves what the URLs of a layer hold beyond an address to keys of its own.
	SplitTargets func(setting.Layer, *setting.Problems)
	// Complete fills in those defaults of d.Group that depend on other settings.
	Complete func(d *setting.Draft, l setting.Layer)
	// AddGroups makes groups that only listen. add returns nil if the plan has no room for one.
	AddGroups func(d *setting.Draft, add func(name string, at setting.Origin, l setting.Layer) *spec.Group)
	// Validate looks for settings that cannot work together.
	Validate func(*setting.Draft)

	// Traits tells the engine how a group's clients behave.
	Traits func(*spec.Group) driver.Traits
	// Describe adds to the record of a run. named says that the user chose its ID.
	Describe func(p *spec.Plan, named bool, run *record.Run)
}

// TraitsOf returns those of each group.
func (d *Descriptor) TraitsOf(p *spec.Plan) []driver.Traits {
	traits := make([]driver.Traits, len(p.Groups))
	for i := range traits {
		if d.Traits != nil {
			traits[i] = d.Traits(&p.Groups[i])
		}
	}
	return traits
}
