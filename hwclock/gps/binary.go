package gps

import "encoding/binary"

// maxFrame is the longest binary frame that is recognised.
const maxFrame = 2048

// The first bytes of the binary frames.
const (
	ubxStart  = 0xb5
	sirfStart = 0xa0
	rtcmStart = 0xd3
)

// frameSpotter recognises UBX, SiRF and RTCM 3 frames by their checksums. One shows that the baud rate is right.
// It may miss some after noise, which does no harm.
type frameSpotter struct {
	frame  [maxFrame]byte
	length int
}

// add reports whether b ends a sound frame.
func (s *frameSpotter) add(b byte) bool {
	s.frame[s.length] = b
	s.length++
	frame := s.frame[:s.length]
	size := frameSize(frame)
	switch {
	case size == 0 || size > maxFrame:
		s.length = 0
		if len(frame) > 1 {
			return s.add(b) // it may start the next
		}
		return false
	case len(frame) < size:
		return false
	}
	s.length = 0
	return isSoundFrame(frame)
}

// frameSize is 0 if no frame starts so, and maxFrame until the header is whole.
func frameSize(f []byte) int {
	switch {
	case f[0] != ubxStart && f[0] != sirfStart && f[0] != rtcmStart:
		return 0
	case len(f) == 1:
		return maxFrame
	case f[0] == ubxStart && f[1] != 0x62, f[0] == sirfStart && f[1] != 0xa2, f[0] == rtcmStart && f[1] > 3:
		return 0
	case len(f) < 6:
		return maxFrame
	case f[0] == ubxStart:
		return 8 + int(binary.LittleEndian.Uint16(f[4:]))
	case f[0] == sirfStart:
		return 8 + int(binary.BigEndian.Uint16(f[2:]))
	}
	return 6 + int(binary.BigEndian.Uint16(f[1:]))
}

func isSoundFrame(f []byte) bool {
	end := len(f)
	switch f[0] {
	case ubxStart:
		var a, b byte
		for _, c := range f[2 : end-2] {
			a += c
			b += a
		}
		return a == f[end-2] && b == f[end-1]
	case sirfStart:
		var sum uint16
		for _, c := range f[4 : end-4] {
			sum += uint16(c)
		}
		return sum&0x7fff == binary.BigEndian.Uint16(f[end-4:]) && f[end-2] == 0xb0 && f[end-1] == 0xb3
	}
	return crc24q(f) == 0
}

func crc24q(data []byte) (crc uint32) {
	for _, c := range data {
		crc ^= uint32(c) << 16
		for range 8 {
			crc <<= 1
			if crc&(1<<24) != 0 {
				crc ^= 0x1864cfb
			}
		}
	}
	return crc
}
