package gps

import (
	"errors"
	"testing"
	"time"

	"pulsegen/hwclock"
)

const garbage = "\x00\xf8\x80$x\xfe"

// play runs a receiver at a rate, which speaks once in each period, for a minute or until it is understood.
func (b *bench) play(rate baud, period time.Duration) (took time.Duration) {
	b.got = nil
	for ; took < time.Minute && len(b.got) == 0; took += idleWait {
		elapsed := b.now.Sub(0)
		switch {
		case elapsed%period != 0:
			b.send(idleWait, "")
		case b.search.rate() == rate:
			b.send(idleWait, rmc(noon.Add(elapsed)))
		default:
			b.send(idleWait, garbage)
		}
	}
	return took
}

// repeat sends the same text each second.
func (b *bench) repeat(text string, span time.Duration) {
	for range span / time.Second {
		b.send(idleWait, text)
		for range time.Second/idleWait - 1 {
			b.send(idleWait, "")
		}
	}
}

func TestEveryRateIsFoundAndFoundAgain(t *testing.T) {
	for place, rate := range likelyRates {
		b := newBench()
		if took := b.play(rate, time.Second); took > time.Duration(place+1)*dwell || b.got[0].Sky.Baud != int(rate) {
			t.Errorf("%d took %v", rate, took)
		}
		for _, period := range []time.Duration{time.Second, 2 * time.Second} {
			other := likelyRates[(place+4*int(period/time.Second))%len(likelyRates)]
			if took := b.play(other, period); took > 20*period {
				t.Errorf("a change to %d, every %v, took %v", other, period, took)
			}
		}
	}
}

func TestThePresentRateIsTriedFirst(t *testing.T) {
	b := newBench()
	b.opened(0, 460800, true)
	if took := b.play(460800, time.Second); took > dwell {
		t.Errorf("took %v", took)
	}
}

func TestWhatIsMissingOnTheLine(t *testing.T) {
	rtcm := []byte{0xd3, 0, 2, 0x3e, 0xd0}
	crc := crc24q(rtcm)
	if sum := crc24q([]byte("123456789")); sum != 0xcde703 {
		t.Errorf("the CRC's check value is %x", sum)
	}
	for name, c := range map[string]struct {
		text         string
		early, later error
	}{
		"silence":       {"", errSearching, errWire},
		"noise":         {garbage, errSearching, errBaud},
		"UBX":           {"\xb5\xb5\x62\x01\x02\x01\x00\x24\x28\x34", errBinary, errBinary},
		"SiRF":          {"\xa0\xa2\x00\x02\x02\x24\x00\x26\xb0\xb3", errBinary, errBinary},
		"RTCM":          {string(append(rtcm, byte(crc>>16), byte(crc>>8), byte(crc))), errBinary, errBinary},
		"damaged UBX":   {"\xb5\x62\x01\x02\x01\x00\x25\x28\x34", errSearching, errBaud},
		"no RMC or ZDA": {nmea("GPTXT,01,01,02,hello"), errSentences, errSentences},
	} {
		b := newBench()
		b.repeat(c.text, 3*time.Second)
		if got := b.problem(b.now); !errors.Is(got, c.early) {
			t.Errorf("%s at first: %v", name, got)
		}
		b.repeat(c.text, 9*time.Second)
		for range 100 {
			b.repeat(c.text, time.Second)
			if got := b.problem(b.now); !errors.Is(got, c.later) {
				t.Fatalf("%s after %v: %v", name, b.now.Sub(0), got)
			}
		}
	}
}

func TestAWireIsConnectedAndPulled(t *testing.T) {
	b := newBench()
	b.repeat("", time.Minute)
	if took := b.play(115200, time.Second); took > 5*time.Second {
		t.Errorf("took %v", took)
	}
	b.send(900*time.Millisecond, gga(noon, 1)) // the end of the last burst
	b.send(patience-900*time.Millisecond, "")
	if got := b.problem(b.now); !errors.Is(got, errWire) {
		t.Errorf("at once: %v", got)
	}
	b.repeat("", time.Minute)
	if got := b.problem(b.now); !errors.Is(got, errWire) || b.sky(b.now) != (hwclock.Sky{Baud: 115200}) {
		t.Errorf("later: %v, with %+v", got, b.sky(b.now))
	}
}
