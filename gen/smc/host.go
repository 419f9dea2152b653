package smc

import (
	"net/netip"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/units"
	"pulsegen/report/usage"
)

// hostWatch follows how much of the broker's machine other programs take. The zero value watches nothing.
type hostWatch struct {
	cpus   int
	sample func() *record.Usage
	// others is their percentage of the machine, summed over the seconds.
	others, seconds float64
}

// watchHost watches this machine, if the broker is on it. Elsewhere, a busy machine shows as the generator's lag.
func watchHost(broker netip.AddrPort) hostWatch {
	monitor, err := usage.NewMonitor(usage.Subject{Target: broker}, time.Now())
	if err != nil || !broker.Addr().IsLoopback() && monitor.Watched().ServerPID == 0 {
		return hostWatch{}
	}
	return hostWatch{cpus: monitor.Watched().CPUs, sample: func() *record.Usage { return monitor.Sample(time.Now()) }}
}

// update takes in the time since the last look.
func (h *hostWatch) update() {
	if h.sample == nil {
		return
	}
	u := h.sample()
	if u == nil || u.Host == nil || u.Generator == nil {
		return
	}
	percent := u.Host.CPUShare - u.Generator.CPUShare
	if u.Server != nil {
		percent -= u.Server.CPUShare
	}
	h.others += float64(max(percent, 0)) * float64(u.Interval)
	h.seconds += float64(u.Interval)
}

// busyPercent returns the others' mean percentage if it is large, and leaves the broker and the generator less than a core each. Otherwise it is 0.
func (h *hostWatch) busyPercent() units.Percent {
	const large, coresNeeded = 40, 2
	if h.seconds == 0 {
		return 0
	}
	percent := h.others / h.seconds
	if percent < large || (100-percent)/100*float64(h.cpus) >= coresNeeded {
		return 0
	}
	return units.Percent(percent)
}
