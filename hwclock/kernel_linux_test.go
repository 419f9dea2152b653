package hwclock

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestOnlyADaemonsBoundIsTrusted(t *testing.T) {
	const pll, untrusted = unix.STA_PLL | unix.STA_NANO, -1
	for name, c := range map[string]struct {
		unix.Timex
		want time.Duration
	}{
		"chronyd":                       {unix.Timex{Maxerror: 12_000, Esterror: 300}, 12_000 * us},
		"chronyd with a pulse":          {unix.Timex{Maxerror: 1500}, 1500 * us},
		"ntpd":                          {unix.Timex{Status: pll, Maxerror: 30_000, Esterror: 400, Offset: -2e6}, 32_000 * us},
		"ntpd in microseconds":          {unix.Timex{Status: unix.STA_PLL, Maxerror: 30_000, Esterror: 400, Offset: 2000}, 32_000 * us},
		"timesyncd, slewing 303 ms":     {unix.Timex{Status: pll, Maxerror: 2000, Offset: 303e6}, untrusted},
		"timesyncd, before a poll":      {unix.Timex{Status: pll, Maxerror: 1_000_000}, untrusted},
		"one that only clears maxerror": {unix.Timex{Maxerror: 500, Esterror: 16e6}, untrusted},
	} {
		if got, trusted := boundOf(&c.Timex); trusted != (c.want != untrusted) || trusted && got != c.want {
			t.Errorf("%s: %s, %t", name, got, trusted)
		}
	}
}
