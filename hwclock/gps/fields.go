package gps

import (
	"bytes"
	"time"
)

// fields are the parts of a sentence. The first is its address, such as GPRMC.
type fields [][]byte

// split reuses the memory of f.
func (f fields) split(body []byte) fields {
	f = f[:0]
	for more := true; more; {
		var field []byte
		field, body, more = bytes.Cut(body, []byte(","))
		f = append(f, field)
	}
	return f
}

// text is empty for a field that the sentence does not have.
func (f fields) text(i int) []byte {
	if i >= len(f) {
		return nil
	}
	return f[i]
}

func (f fields) is(i int, text string) bool { return string(f.text(i)) == text }

func (f fields) number(i int) int { return number(f.text(i)) }

// number reads up to nine digits. It returns -1 for anything else.
func number(digits []byte) int {
	if len(digits) == 0 || len(digits) > 9 {
		return -1
	}
	n := 0
	for _, c := range digits {
		if c < '0' || c > '9' {
			return -1
		}
		n = 10*n + int(c-'0')
	}
	return n
}

// pairs reads hhmmss or ddmmyy.
func pairs(digits []byte) (first, second, third int, ok bool) {
	n := number(digits)
	return n / 10000, n / 100 % 100, n % 100, n >= 0 && len(digits) == 6
}

// parseTime joins a date and hhmmss[.fraction], if both exist.
func parseTime(year, month, day int, clock []byte) (n naming, ok bool) {
	whole, digits, _ := bytes.Cut(clock, []byte("."))
	hour, minute, second, ok := pairs(whole)
	if hour == 23 && minute == 59 && second == 60 {
		n.leap, second = true, 59
	}
	if !ok || hour > 23 || minute > 59 || second > 59 || year < 0 || month < 1 || month > 12 {
		return n, false
	}
	var fraction time.Duration
	unit := time.Second
	for _, c := range digits {
		if c < '0' || c > '9' {
			return n, false
		}
		unit /= 10
		fraction += time.Duration(c-'0') * unit
	}
	n.time = time.Date(year, time.Month(month), day, hour, minute, second, int(fraction), time.UTC)
	return n, n.time.Day() == day
}
