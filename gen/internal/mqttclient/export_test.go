package mqttclient

import "pulsegen/gen/internal/spec"

// Resolve is set from outside, as package plan imports this one.
var Resolve func(flags map[string][]string) (*spec.Plan, error)
