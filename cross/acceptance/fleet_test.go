//go:build linux

package acceptance

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/paho"

	"pulsegen/cross/internal/lab"
	"pulsegen/cross/internal/netns"
)

// private is what no plan may get out of an agent.
const private = "for-the-agent-alone"

func TestFleet(t *testing.T) {
	if !netns.Inside() {
		check(t, build(binary+otherVersion, "-ldflags=-s -w -X main.release="+otherVersion))
	}
	if !inNamespace(t) {
		return
	}
	for name, test := range map[string]func(*testing.T){
		"counts": fleetCounts, "control restart": fleetControlRestart, "controller restart": fleetControllerRestart,
		"partition": fleetPartition, "dead board": fleetDeadBoard, "no controller": fleetWithoutController,
		"old commands": fleetOldCommands, "busy": fleetBusy, "refusals": fleetRefusals, "version": fleetVersion,
		"access rules": fleetAccessRules, "control is target": fleetControlIsTarget, "campaign": fleetCampaign,
	} {
		t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
	}
}

func fleetCounts(t *testing.T) {
	f := wholeFleet(t)
	// No process fits in a kilobyte, so only a threshold that is really judged fails.
	f.run("--duration 4s --threshold cpu=server.cpu.mean<=90%% --threshold memory=server.memory_bytes.max<=1KiB").exits(1, "ada", "bob", "cyd", "watcher")
	s := f.isWhole(4)
	var outcomes []string
	for _, judgement := range s.at("thresholds").([]any) {
		j := tree{t, judgement}
		outcomes = append(outcomes, fmt.Sprint(j.at("name"), " ", j.at("outcome")))
	}
	if !slices.Equal(outcomes, []string{"cpu met", "memory missed"}) {
		t.Errorf("the thresholds are %q", outcomes)
	}
	for _, name := range []string{"ada", "bob", "cyd"} {
		if n := f.logged("New client connected from " + f.agents[name].host.Address + ":"); n != 3 {
			t.Errorf("%s made %d of the 9 connections", name, n)
		}
	}
	if warnings := fmt.Sprint(s.at("warnings")); strings.Contains(warnings, "control broker") {
		t.Error(warnings)
	}
}

func fleetControlRestart(t *testing.T) {
	f := wholeFleet(t)
	controller := f.run("--duration 10s")
	f.loadGoesOn(2)
	f.control.Stop()
	f.loadGoesOn(3)
	check(t, f.control.Start())
	controller.exits(0)
	f.isWhole(10)
}

func fleetControllerRestart(t *testing.T) {
	f := wholeFleet(t)
	first := f.run("--duration 10s")
	f.loadGoesOn(3)
	check(t, first.Process.Kill())
	f.loadGoesOn(2)
	f.run("--duration 10s").exits(0)
	f.isWhole(10)
}

func fleetPartition(t *testing.T) {
	f := wholeFleet(t)
	controller := f.run("--duration 10s")
	f.loadGoesOn(2)
	check(t, f.agents["bob"].host.Cut(f.bridge.Address))
	f.loadGoesOn(4)
	check(t, f.agents["bob"].host.Heal())
	controller.exits(0)
	f.isWhole(10)
}

func fleetDeadBoard(t *testing.T) {
	f := wholeFleet(t)
	controller := f.run("--duration 10s --patience 5s")
	f.loadGoesOn(5)
	// A board that loses its power closes no connection.
	check(t, f.agents["bob"].host.Cut(f.bridge.Subnet))
	check(t, f.agents["bob"].Process.Kill())
	controller.exits(3)
	s := f.summary()
	if reasons := fmt.Sprint(s.at("reasons")); !strings.Contains(reasons, "bob") || strings.Contains(reasons, "ada") {
		t.Errorf("the reasons are %s", reasons)
	}
	// The two that live make 400.
	if n := int(s.number("operations.publish.succeeded")); n <= 400 || n > f.published() {
		t.Errorf("the result has %d messages, and the server %d", n, f.published())
	}
}

