package gps

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"pulsegen/hwclock"
)

var (
	// testDates are for the tests in virtual time.
	testDates = dates{time.Date(2026, time.December, 1, 0, 0, 0, 0, time.UTC)}
	noon      = time.Date(2027, time.March, 4, 12, 0, 0, 0, time.UTC)
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// nmea makes a sentence of each body.
func nmea(bodies ...string) (text string) {
	for _, body := range bodies {
		var sum byte
		for _, c := range []byte(body) {
			sum ^= c
		}
		text += fmt.Sprintf("$%s*%02X\r\n", body, sum)
	}
	return text
}

func rmcOf(clock, date string) string {
	return nmea("GNRMC," + clock + ",A,5000.0,N,00800.0,E,0.0,0.0," + date + ",,,A")
}

func rmc(t time.Time) string { return rmcOf(t.Format("150405.00"), t.Format("020106")) }
func zda(t time.Time) string { return nmea("GNZDA," + t.Format("150405.00,02,01,2006") + ",00,00") }

func gga(t time.Time, quality int) string {
	return nmea(fmt.Sprintf("GNGGA,%s,5000.0,N,00800.0,E,%d,04,1.0,10.0,M,40.0,M,,", t.Format("150405.00"), quality))
}

// bench is a line in virtual time.
type bench struct {
	line
	now hwclock.Monotonic
	got []hwclock.Sentence
}

func newBench() *bench {
	b := &bench{}
	b.deliver = func(s hwclock.Sentence) { b.got = append(b.got, s) }
	b.decoder.timeline.dates = testDates
	b.opened(0, 9600, true)
	return b
}

// send lets time pass, and then gives the line text.
func (b *bench) send(wait time.Duration, text string) {
	b.now = b.now.Add(wait)
	b.add(b.now, []byte(text))
}

// show lists times, with ! after a step.
func show(sentences []hwclock.Sentence, layout string) string {
	var words []string
	for _, s := range sentences {
		word := s.Time.Time().Format(layout)
		if s.Stepped {
			word += "!"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func mustOpen(t *testing.T, source string) hwclock.Receiver {
	t.Helper()
	r, err := Open(source)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	return r
}

func write(t *testing.T, w io.Writer, text string) {
	t.Helper()
	_, err := io.WriteString(w, text)
	check(t, err)
}

// await calls Next until its result is wanted. The limit is for a very busy host.
func await(t *testing.T, r hwclock.Receiver, wanted func(hwclock.Sentence, error) bool) hwclock.Sentence {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var last error
	for ctx.Err() == nil {
		s, err := r.Next(ctx)
		if wanted(s, err) {
			return s
		}
		if ctx.Err() == nil {
			last = err
		}
	}
	t.Fatalf("waited in vain; the last error was %v", last)
	return hwclock.Sentence{}
}

func nextTime(t *testing.T, r hwclock.Receiver) hwclock.Sentence {
	t.Helper()
	return await(t, r, func(_ hwclock.Sentence, err error) bool { return err == nil })
}

func awaitProblem(t *testing.T, r hwclock.Receiver, text string) {
	t.Helper()
	await(t, r, func(_ hwclock.Sentence, err error) bool { return err != nil && strings.Contains(err.Error(), text) })
}
