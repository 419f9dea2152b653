package table

import (
	"math"
	"strings"
	"testing"

	"pulsegen/report/result"
)

// FuzzThreshold checks that a threshold means the same once it has been printed, as a stored plan has it.
func FuzzThreshold(f *testing.F) {
	for _, seed := range []string{"publish.delay.p99 <= 20 ms", "x = delivery.lost < 1, stop", "publish.success >= 99.9 % per 1min, stop",
		"server.memory_bytes.max < 1.5 GiB per window", "publish.rate > 30/min per run", "publish.delay.max<1m30s", "publish.delay.max<1e300d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, err := parseThreshold(text)
		if err != nil {
			return
		}
		if limit := first.Check.Limit; math.IsInf(limit, 0) || math.IsNaN(limit) {
			t.Fatalf("%q has the limit %v, which JSON cannot hold", text, limit)
		}
		again, err := parseThreshold(first.Name + " = " + first.Rule())
		slack := 1e-12 * math.Abs(first.Check.Limit)
		if first.Check.Metric.Unit() == result.UnitMilliseconds {
			slack += 1.01e-6 // a nanosecond
		}
		if math.Abs(again.Check.Limit-first.Check.Limit) <= slack {
			again.Check.Limit = first.Check.Limit
		}
		if err != nil || again != first {
			t.Errorf("%q is %+v, and comes back as %+v (%v)", text, first, again, err)
		}
	})
}

func TestThresholdsAreReadAndWrittenBack(t *testing.T) {
	for text, want := range map[string]string{
		"publish.success>=99% per 1min, stop":       "publish.success >= 99 % per 1min, stop",
		"publish.success >= 99 %  PER minute STOP ": "publish.success >= 99 % per 1min, stop",
		"server.cpu.mean <= 80 % per 3600s":         "server.cpu.mean <= 80 % per 1h",
		"publish.delay.max <= 1 s per window":       "publish.delay.max <= 1000 ms per window",
		"publish.delay.max <= 1s per run,stop":      "publish.delay.max <= 1000 ms, stop",
		"publish.rate > 60/min per 1m30s":           "publish.rate > 1 /s per 90s",
		"server.memory_bytes.max < 1 GiB":           "server.memory_bytes.max < 1024 MiB",
		"server.memory_bytes.max < 2 MB":            "server.memory_bytes.max < 2000000 B",
		"server.cpu_user.max < 150 %":               "server.cpu_user.max < 150 %",
		"availability >= 99.9 % per run":            "availability >= 99.9 %",
	} {
		first, err := parseThreshold(text)
		again, _ := parseThreshold(first.Rule())
		if err != nil || first.Rule() != want || again != first {
			t.Errorf("%s: %s, %v, and then %s", text, first.Rule(), err, again.Rule())
		}
	}
}

func TestThresholdsThatCannotBeJudgedAreRefused(t *testing.T) {
	for text, words := range map[string]string{
		"delivery.lost <= 0 per 1min":            `only over a whole run; take "per 1min" away`,
		"delivery.lost <= 0, stop":               "cannot stop it",
		"publish.success >= 99 %, stop":          `"publish.success >= 99 % per 1min, stop"`,
		"publish.succeeded >= 99, stop":          "may still meet it",
		"publish.failed <= 0 per 500ms":          "whole seconds",
		"publish.failed <= 0 per":                "is not a period",
		"publish.failed <= 0 per 1min, stpo":     `", stop"`,
		"publish.failed <= 0, stop per 1min":     `"per 1min, stop"`,
		"publish.rate >= 100 per second":         `"100/s"`,
		"server.memory_bytes.max <= 90 %":        `"64 MiB"`,
		"server.memory.max <= 64 MiB":            "server.memory_bytes.max",
		"publish.failed <= 0 per 1000000000000h": "is not a period",
	} {
		if _, err := parseThreshold(text); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: %v, want %s", text, err, words)
		}
	}
}