func fleetWithoutController(t *testing.T) {
	f := newFleet(t).addAgent("ada", "").ready()
	controller := f.run("--duration 4s")
	f.loadGoesOn(1)
	check(t, controller.Process.Kill())
	f.control.Stop()
	eventually(t, "the clients to leave", func() bool { return f.logged("Received DISCONNECT") == 9 })
	if f.published() != 240 {
		t.Errorf("the server has %d messages of 240", f.published())
	}
	// What the agent has kept is enough for the result.
	check(t, f.control.Start())
	f.ready().run("--duration 4s").exits(0)
	f.isWhole(4)
}

func fleetOldCommands(t *testing.T) {
	f := newFleet(t).addAgent("ada", "").ready()
	ada, bob := f.listenAs("ada"), f.listenAs("bob")
	f.run("--duration 1s").exits(0)
	var commands []*paho.Publish
	for len(ada.heard) > 0 {
		commands = append(commands, <-ada.heard)
	}
	if len(commands) == 0 || len(bob.heard) > 0 {
		t.Fatalf("ada has heard %d commands, and bob %d", len(commands), len(bob.heard))
	}
	controller := must(f.visit("controller", lab.Password))(t)
	replay := func() {
		for _, c := range commands {
			check(t, controller.say(c.Topic, c.Payload))
			time.Sleep(min(100*time.Millisecond, 2*time.Second/time.Duration(len(commands))))
		}
	}
	replay()
	f.agents["ada"].await("stale")
	// Nor does an agent that has restarted, and so knows nothing of that run, take them.
	check(t, f.agents["ada"].Process.Kill())
	f.addAgent("ada", "")
	eventually(t, "the new agent", func() bool {
		return strings.Contains(string(must(os.ReadFile(f.control.Log))(t)), "New client connected from "+f.agents["ada"].host.Address+":")
	})
	f.ready()
	replay()
	f.agents["ada"].await("stale")
	// Commands are taken in order, so a further run shows that those have been dealt with.
	f.out += "2"
	f.run("--duration 1s").exits(0)
	if f.published() != 120 || f.logged(": New client connected ") != 18 {
		t.Errorf("two runs have made %d messages and %d connections", f.published(), f.logged(": New client connected "))
	}
}

func fleetBusy(t *testing.T) {
	f := newFleet(t).addAgent("ada", "").ready()
	first := f.run("--duration 10s")
	f.loadGoesOn(1)
	f.run("--duration 1s --agents ada --out %s2", f.out).exits(2, "ada", "busy")
	first.exits(0)
	f.isWhole(10)
}

func fleetRefusals(t *testing.T) {
	f, above := newFleet(t), t.TempDir()
	offered := filepath.Join(above, "offered")
	check(t, os.Mkdir(offered, 0o700))
	check(t, os.WriteFile(filepath.Join(offered, "body"), []byte("{stamp}"), 0o600))
	check(t, os.WriteFile(filepath.Join(above, "private"), []byte("{stamp}"+private), 0o600))
	check(t, os.Symlink("../private", filepath.Join(offered, "link")))
	f.addAgent("ada", "--offer-env OFFERED --offer-dir "+offered).ready()

	pulsegen(t, "agent --name bob --control mqtts://%s --control-ca-file %s --allow-target %s", f.control.ByPassword, f.control.Authority.File, f.box.Address).exits(2, "--no-auth")
	pulsegen(t, "agent --name bob %s", f.control.Flags("bob")).exits(2, "--allow-target")
	for flags, word := range map[string]string{
		"--payload-file " + filepath.Join(above, "private"): "--offer-dir",
		"--payload-file ../private":                         "--offer-dir",
		"--payload-file link":                               "--offer-dir",
		"--user u --password-env PRIVATE":                   "--offer-env",
		"--target mqtt://" + f.box.Address + ":1884":        "--allow-target",
		"--target mqtt://" + f.bridge.Address + ":1883":     "--allow-target",
	} {
		if said := f.run("--duration 1s %s", flags).exits(2, "ada", word).output(); strings.Contains(said, private) {
			t.Errorf("%s gives away:\n%s", flags, said)
		}
	}
	if n := f.logged(": New client connected "); n > 0 {
		t.Errorf("refused plans have made %d connections", n)
	}
	f.run("--duration 1s --header X-Key:%s", private).exits(2, "header_file")
	check(t, os.WriteFile(filepath.Join(offered, "devices.csv"), []byte("client_id,site\na,1\nb,2\nc,3\nd,4\ne,5\nf,6\ng,\nh,\nninth,\n"), 0o600))
	f.run("--duration 1s --payload-file body --user u --password-env OFFERED --credentials-file devices.csv --topic plant/{site}").exits(0)
	if f.logged(" as ninth ") == 0 {
		t.Error("the last subscriber has not connected as its row says")
	}
	f.isWhole(1)
}

