//go:build linux && emulated

package board

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/board"
	"pulsegen/cross/internal/lab"
)

func TestTheImageIsSmallAndSound(t *testing.T) {
	const limit = 32_000_000
	c := newCard(t)
	size := must(os.Stat(image))(t).Size()
	t.Logf("the image has %d bytes", size)
	if size > limit {
		t.Errorf("that is over %d", limit)
	}
	check(t, c.Check())
	for _, name := range []string{
		"bootcode.bin", "start.elf", "fixup.dat", "bcm2837-rpi-3-b.dtb", "bcm2837-rpi-3-b-plus.dtb",
		"start4.elf", "fixup4.dat", "bcm2711-rpi-4-b.dtb", "bcm2837-rpi-zero-2-w.dtb", "licence-raspi-firmware.txt", "rpi-throttled.c",
	} {
		if !c.has(name) {
			t.Errorf("the card lacks %s", name)
		}
	}
	contains(t, "the notices", c.read("licence-go-modules.txt"), "github.com/spf13/cobra")
	if firmware := regexp.MustCompile(`raspi-firmware\s+1\.(\d{4})`).FindStringSubmatch(c.read("packages.txt")); firmware == nil || firmware[1] < "2024" {
		t.Errorf("the GPU's firmware is older than that of Debian 13: %q", firmware)
	}
	if line := c.read("cmdline.txt"); strings.Count(line, "console=") != 1 || !strings.Contains(line, "console=tty0") {
		t.Errorf("the kernel may write to a receiver's port: %s", line)
	}
	template := string(must(os.ReadFile("../../firmware/boot/pulsegen.toml"))(t))
	if got := c.read("pulsegen.toml"); got != strings.ReplaceAll(template, "\n", "\r\n") {
		t.Errorf("pulsegen.toml is not the template with CRLF: %q", got)
	}
}

// The power is cut during one run. The next runs over TLS, with a certificate that is valid only by the time server's date.
func TestAPiRunsPlansFromItsCardThroughAPowerCut(t *testing.T) {
	const ahead = 400 * 24 * time.Hour
	then := time.Now().Add(ahead)
	authority := must(lab.NewAuthorityAt(t.TempDir(), "ca", then))(t)
	server := must(authority.Issue(lab.Certificate{Name: "broker", Hosts: []string{host}, From: then.Add(-time.Hour), Until: then.Add(time.Hour)}))(t)
	securePort := must(lab.FreePort())(t)
	plain := startBroker(t)
	secure := startBroker(t, fmt.Sprintf("listener %d 127.0.0.1", securePort), "certfile "+server.CertFile, "keyfile "+server.KeyFile)

	c := newCard(t)
	c.save("line.toml", "clients = 5\nrate = 2\nqos = 1\nsubscribers = 1\nduration = '10min'\n"+lenient)
	c.save("pulsegen.toml", "action = 'run'\nwatchdog = false\n[run]\nplan = 'line.toml'\ntarget = 'mqtt://%s:%d'\n", host, plain.Port)
	b := c.bootPi("tty0")
	b.reaches("starting")
	check(t, b.Type(stopByte+"no echo"))
	b.reaches("starting", "network", "running")
	eventually(t, "12 s of load", func() bool { return publishes(t, plain) >= 120 })
	b.Close()
	contains(t, "the console", b.Console(), "has the address 10.0.2.15/24", "the time is not set", "may open 1048576 files", "no under-voltage and no throttling")
	if strings.Contains(b.Console(), "did not load") || strings.Contains(b.Console(), "no echo") {
		t.Error("a driver did not load, or the serial port echoes")
	}
	contains(t, "the kernel's log", c.read("pulsegen-kernel.txt"), "[    0.000000] Booting Linux", "registered new interface driver r8152")
	const first, second = "results/0001-line/", "results/0002-line/"
	journal := c.read(first + "journal.jsonl.gz")
	if c.has(first + "report.html") {
		t.Fatal("the run had ended before the cut")
	}
	if said, _ := exec.Command(hostBinary, "report", c.take(strings.TrimSuffix(first, "/"))).CombinedOutput(); !strings.Contains(strings.ToLower(string(said)), "inconclusive") {
		t.Errorf("on another computer, the cut result gives:\n%s", said)
	}

	check(t, c.Put("ca.crt", must(os.ReadFile(authority.File))(t)))
	c.save("pulsegen.toml", "watchdog = false\nwhen_done = 'power-off'\nname = 'line-3'\ntime_server = '%s:%d'\n"+
		"[run]\nplan = 'line.toml'\ntarget = 'mqtts://%[1]s:%[3]d'\nca_file = 'ca.crt'\nduration = '4s'\n", host, serveTime(t, ahead), securePort)
	b = c.bootPi("ttyS1")
	b.reaches("starting")
	check(t, b.Type(stopByte))
	b.reaches("starting", "network", "running", "passed")
	b.powersOff()

	cut := parseSummary(t, c.read(first+"summary.json"))
	kept, sent := cut.Operations["publish"].Succeeded, publishes(t, plain)
	t.Logf("the cut result has %d of %d publishes", kept, sent)
	if cut.Verdict != "inconclusive" || kept == 0 || kept > sent || c.read(first+"journal.jsonl.gz") != journal {
		t.Errorf("the cut result is wrong, or its journal has changed: %+v", cut)
	}
	contains(t, "the cut report", c.read(first+"report.html"), "</html>")

	s := parseSummary(t, c.read(second+"summary.json"))
	s.published(t, 40, publishes(t, secure))
	if s.Verdict != "pass" || s.Delivery.Received != 40 || s.Run.Machine.Name != "line-3" || s.Run.Started.Sub(then).Abs() > time.Hour {
		t.Errorf("%+v", s)
	}
	if s.Usage.Throttled == nil {
		t.Error("the result does not know of throttling")
	}
	contains(t, "the report", c.read(second+"report.html"), "Raspberry Pi 3", "</html>")
	contains(t, "the log", c.read("pulsegen-log.txt"), "this board is pulsegen-", "this board is line-3")
}

