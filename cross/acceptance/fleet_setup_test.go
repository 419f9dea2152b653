//go:build linux

package acceptance

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"pulsegen/cross/internal/lab"
)

// privateFiles returns the content of each file under dir, none of which others may read.
func privateFiles(t *testing.T, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && must(entry.Info())(t).Mode().Perm()&0o077 != 0 {
			t.Errorf("others can get at %s", path)
		}
		if err == nil && !entry.IsDir() {
			found[path] = string(must(os.ReadFile(path))(t))
		}
		return err
	}))
	return found
}

func TestTheManualLeadsFromFleetInitToAReport(t *testing.T) {
	t.Parallel()
	dir, target, port := t.TempDir(), mosquitto(t), must(lab.FreePort())(t)
	page := string(must(os.ReadFile("../../docs/agents.md"))(t))
	// Only the ports are the test's own.
	ports := strings.NewReplacer("127.0.0.1:8883", fmt.Sprint("127.0.0.1:", port), "127.0.0.1:1883", target.Address())
	shell := func(line string, background bool) *process {
		line = strings.Replace(strings.Replace(line, "pulsegen ", `"$0" `, 1), "mosquitto ", must(lab.Tool("mosquitto"))(t)+" ", 1)
		p := launch(t, background, []string{"sh", "-c", `cd "$1" && exec ` + line, binary, dir}, "")
		t.Cleanup(func() { _ = p.Process.Kill() }) // it may have ended already
		return p
	}
	for line := range strings.Lines(ports.Replace(manualCodeBlock.FindStringSubmatch(page)[2])) {
		line, background := strings.CutSuffix(strings.TrimSpace(manualComment.ReplaceAllString(line, "")), " &")
		switch {
		case strings.HasPrefix(line, "mosquitto"):
			shell(line, background).await("running")
		case background:
			shell(line, background).await("is in the fleet")
		case strings.Contains(line, "fleet run"):
			shell(line+" --scale-time 0.2 "+busyMachine, false).exits(0, "Verdict: PASS")
		case strings.Contains(line, "fleet list"):
			shell(line, false).exits(0, "idle")
		default:
			shell(line, false).exits(0)
		}
	}
	summary := parse(t, must(os.ReadFile(filepath.Join(dir, "first", "summary.json")))(t))
	summary.has("operations.publish.succeeded=2000")
	if nodes := summary.at("nodes").([]any); len(nodes) != 2 || len(must(os.ReadFile(filepath.Join(dir, "first", "report.html")))(t)) == 0 {
		t.Errorf("the nodes are %v", nodes)
	}

	before := privateFiles(t, filepath.Join(dir, "lab"))
	shell("pulsegen fleet init lab --agents b,c", false).exits(0, "Kept lab/agents/b", "Made lab/agents/c")
	after := privateFiles(t, filepath.Join(dir, "lab"))
	says(t, after[filepath.Join(dir, "lab/agents/c/fleet.toml")], target.Address())
	maps.DeleteFunc(after, func(path, _ string) bool { return strings.Contains(path, "/agents/c/") })
	if !maps.Equal(before, after) {
		t.Error("a second init has changed a file")
	}
	for line, word := range map[string]string{
		"fleet init lab --host 127.0.0.2": "another folder", "fleet init lab --agents Controller": "could command", "fleet init lab --agents A": "only in case",
		"fleet init lab --agents ../x": "not usable", "fleet init new --agents a": "--host", "agent --fleet-dir lab": "--name", "fleet list --fleet-dir lab/agents/a": "an agent's folder",
	} {
		shell("pulsegen "+line, false).exits(2, word)
	}

	shell("pulsegen agent --fleet-dir lab/agents/c --name d", true).await("its --name, d, must be its user")
	shell("pulsegen agent --fleet-dir lab/agents/a", true).await("another agent has the same name")
	shell("pulsegen fleet run --fleet-dir lab --target "+target.Address(), false).exits(2, "two agents have the same name, a")
}

func TestCleanRemovesWhatAKilledRunLeftAndNothingElse(t *testing.T) {
	t.Parallel()
	broker := mosquitto(t, "log_type all")
	logged := func(pattern string) int {
		return len(regexp.MustCompile(pattern).FindAll(must(os.ReadFile(broker.Log))(t), -1))
	}
	stored := func() string {
		// What is retained comes before the message that the subscriber then waits for.
		before := logged("Sending SUBACK")
		listener := client(t, "mosquitto_sub", broker.Address(), "-t # -F %%t --retained-only")
		eventually(t, "the subscription", func() bool { return logged("Sending SUBACK") > before })
		client(t, "mosquitto_pub", broker.Address(), "-t end -m x").exits(0)
		return listener.exits(0).output()
	}
	client(t, "mosquitto_pub", broker.Address(), "-t pulsegen/other/0 -r -q 1 -m x").exits(0)
	killed := func(flags string) string {
		out, before := filepath.Join(t.TempDir(), "out"), logged("Sending PUBACK")
		run := pulsegen(t, "run --target %s --out %s --clients 3 --rate 10 --qos 1 --retain --clean-session=false --duration 5min %s %s", broker.Address(), out, busyMachine, flags)
		eventually(t, "the load", func() bool { return logged("Sending PUBACK") > before+60 })
		pulsegen(t, "clean %s", out).exits(2, "in use")
		_, _ = run.Process.Kill(), run.Wait()
		return out
	}
	own, shared := killed(""), killed("--topic plant/{client} --client-id device{client}")
	if topics := stored(); strings.Count(topics, "\n") != 7 {
		t.Fatalf("retained are\n%s", topics)
	}
	pulsegen(t, "clean %s", own).exits(0, "cleared 3 topics")
	pulsegen(t, "clean %s", shared).exits(3, "plant/{client} is left alone", "--shared-names")
	// Mosquitto logs c1 for a connection that ends any session.
	if topics := stored(); strings.Count(topics, "plant/") != 3 || strings.Count(topics, "\n") != 4 || logged(" as device0 ") != 1 || logged(`g0c2 \(p\d, c1`) != 1 {
		t.Errorf("retained are\n%s", topics)
	}
	pulsegen(t, "clean %s --shared-names", shared).exits(0)
	if topics := stored(); topics != "pulsegen/other/0\n" || logged(` as device2 \(p\d, c1`) != 1 {
		t.Errorf("retained are\n%s", topics)
	}
	broker.Stop()
	pulsegen(t, "clean %s", own).exits(3, "connection_refused")
}

func TestAFolderHasOneWriter(t *testing.T) {
	t.Parallel()
	broker, out := mosquitto(t), t.TempDir()
	const command = "run --target %s --out %s --repeat 2 --duration 5min"
	first := pulsegen(t, command, broker.Address(), out)
	eventually(t, "the load", func() bool { return brokerCount(t, broker) > 0 })
	pulsegen(t, command, broker.Address(), out).exits(2, "in use by another pulsegen")
	_, _ = first.Process.Kill(), first.Wait()
}