func fleetVersion(t *testing.T) {
	f := newFleet(t).addAgent("ada", "")
	f.start(binary+otherVersion, "bob", must(f.bridge.AddHost())(t), "%s --allow-target %s", f.control.Flags("bob"), f.bridge.Subnet)
	f.ready().run("--duration 1s").exits(2, "bob", otherVersion, "devel")
	if n := f.logged(": New client connected "); n > 0 {
		t.Errorf("a refused run has made %d connections", n)
	}
}

func fleetAccessRules(t *testing.T) {
	f := newFleet(t)
	for user, password := range map[string]string{"": "", "ada": "wrong", "controller": ""} {
		if _, err := f.visit(user, password); err == nil {
			t.Errorf("%q gets in with the password %q", user, password)
		}
	}
	ada, bob, controller := f.listenAs("ada"), f.listenAs("bob"), f.listenAs("controller")
	for _, topic := range []string{"to/bob/command", "to/ada/command", "from/bob/status"} {
		if ada.say("pulsegen-fleet/lab/"+topic, nil) == nil {
			t.Errorf("ada may write %s", topic)
		}
	}
	if controller.say("pulsegen-fleet/lab/from/ada/status", nil) == nil {
		t.Error("the controller may speak for ada")
	}
	check(t, ada.say("pulsegen-fleet/lab/from/ada/status", nil))
	check(t, controller.say("pulsegen-fleet/lab/to/ada/command", nil))
	check(t, controller.say("pulsegen-fleet/lab/to/bob/command", nil))
	for want, v := range map[string]*visitor{"from/ada/status": controller, "to/ada/command": ada, "to/bob/command": bob} {
		eventually(t, want, func() bool { return len(v.heard) > 0 })
		if first := <-v.heard; first.Topic != "pulsegen-fleet/lab/"+want {
			t.Errorf("%s is heard in place of %s", first.Topic, want)
		}
	}
	check(t, ada.say("pulsegen-fleet/lab/from/ada/pulses", nil))
	eventually(t, "bob to hear ada's pulses", func() bool { return len(bob.heard) > 0 })
}

func fleetControlIsTarget(t *testing.T) {
	f := newFleet(t)
	f.start(binary, "ada", must(f.bridge.AddHost())(t), "--control %s --no-auth --allow-target %s", f.target, f.bridge.Subnet)
	eventually(t, "the agent", func() bool { return f.published() > 0 })
	pulsegen(t, "fleet run --control %s --target %[1]s --out %s --duration 1s --max-lag 10s", f.target, f.out).exits(0)
	if warnings := fmt.Sprint(f.summary().at("warnings")); !strings.Contains(warnings, "control broker") {
		t.Errorf("the warnings are %s", warnings)
	}
}

func fleetCampaign(t *testing.T) {
	f := wholeFleet(t)
	f.run("--duration 2s --repeat 2 --pause 0s").exits(0)
	f.summary().has("campaign.finished=true operations.publish.succeeded=240 delivery.received=720")
	if f.published() != 240 {
		t.Errorf("the server has %d messages of 240", f.published())
	}
}
