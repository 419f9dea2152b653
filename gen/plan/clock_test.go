package plan

import (
	"strings"
	"testing"
	"time"
)

func TestTheClockSurvivesPrinting(t *testing.T) {
	text := `pps = "GPIO18"
pps_edge = "falling"
pps_delay = "50ns"
time_server = "127.0.0.1:1123"
clock_within = "0.1s"
require_lock = true
max_clock_error = "25us"
clock_wait = 0
led_pin = "GPIO5"
trigger_pin = "GPIO6"
start_at = 2030-01-31T13:00:00.2+01:00
`
	want := Clock{
		PPS: "GPIO18", Edge: Falling, CableDelay: 50, TimeServer: "127.0.0.1:1123", Within: 100 * time.Millisecond,
		RequireLock: true, MaxError: 25 * time.Microsecond, LEDPin: "GPIO5", TriggerPin: "GPIO6",
	}
	for range 2 {
		p := mustResolve(t, text, "")
		text = p.TOML()
		if p.Clock != want || p.StartAt.Format(time.RFC3339Nano) != "2030-01-31T12:00:01Z" {
			t.Errorf("%+v at %s", p.Clock, p.StartAt)
		}
	}
	if words := (Flags{"start_at": {"2030-01-31T12:00:00Z"}}).Arguments(); len(words) > 0 {
		t.Errorf("the command repeats %v", words)
	}
}

func TestBadClocksAreRefused(t *testing.T) {
	for text, words := range map[string]string{
		"start_at = 2030-01-31T12:00:00":              "with its zone",
		"start_at = 2030-01-31T12:00:00Z\nrepeat = 2": "a campaign",
		"start_at = 2030-01-31T12:00:00Z\n[[stage]]":  "a campaign",
		"pps_edge = 'falling'":                        "set pps",
		"pps = 'periph:GPIO5'\nled_pin = 'GPIO5'":     "uses this pin too",
		"time_server = 'ntp://localhost'":             "HOST:PORT",
		"[[stage]]\n[[stage]]\nrequire_lock = true":   "share one clock",
	} {
		if _, err := Resolve(Source{"p.toml", []byte(text)}, nil); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
