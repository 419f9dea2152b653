//go:build linux && emulated

package board

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

type clockReport struct {
	Source, Problem string
	Edges           int
}

// TestPinsUnderEmulation shows function, not accuracy: on a busy host a pulse is over 100 ms late.
func TestPinsUnderEmulation(t *testing.T) {
	g := boot(t)
	g.do(t, "insmod leds-gpio")
	const clock = "/arm64 clock --duration 1s --pps "

	t.Run("mistakes", func(t *testing.T) {
		g.refuses(t, root, clock+"GPIO99", `no pin "GPIO99"`, "GPIO18")
		g.refuses(t, root, clock+"/dev/pps0", "no device", "dtoverlay=pps-gpio")
		g.refuses(t, root, clock+"gpiochip0:8", "0 to 7")
		g.refuses(t, root, clock+"gpiochip7:0", "no chip", "/dev/gpiochip0")
		g.refuses(t, nobody, clock+"gpiochip0:3", "no permission", "/dev/gpiochip0")
		g.refuses(t, root, clock+"LED_ACT", "busy", `"ACT" holds it`)
		g.refuses(t, nobody, clock+"GPIO18", "no permission", "/dev/gpiochip0", "group")
	})
	t.Run("no pulses", func(t *testing.T) {
		var report clockReport
		reply := g.try(t, root, "/arm64 clock --json --duration 4s --pps GPIO18")
		if err := json.Unmarshal([]byte(reply.Stdout), &report); err != nil || report.Edges != 0 || !strings.Contains(report.Problem, "no pulse") {
			t.Errorf("%v: %+v", err, reply)
		}
	})
	t.Run("line events", func(t *testing.T) { g.receives(t, "/arm64", "GPIO18", "GPIO18", nil) })
	t.Run("falling line events in 32 bits", func(t *testing.T) { g.receives(t, "/armv7", "gpiochip0:3 --pps-edge falling", "gpiochip0:3", nil) })
	t.Run("periph", func(t *testing.T) { g.receives(t, "/arm64", "periph:GPIO18", "coarse", nil) })
	t.Run("outputs", func(t *testing.T) {
		const run = "/arm64 run demo --out out --clients 1 --rate 1 --duration 2s --max-lag 30s "
		g.refuses(t, root, run+"--trigger-pin LED_ACT", "LED_ACT is busy")
		stop := g.SendPulses() // the LED blinks while the clock acquires them
		reply := g.try(t, root, run+"--pps GPIO18 --trigger-pin GPIO17 --led-pin ACT")
		if _, err := stop(); err != nil || reply.Status != 0 {
			t.Fatalf("%v: %+v", err, reply)
		}
		for _, pin := range []string{"GPIO17", "LED_ACT"} {
			// A line that nothing drives may float high, so only a rise from low counts.
			if levels, err := g.Levels(pin); err != nil || !strings.Contains(levels, "010") || !strings.HasSuffix(levels, "0") {
				t.Errorf("%s went %q: %v", pin, levels, err)
			} else {
				t.Logf("%s went %s", pin, levels)
			}
		}
		if triggers := g.do(t, "cat /sys/class/leds/ACT/trigger").Stdout; !strings.Contains(triggers, "[panic]") {
			t.Errorf("the LED did not get its trigger back: %s", triggers)
		}
	})

	g.do(t, "insmod pps-gpio")
	t.Run("mistakes with a device", func(t *testing.T) {
		g.refuses(t, root, clock+"GPIO18", "busy", "--pps /dev/pps0")
		g.refuses(t, root, clock+"periph:GPIO18", "busy", "--pps /dev/pps0")
		g.refuses(t, root, clock+"/dev/pps0 --pps-edge falling", "assert_falling_edge")
		g.refuses(t, nobody, clock+"/dev/pps0", "no permission", "udev")
	})
	t.Run("device in 32 bits", func(t *testing.T) { g.receives(t, "/armv7", "/dev/pps0", "/dev/pps0", nil) })
	t.Run("device while the clock steps", func(t *testing.T) {
		g.receives(t, "/arm64", "/dev/pps0", "/dev/pps0", func() {
			time.Sleep(2500 * time.Millisecond)
			if reply := g.try(t, root, "step 1h"); reply.Status != 0 {
				t.Error(reply.Stderr)
			}
		})
	})
}

// receives sends pulses, and checks the edges that a program records.
func (g guest) receives(t *testing.T, program, source, name string, meanwhile func()) {
	const seconds = 5
	record := "/tmp/" + strings.ReplaceAll(t.Name(), "/", "-")
	// The chip or the device keeps this one, which must not be delivered.
	time.Sleep(200 * time.Millisecond)
	check(t, g.Pulse())
	time.Sleep(300 * time.Millisecond)
	var others sync.WaitGroup
	if meanwhile != nil {
		others.Go(meanwhile)
	}
	stop := g.SendPulses()
	reply := g.try(t, root, fmt.Sprintf("%s clock --json --duration %ds --record %s --pps %s", program, seconds, record, source))
	sent, err := stop()
	others.Wait()
	check(t, err)
	var report clockReport
	if err := json.Unmarshal([]byte(reply.Stdout), &report); err != nil || !strings.Contains(report.Source, name) || report.Edges == 0 {
		t.Fatalf("%v: %+v", err, reply)
	}

	var edges, gaps []time.Duration
	for line := range strings.Lines(g.do(t, "cat "+record).Stdout) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		number, err := strconv.ParseInt(strings.TrimSpace(line), 10, 64)
		check(t, err)
		at := time.Duration(number)
		if at < reply.Began || at > reply.Ended {
			t.Errorf("an edge at %v, from a program that ran from %v to %v", at, reply.Began, reply.Ended)
		}
		if len(edges) > 0 {
			gaps = append(gaps, at-edges[len(edges)-1])
		}
		edges = append(edges, at)
	}
	t.Logf("%d pulses sent, %d edges, %v apart", sent, len(edges), gaps)
	// One may be lost at either end, to a step or to a stall. Those sent during start-up are not heard.
	if len(edges) < seconds-2 || len(edges) > sent {
		t.Fatalf("%d edges of %d pulses", len(edges), sent)
	}
	aboutASecond := func(gap time.Duration) bool { return (gap - time.Second).Abs() < 400*time.Millisecond }
	if slices.Min(gaps) <= 0 || !slices.ContainsFunc(gaps, aboutASecond) {
		t.Errorf("the edges are %v apart", gaps)
	}
}