func TestABoardJoinsAFleetWithAPulseAndOutlivesItsAgent(t *testing.T) {
	control := must(lab.StartMosquitto(t.TempDir(), nil))(t)
	t.Cleanup(control.Stop)
	broker := startBroker(t)
	target := fmt.Sprintf("%s:%d", host, broker.Port)
	c := newCard(t)
	c.save("pulsegen.toml", "action = 'fleet'\nname = 'ada'\npps = 'GPIO18'\naddress = '10.0.2.20/24'\ngateway = '%s'\n"+
		"[fleet]\ncontrol = 'mqtt://%[1]s:%d'\nno_auth = true\ncapacity = 1000\nallow_target = ['%s']\n", host, control.Port, target)
	b := c.bootVirt(512, "-device", "i6300esb", "-device", "qemu-xhci", "-device", "usb-kbd")
	b.reaches("starting", "network", "running")
	contains(t, "the console", b.Console(), "the watchdog is on", "has the address 10.0.2.20/24")
	fleet := func(format string, args ...any) string {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		words := strings.Fields("fleet " + fmt.Sprintf(format, args...) + " --control mqtt://" + control.Address())
		said, _ := exec.CommandContext(ctx, hostBinary, words...).CombinedOutput() // what it says is judged
		return string(said)
	}
	listed := func() bool { return strings.Contains(fleet("list --json"), `"ada"`) }
	eventually(t, "the agent", listed)

	check(t, b.SysRq('i')) // kills every process but the first
	b.await("the agent has ended (signal: killed)")
	stop := b.SendPulses()
	b.awaitNth("ada is in the fleet", 2)
	eventually(t, "the agent's return", listed)
	out := filepath.Join(t.TempDir(), "out")
	said := fleet("run --out %s --target mqtt://%s --clients 5 --rate 2 --qos 1 --duration 4s --max-lag 60s --timeout 60s", out, target)
	must(stop())(t)
	contains(t, "the controller's output", said, "Verdict: PASS")
	parseSummary(t, string(must(os.ReadFile(filepath.Join(out, "summary.json")))(t))).published(t, 40, publishes(t, broker))
	node := parseSummary(t, string(must(os.ReadFile(filepath.Join(out, "nodes", "ada", "summary.json")))(t)))
	// Without edges the clock is unsynced. Whether they are regular enough for a lock depends on the host.
	if !strings.Contains(node.Clock.Source, "GPIO18") || node.Clock.State == "unsynced" || strings.Contains(fmt.Sprint(node.Warnings), "no pulses") {
		t.Errorf("%+v", node)
	}
	if levels := must(b.Levels("LED_ACT"))(t); !strings.Contains(levels, "01010") {
		t.Errorf("the LED went %q", levels)
	}

	var keys []map[string]string
	for _, key := range []string{"ctrl", "alt", "delete"} {
		keys = append(keys, map[string]string{"type": "qcode", "data": key})
	}
	check(t, b.MonitorWith("send-key", map[string]any{"keys": keys}))
	b.powersOff()
	check(t, c.Check())
}

