//go:build linux

package acceptance

import (
	endian "encoding/binary"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// timeServer serves SNTP on loopback, with a clock that is ahead of the system's.
func timeServer(t *testing.T, ahead time.Duration) string {
	conn := must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		for b := make([]byte, 48); ; {
			_, from, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			now := time.Now().Add(ahead)
			stamp := uint64(now.Unix()+2208988800)<<32 | uint64(now.Nanosecond())<<32/1e9
			answer := append(append([]byte{0x24, 1, 0, 0xec}, make([]byte, 20)...), b[40:]...)
			_, _ = conn.WriteTo(endian.BigEndian.AppendUint64(endian.BigEndian.AppendUint64(answer, stamp), stamp), from)
		}
	}()
	return conn.LocalAddr().String()
}

func TestClockReplaysWhatAnEditorSaved(t *testing.T) {
	t.Parallel()
	replay := func(period int64) *process {
		text := []byte{0xff, 0xfe}
		for i := range int64(60) {
			for _, c := range fmt.Appendf(nil, "%d\r\n", 5e9+i*period) {
				text = append(text, c, 0)
			}
		}
		path := filepath.Join(t.TempDir(), "edges")
		must(0, os.WriteFile(path, text, 0o600))(t)
		return pulsegen(t, "clock --json --replay %s", path)
	}
	if got := parse(t, replay(1e9+40e3).exits(0, `"locked"`, `"offset_us": null`).stdout.Bytes()); math.Abs(got.number("drift_ppm")-40) > 0.1 {
		t.Errorf("%v", got)
	}
	replay(1e8).exits(0, "10 Hz, not 1 Hz", `"drift_ppm": null`)
	pulsegen(t, "clock --replay missing").exits(2, "missing")
}

func TestClockKeepsAnEarlierRecording(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := filepath.Join(dir, "edges")
	pulsegen(t, "clock --pps %s/pps --record %s", dir, path).exits(2, "--pps")
	if _, err := os.Stat(path); err == nil {
		t.Error("a recording that never began is left")
	}
	must(0, os.WriteFile(path, []byte("1\n"), 0o600))(t)
	pulsegen(t, "clock --pps %s/pps --record %s", dir, path).exits(2, "not overwritten")
	if text := must(os.ReadFile(path))(t); string(text) != "1\n" {
		t.Errorf("the recording is now %q", text)
	}
}

func TestARunStartsOnItsTimeServersClock(t *testing.T) {
	t.Parallel()
	const ahead = 1000 * time.Hour
	server, broker := timeServer(t, ahead), mosquitto(t)
	got := parse(t, pulsegen(t, "clock --json --duration 1s --time-server %s", server).exits(0, `"locked"`).stdout.Bytes())
	if math.Abs(got.number("offset_us")+float64(ahead.Microseconds())) > got.number("error_bound_us")+1000 {
		t.Errorf("%v", got)
	}
	run(t, broker, "--time-server %s --start-at %s", server, time.Now().Add(time.Hour).Format(time.RFC3339)).exits(2, "has passed")
	at := time.Now().Add(ahead + 4*time.Second).Truncate(time.Second)
	p := run(t, broker, "--duration 500ms --rate 10 --require-lock --time-server %s --start-at %s", server, at.Format(time.RFC3339)).exits(0, "sntp:"+server+", locked")
	if time.Now().Add(ahead).Before(at) || p.summary().number("clock.seconds.locked") < 0.5 {
		t.Errorf("it did not wait for %s:\n%s", at, p.output())
	}
}

func TestAnUnmetClockSendsNothing(t *testing.T) {
	t.Parallel()
	silent := must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	defer silent.Close()
	for _, repeat := range []int{1, 2} {
		p := pulsegen(t, "run --out out --repeat %d --clock-wait 200ms --time-server %s", repeat, silent.LocalAddr()).exits(3, "Waiting up to", "no time from")
		if _, err := os.Stat(filepath.Join(p.Dir, "out")); err == nil {
			t.Error("a run was begun")
		}
	}
	pulsegen(t, "run --max-clock-error 1ns").exits(3, "allows a clock error")
	pulsegen(t, "clock --duration 100ms --time-server %s", silent.LocalAddr()).exits(3, "no lock")
	pulsegen(t, "clock --duration 100ms").exits(0, "system")
}

// gpsReceiver returns a pty on which each second, of a clock that is ahead of the system's, is named 300 ms after it.
func gpsReceiver(t *testing.T, ahead time.Duration, status string) string {
	master := must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))(t)
	check(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number := must(unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN))(t)
	go func() {
		defer master.Close()
		for t.Context().Err() == nil {
			second := time.Now().Truncate(time.Second).Add(time.Second)
			time.Sleep(time.Until(second.Add(300 * time.Millisecond)))
			named := second.Add(ahead).UTC()
			for _, body := range []string{
				fmt.Sprintf("GNRMC,%s.00,%s,0100.0,N,00100.0,E,0,0,%s,,", named.Format("150405"), status, named.Format("020106")),
				"GPGSV,1,1,02,01,40,080,45,02,20,300,40",
			} {
				var sum byte
				for _, c := range []byte(body) {
					sum ^= c
				}
				_, _ = fmt.Fprintf(master, "$%s*%02X\r\n", body, sum)
			}
		}
	}()
	return fmt.Sprint("/dev/pts/", number)
}

func TestSentencesAloneGiveTheTime(t *testing.T) {
	t.Parallel()
	const ahead = 1000 * time.Hour
	port := gpsReceiver(t, ahead, "A")
	got := parse(t, pulsegen(t, "clock --json --duration 7s --gps %s", port).exits(0, `"source": "gps"`, `"fix": true`, `"pulse": false`, `"satellites_in_view": 2`).stdout.Bytes())
	if bound := got.number("error_bound_us"); bound >= 1e6 || math.Abs(got.number("offset_us")+float64(ahead.Microseconds())) > bound {
		t.Errorf("%v", got)
	}
	p := run(t, mosquitto(t), "--duration 500ms --rate 10 --gps %s", port).exits(0, "gps, locked")
	if started := must(time.Parse(time.RFC3339, fmt.Sprint(p.summary().at("run.started"))))(t); (time.Until(started) - ahead).Abs() > time.Minute {
		t.Errorf("the run is dated %s", started)
	}
}

func TestAReceiverWithoutAFixIsNotBelieved(t *testing.T) {
	t.Parallel()
	pulsegen(t, "clock --duration 6s --gps %s", gpsReceiver(t, time.Hour, "V")).exits(3, "no fix", "sky", "bound unknown")
	pulsegen(t, "clock --gps %s/tty", t.TempDir()).exits(2, "--gps")
}

func TestTheSenderOfPulsesNeedsTwoPins(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{"": "time its own pulses", "--pps gpio17": "a pin of its own", "--pps GPIO18 --gps /dev/ttyS9": "without GPS"} {
		pulsegen(t, "agent --control mqtt://127.0.0.1:1 --no-auth --allow-target 127.0.0.1 --pps-out GPIO17 %s", flags).exits(2, want)
	}
}
