package mqttclient_test

import (
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/plan"
)

func init() {
	mqttclient.Resolve = func(flags map[string][]string) (*plan.Plan, error) { return plan.Resolve(plan.Source{}, flags) }
}