// A slow emulator may not keep up with the demo, so any verdict will do.
func TestTheCardAsShippedGivesAReport(t *testing.T) {
	c := newCard(t)
	b := c.bootVirt(256)
	b.reaches("starting", "network", "running", "")
	b.Close()
	if s := parseSummary(t, c.read("results/0001-demo/summary.json")); s.Delivery.Received == 0 {
		t.Errorf("%+v", s)
	}
	contains(t, "the report", c.read("results/0001-demo/report.html"), "</html>")
	check(t, c.Check())
}

func TestABrokenFileIsExplainedAndTheBoardStaysUp(t *testing.T) {
	c := newCard(t)
	c.save("pulsegen.toml", "when_done = 'power-off'\n\nactoin = 'run'\n")
	b := c.bootVirt(256)
	b.reaches("starting", "error")
	select {
	case <-b.Off():
		t.Error("the board has restarted, or is off")
	case <-time.After(3 * time.Second):
	}
	b.Close()
	const want = "pulsegen.toml:3: actoin: there is no such key here; did you mean action?"
	contains(t, "the console", b.Console(), want)
	contains(t, "the error file", c.read("pulsegen-error.txt"), want)
	check(t, c.Check())
}

func TestABoardWithoutItsCardFlickersAndSaysSoOnASilentPort(t *testing.T) {
	m := must(board.Virt(t.TempDir(), 256))(t)
	m.Console = "tty0"
	b := newCard(t).boot(m)
	b.await("no card so far")
	if levels := must(b.Levels("LED_ACT"))(t); !strings.Contains(levels, "01010") {
		t.Errorf("the LED went %q", levels)
	}
}

// The cable is plugged in late, and an earlier mistake has been mended.
func TestABoardOf128MiBWaitsForItsNetworkAndRunsAThousandClients(t *testing.T) {
	broker := startBroker(t)
	c := newCard(t)
	c.save("pulsegen-error.txt", "an earlier mistake")
	c.save("pulsegen.toml", "when_done = 'power-off'\n[run]\nplan = 'publish'\ntarget = 'mqtt://%s:%d'\n"+
		"clients = 1000\nconnect_rate = 200\nrate = 0.2\nduration = '10s'\n"+lenient, host, broker.Port)
	b := c.bootVirt(128, "-S")
	b.plug(false)
	check(t, b.Monitor("cont"))
	b.reaches("starting", "network")
	contains(t, "the line", b.await("no network"), "check the cable", "trying again")
	b.plug(true)
	b.reaches("starting", "network", "running", "passed")
	b.powersOff()
	s := parseSummary(t, c.read("results/0001-publish/summary.json"))
	s.published(t, 2000, publishes(t, broker))
	if connected := logged(t, broker, ": New client connected from "); s.Clients.Peak != 1000 || connected != 1000 {
		t.Errorf("the board had %d clients at once, and the broker %d in all", s.Clients.Peak, connected)
	}
	t.Logf("the run's peak RSS is %.1f MiB", float64(s.Generator.PeakRSS)/(1<<20))
	if c.has("pulsegen-error.txt") {
		t.Error("the old error file is still there")
	}
	check(t, c.Check())
}
