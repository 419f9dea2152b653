package gps

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"pulsegen/hwclock"
)

func tpv(device, clock, more string) string {
	return fmt.Sprintf(`{"class":"TPV","device":%q,"mode":3,"time":"2027-%sZ"%s}`, device, clock, more)
}

// hear gives reports that are the same time apart to a new reader.
func hear(apart time.Duration, lines ...string) (g *reports, got []hwclock.Sentence, end hwclock.Monotonic) {
	g = &reports{timeline: timeline{dates: testDates, echoes: true}, deliver: func(s hwclock.Sentence) { got = append(got, s) }}
	for _, text := range lines {
		end = end.Add(apart)
		g.add(end, []byte(text))
	}
	return g, got, end
}

func TestTimesFromGPSD(t *testing.T) {
	const day, last, first = "06-20T12:00:", "06-30T23:59:", "07-01T00:00:"
	for name, c := range map[string]struct {
		apart        time.Duration
		script, want string
	}{
		"echoes":        {time.Second / 3, "D01 D00 D01 D02 D01 D02 D03", "01 02 03"},
		"a leap second": {time.Second, "L58 L59 F00 F00 F01", "58 59 00! 01"},
		"one at 2 Hz":   {time.Second / 2, "L58.5 L59 L59.5 F00 F00.5 F00 F00.5 F01", "58.5 59 59.5 00! 00.5 01"},
		"a month's end": {time.Second, "L58 L59 F00 F01", "58 59 01"},
		"a repeat":      {time.Second, "D00 D01 D01 D02 D03", "00 01 02! 03"},
		"a jump back":   {time.Second, "D20 D05 D06 D07", "20 06! 07"},
		"a gap":         {2 * time.Second, "D00 D01", "00 01"},
	} {
		var lines []string
		for word := range strings.FieldsSeq(c.script) {
			lines = append(lines, tpv("a", map[byte]string{'D': day, 'L': last, 'F': first}[word[0]]+word[1:], ""))
		}
		if _, got, _ := hear(c.apart, lines...); show(got, "05.9") != c.want {
			t.Errorf("%s: got %q, want %q", name, show(got, "05.9"), c.want)
		}
	}
}

func TestOneOfSeveralReceiversIsFollowed(t *testing.T) {
	_, got, _ := hear(time.Second/2, `{"class":"TPV","device":"b","mode":1}`,
		tpv("a", "06-20T12:00:00", ""), tpv("b", "06-20T12:00:30", ""), tpv("a", "06-20T12:00:01", ""))
	if show(got, "05") != "00 01" {
		t.Errorf("got %s", show(got, "05"))
	}
}

func TestWhatIsMissingBehindGPSD(t *testing.T) {
	const clock = "06-20T12:00:00"
	for text, want := range map[string]error{
		`{"class":"DEVICES","devices":[]}`:                       errNoDevice,
		`{"class":"DEVICES","devices":[{"path":"/dev/ttyS0"}]}`:  errNoDevice,
		`{"class":"DEVICE","activated":"2027-06-20T12:00:00Z"}`:  errNoReport,
		`{"class":"TPV","mode":1,"time":"2027-06-20T12:00:00Z"}`: errSky,
		`{"class":"TPV","mode":3}`:                               errNoTime,
		`{"class":"TPV","mode":3,"time":"2019-06-20T12:00:00Z"}`: errEarly,
		tpv("a", clock, `,"status":5`):                           errSky,
		tpv("a", clock, `,"status":7`):                           errSky,
		tpv("a", clock, `,"status":8`):                           errSky,
	} {
		if g, got, end := hear(time.Second, text); len(got) > 0 || !errors.Is(g.problem(end), want) {
			t.Errorf("%s: got %v and %v, want %v", text, got, g.problem(end), want)
		}
	}
}

func TestATimingReceiverWithSatellites(t *testing.T) {
	_, got, _ := hear(time.Second/2,
		`{"class":"SKY","device":"a","satellites":[{"PRN":1,"used":true},{"PRN":1,"used":true},{"PRN":2}]}`,
		`{"class":"SKY","device":"a","hdop":1.0}`, tpv("a", "06-20T12:00:00", `,"status":7`))
	if len(got) != 1 || got[0].Sky != (hwclock.Sky{Heard: true, Fix: true, Used: 1, InView: 2}) {
		t.Errorf("got %+v", got)
	}
}

func TestAnotherServerIsSentNothing(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	r := mustOpen(t, "gpsd://"+listener.Addr().String())
	conn, err := listener.Accept()
	check(t, err)
	defer conn.Close()
	write(t, conn, "220 hello\r\n")
	if sent, _ := io.ReadAll(conn); len(sent) > 0 {
		t.Errorf("it was sent %q", sent)
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = io.WriteString(conn, "220 hello\r\n")
			_ = conn.Close()
		}
	}()
	awaitProblem(t, r, "is not gpsd")
}
