package hwclock

import (
	"fmt"
	"time"

	"pulsegen/hwclock/servo"
)

const (
	offSecondWarning = "the pulses do not come on the whole second: boards that share them agree with each other, but not with UTC; if they come from a GPS receiver, try the other --pps-edge"
	runADaemon       = "run chronyd or ntpd (systemd-timesyncd gives no error bound)"
)

func (e *estimator) whySecondUnknown(source string) string {
	remedy := runADaemon + ", give --gps or --time-server, or vouch for it with --clock-within"
	switch {
	case source == gpsSource && !e.gps.known:
		return "" // they are about to agree
	case source == gpsSource:
		return "the receiver's sentences come so close to a pulse that it is not known which one they name; try the other --pps-edge, or raise the receiver's baud rate"
	case e.offBeat:
		return "the pulses come so far from the whole second that it is not known which second they mark; try the other --pps-edge, or use a source that is aligned to UTC"
	case e.Reference == nil:
		source = "the system's clock"
	default:
		remedy = "use a nearer or a better server"
	}
	return fmt.Sprintf("the pulses give the phase, but not which second it is, as %s may be half a second off; %s", source, remedy)
}

func (e *estimator) diagnoseReceiver(now Monotonic) string {
	switch g := &e.gps; {
	case g.fault != nil:
		return g.fault.Error()
	case !g.fresh(now) && len(g.recent) > 0 && now.Sub(g.recent[0].At) > 2*sentenceSpan+time.Second:
		return "the times that the receiver names do not keep pace with this clock; have it report at least every two seconds, and raise its baud rate if it has more to say than that carries"
	}
	return ""
}

// diagnose says what is wrong with the signal, if anything is.
func (e *estimator) diagnose(signal servo.Estimate, now Monotonic) string {
	const firstEdge, firstLock = 2500 * time.Millisecond, 14 * time.Second
	pin, waited := e.Pulses.Name(), now.Sub(e.began)
	silent, unsteady := signal.Edges == 0 && waited > firstEdge, signal.State == servo.Acquiring && signal.Edges-e.unfixed > 12 && waited > firstLock
	switch {
	case signal.State == servo.Locked:
		return ""
	case e.pulseFault != nil:
		return e.pulseFault.Error()
	case signal.Period > 0:
		return fmt.Sprintf("the signal on %s has %.4g Hz, not 1 Hz; set the receiver's time pulse to 1 Hz, and check that this is the pin with the pulse", pin, 1/signal.Period.Seconds())
	case silent && e.gps.sky.Fix:
		return fmt.Sprintf("no pulses come on %s, although the receiver has a fix; check the pulse's wire, and the pin", pin)
	case silent && len(e.wires) > 0:
		return fmt.Sprintf("no pulses come on %s, although %s sends them; check the wire, the common ground and the pin", pin, e.wires[0].sender)
	case silent:
		return fmt.Sprintf("no pulses come on %s; check the wire, the common ground and the pin, and that the receiver has a fix: most send no pulse until then", pin)
	case signal.State == servo.Holdover || signal.State == servo.Unsynced && signal.Edges > e.unfixed:
		return fmt.Sprintf("the pulses on %s were lost, and the clock's error grows without them; check the wire, and the receiver's view of the sky", pin)
	case unsteady && len(e.wires) > 0:
		return fmt.Sprintf("the edges on %s are not those that %s sends; check for a loose wire or a missing ground, and give both the same --pps-edge", pin, e.wires[0].sender)
	case unsteady:
		return fmt.Sprintf("the edges on %s have no steady second in them; check for a loose wire, a missing ground, or a pin that floats or carries data; "+
			"those of --pps-out serve only agents that the control broker lets hear their sender", pin)
	}
	return ""
}
