package plan

import "pulsegen/gen/internal/setting"

// MachineKeys lists the settings that belong to the machine that runs a plan, or
// make it touch something other than the target. A plan from the network may not set them.
func MachineKeys() []string {
	return []string{"pps", "pps_edge", "pps_delay", "led_pin", "trigger_pin", "gps", "time_server", "clock_within", "source", "sut_pid", "sut_name", "sut_usage"}
}

// ResolveConfined is Resolve for a source that came over the network. The plan,
// and any that At makes of it, reads only what is offered, even where a flag
// names the file. Only flags may set MachineKeys, so the caller must keep those
// out of any flags that came over the network too.
func ResolveConfined(source Source, flags Flags, offer Offer) (*Plan, error) {
	var problems setting.Problems
	doc := parseDocument(source, &problems)
	doc.refuseMachineKeys()
	return resolveDocument(doc, flags, setting.Outside{Locate: offer.locate, Read: offer.read, ReadBinary: offer.readBinary, Variable: offer.variable}, problems)
}

// ResolveRemote is Resolve for a plan that other machines will run. It reads no
// file and no variable, and TOML names them as they were written. The plan is
// for checking, sharing out and sending; it lacks what those files hold.
func ResolveRemote(source Source, flags Flags) (*Plan, error) {
	var problems setting.Problems
	doc := parseDocument(source, &problems)
	return resolveDocument(doc, flags, otherMachines, problems)
}

// refuseMachineKeys need not look in groups, which take no setting of the whole run.
func (doc *document) refuseMachineKeys() {
	for _, key := range MachineKeys() {
		if v, set := doc.top[key]; set {
			remedy := ", and give --" + setting.FlagName(key) + " to the agent"
			if key == "sut_usage" { // an agent has no such flag
				remedy = ""
			}
			doc.problems.Add(v.At, "this belongs to the agent's machine, and a plan may not set it; leave it out%s", remedy)
			delete(doc.top, key)
		}
	}
	for _, stage := range doc.stages {
		stage.refuseMachineKeys()
	}
}
