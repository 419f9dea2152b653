//go:build linux && emulated

package board

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
)

// stopByte is Ctrl-S, which stops a terminal's output. A receiver's binary frames are full of it.
const stopByte = "\x13"

func sentence(format string, args ...any) string {
	body, sum := fmt.Sprintf(format, args...), byte(0)
	for _, c := range []byte(body) {
		sum ^= c
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

// sendSentences names each of the host's whole seconds, moved ahead, on the serial port some time after it.
func (b booted) sendSentences(ahead time.Duration, fix *atomic.Bool) {
	go func() {
		for b.t.Context().Err() == nil {
			second := time.Now().Truncate(time.Second).Add(time.Second)
			time.Sleep(time.Until(second.Add(300 * time.Millisecond)))
			status := map[bool]string{true: "A", false: "V"}[fix.Load()]
			named := second.Add(ahead).UTC()
			rmc := sentence("GNRMC,%s.00,%s,4807.038,N,01131.000,E,0.0,0.0,%s,,", named.Format("150405"), status, named.Format("020106"))
			_ = b.Type("\xb5\x62" + stopByte + "\x03\x00\r\n" + rmc) // the board may be off
		}
	}()
}

// The certificate is valid only by the receiver's date. The watched port is the receiver's, so the console is a second one.
func TestAReceiverAloneGivesABoardItsDateAndItsLock(t *testing.T) {
	const ahead = 400 * 24 * time.Hour
	then := time.Now().Add(ahead)
	authority := must(lab.NewAuthorityAt(t.TempDir(), "ca", then))(t)
	server := must(authority.Issue(lab.Certificate{Name: "broker", Hosts: []string{host}, From: then.Add(-time.Hour), Until: then.Add(time.Hour)}))(t)
	port := must(lab.FreePort())(t)
	broker := startBroker(t, fmt.Sprintf("listener %d 127.0.0.1", port), "certfile "+server.CertFile, "keyfile "+server.KeyFile)
	c := newCard(t)
	check(t, c.Put("ca.crt", must(os.ReadFile(authority.File))(t)))
	c.save("pulsegen.toml", "when_done = 'power-off'\ngps = '/dev/serial0'\npps = 'GPIO18'\n[run]\ntarget = 'mqtts://%s:%d'\nca_file = 'ca.crt'\n"+
		"clients = 2\nrate = 2\nqos = 1\nduration = '2s'\nrequire_lock = true\nclock_wait = '150s'\n"+lenient, host, port)

	screen := filepath.Join(t.TempDir(), "screen")
	m := c.virt(256, "-chardev", "file,id=screen,path="+screen, "-device", "pci-serial,chardev=screen")
	m.Console, m.CommandLine = "ttyS0", "loglevel=7"
	b := c.boot(m)
	shown := func() string { return string(must(os.ReadFile(screen))(t)) }
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(shown())
		}
	})
	awaitShown := func(text string) {
		eventually(t, text, func() bool { return strings.Contains(shown(), text) })
	}
	// QEMU keeps the bytes that a closed port would lose, and gives them all at the instant that it is opened.
	awaitShown("ttyAMA0 is the GPS receiver's")
	var fix atomic.Bool
	b.sendSentences(ahead, &fix)
	awaitShown("no time from GPS so far")
	fix.Store(true)
	stop := b.SendPulses()
	awaitShown("pulsegen: powering off")
	_, _ = stop() // the last pulse may find the board off
	b.Close()

	contains(t, "the console", shown(), "state: gps", ", from the GPS receiver", "state: passed")
	if written := b.Console(); written != "" {
		t.Errorf("the receiver has been sent %q", written)
	}
	dir := regexp.MustCompile(`results/0001-[^/]+/`).FindString(strings.Join(must(c.List())(t), " "))
	s := parseSummary(t, c.read(dir+"summary.json"))
	s.published(t, 8, publishes(t, broker))
	// The run does not start without a lock, which a busy host may break later. A bound shows that the second is known.
	if !strings.Contains(s.Clock.Source, "GPIO18") || s.Clock.Bound == nil || *s.Clock.Bound > 500_000 {
		t.Errorf("the clock is %+v", s.Clock)
	}
	t.Logf("the clock is %s, within %.0f µs", s.Clock.State, *s.Clock.Bound)
	if s.Run.Started.Before(then) || s.Run.Started.After(time.Now().Add(ahead)) {
		t.Errorf("the run is dated %s, and the test began at %s", s.Run.Started, then)
	}
	if dated := must(os.Stat(c.take(dir + "report.html")))(t).ModTime(); dated.Sub(then).Abs() > 24*time.Hour { // mtools takes it for local time
		t.Errorf("the report's file is dated %s", dated)
	}
	check(t, c.Check())
}
