package histogram

import (
	"bytes"
	"encoding/base64"
	"strconv"

	"pulsegen/report/units"
)

// readPlain reads data if it has just the layout that MarshalJSON gives it.
// Histograms are most of a journal. encoding/json measured six times the CPU time for
// one, and 12 to 14 % more for all of pulsegen report.
func (s *storedHistogram) readPlain(data []byte) bool {
	r := plainReader{rest: data}
	r.skip(`{"count":`)
	s.Count = r.integer()
	var figures [8]units.Milliseconds
	for i, key := range [...]string{`,"min":`, `,"mean":`, `,"stddev":`, `,"p50":`, `,"p90":`, `,"p99":`, `,"p999":`, `,"max":`} {
		r.skip(key)
		figures[i] = units.Milliseconds(r.float())
	}
	s.Min, s.Mean, s.Stddev, s.Max = &figures[0], &figures[1], &figures[2], &figures[7]
	s.P50, s.P90, s.P99, s.P999 = &figures[3], &figures[4], &figures[5], &figures[6]
	for key, form := range map[string]*[]byte{`,"packed":"`: &s.Packed, `,"coarse":"`: &s.Coarse} {
		if text, found := bytes.CutPrefix(r.rest, []byte(key)); found && !r.failed {
			text, closed := bytes.CutSuffix(text, []byte(`"}`))
			var err error
			*form, err = base64.StdEncoding.AppendDecode(nil, text)
			return closed && err == nil
		}
	}
	r.skip(`,"steps":[`)
	s.Steps = column[bucketIndex](&r)
	r.skip(`],"counts":[`)
	s.Counts = column[int64](&r)
	return !r.failed && string(r.rest) == "]}"
}

// plainReader reads JSON that has no spaces. It fails at anything unusual.
type plainReader struct {
	rest   []byte
	failed bool
}

func (r *plainReader) skip(text string) {
	r.failed = r.failed || len(r.rest) < len(text) || string(r.rest[:len(text)]) != text
	if !r.failed {
		r.rest = r.rest[len(text):]
	}
}

// integer reads up to nine digits, which fit any column.
func (r *plainReader) integer() (n int64) {
	i := 0
	for ; i < min(len(r.rest), 9) && '0' <= r.rest[i] && r.rest[i] <= '9'; i++ {
		n = 10*n + int64(r.rest[i]-'0')
	}
	r.rest, r.failed = r.rest[i:], r.failed || i == 0
	return n
}

func (r *plainReader) float() float64 {
	end := max(bytes.IndexByte(r.rest, ','), 0)
	x, err := strconv.ParseFloat(string(r.rest[:end]), 64)
	r.rest, r.failed = r.rest[end:], r.failed || err != nil
	return x
}

func column[T ~int32 | ~int64](r *plainReader) []T {
	end := max(bytes.IndexByte(r.rest, ']'), 0)
	list := make([]T, 1+bytes.Count(r.rest[:end], []byte{','}))
	for i := range list {
		if i > 0 {
			r.skip(",")
		}
		list[i] = T(r.integer())
	}
	return list
}
