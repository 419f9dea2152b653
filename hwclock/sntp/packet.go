package sntp

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"pulsegen/hwclock"
)

// packet is the header of RFC 5905, 7.3.
type packet [48]byte

const (
	version    = 4
	modeClient = 3
	modeServer = 4
	// leapUnknown and lowestStratum mark a server that is not synchronised.
	leapUnknown   = 3
	lowestStratum = 15

	atRootDelay, atRootDispersion, atReferenceID = 4, 8, 12
	atOrigin, atReceive, atTransmit              = 24, 32, 40

	secondsBeforeUnix = 2_208_988_800 // from 1900
	// fastestDrift is how far the two clocks' rates may be apart during one exchange.
	fastestDrift = 500e-6
)

// request has a nonce in place of our time, which may be wrong, and which the server only echoes.
func request(nonce uint64) (p packet) {
	p[0] = version<<3 | modeClient
	binary.BigEndian.PutUint64(p[atTransmit:], nonce)
	return p
}

func (p *packet) long(at int) uint64 { return binary.BigEndian.Uint64(p[at:]) }

func (p *packet) answers(nonce uint64) bool { return p[0]&7 == modeServer && p.long(atOrigin) == nonce }

// kissCode returns the code of a kiss-o'-death, or "".
func (p *packet) kissCode() string {
	if p[1] != 0 {
		return ""
	}
	return string(p[atReferenceID : atReferenceID+4])
}

// instant takes a timestamp to lie from 1968 to 2104, and so needs no clock of ours to tell the era.
func (p *packet) instant(at int) hwclock.Instant {
	seconds, fraction := int64(p.long(at)>>32), p.long(at)&math.MaxUint32
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	return hwclock.Instant((seconds-secondsBeforeUnix)*1e9 + int64(fraction*1e9>>32))
}

// span reads seconds in 16.16 bits, rounded up.
func (p *packet) span(at int) time.Duration {
	return time.Duration((uint64(binary.BigEndian.Uint32(p[at:]))*1e9 + math.MaxUint16) >> 16)
}

// sample works the time out from an answer to a request that was out from sent to received.
func (p *packet) sample(sent, received hwclock.Monotonic) (hwclock.Sample, error) {
	const uselessDistance = 16 * time.Second
	precision := time.Duration(math.Ceil(math.Ldexp(1e9, min(int(int8(p[3])), 5))))
	distance := p.span(atRootDelay)/2 + p.span(atRootDispersion) + precision
	if p[0]>>6 == leapUnknown || p[1] == 0 || p[1] > lowestStratum || distance >= uselessDistance {
		return hwclock.Sample{}, errors.New("is not synchronised itself; wait until it is, or name another")
	}
	out, held := received.Sub(sent), p.instant(atTransmit).Sub(p.instant(atReceive))
	drift := time.Duration(float64(out) * fastestDrift)
	if p.long(atReceive) == 0 || p.long(atTransmit) == 0 || held < -precision || held > out+drift+precision {
		return hwclock.Sample{}, errors.New("gives times that cannot be true; name another")
	}
	return hwclock.Sample{
		At: sent.Add(out / 2), Time: p.instant(atReceive).Add(held / 2),
		Bound: max(out-held, 0)/2 + distance + drift,
	}, nil
}
