package coapclient_test

import (
	"pulsegen/gen/internal/coapclient"
	"pulsegen/gen/plan"
)

func init() {
	coapclient.Resolve = func(flags map[string][]string) (*plan.Plan, error) { return plan.Resolve(plan.Source{}, flags) }
}
