package histogram

import (
	"encoding/json"
	"errors"
)

// storedHistogram has its buckets in one of three forms.
type storedHistogram struct {
	Stats
	Packed []byte `json:"packed,omitempty"`
	Coarse []byte `json:"coarse,omitempty"`
	// Journals of format 1 list the buckets in use as two columns.
	Steps  []bucketIndex `json:"steps,omitempty"` // from the previous index, or from 0
	Counts []int64       `json:"counts,omitempty"`
}

// MarshalJSON writes the Stats, for people and scripts, and the buckets, for merging.
func (h *Histogram) MarshalJSON() ([]byte, error) {
	stored := storedHistogram{Stats: h.Stats()}
	if h.shift > 0 {
		stored.Coarse = h.pack()
	} else {
		stored.Packed = h.pack()
	}
	return json.Marshal(stored)
}

var errHistogram = errors.New("a histogram's buckets do not agree with its figures")

// UnmarshalJSON reads what MarshalJSON writes, or wrote for an earlier format.
func (h *Histogram) UnmarshalJSON(data []byte) error {
	var s storedHistogram
	if !s.readPlain(data) {
		s = storedHistogram{}
		if err := json.Unmarshal(data, &s); err != nil {
			return err
		}
	}
	if len(s.Steps) != len(s.Counts) || s.Min == nil || s.Max == nil || s.Mean == nil || s.Stddev == nil ||
		s.Count < 0 || s.Count > maxCellCount || *s.Min > *s.Max {
		return errHistogram
	}
	stddev := float64(s.Stddev.Duration())
	*h = Histogram{
		min: s.Min.Duration(), max: s.Max.Duration(), mean: float64(s.Mean.Duration()),
		squares: stddev * stddev * float64(s.Count), buckets: make([]bucket, len(s.Steps)),
	}
	if len(s.Steps) == 0 {
		h.count = s.Count
		if s.Coarse != nil {
			if s.P50 == nil || s.P90 == nil || s.P99 == nil || s.P999 == nil {
				return errHistogram
			}
			h.shift, s.Packed = coarseBits, s.Coarse
			h.pins = &pins{s.P50.Duration(), s.P90.Duration(), s.P99.Duration(), s.P999.Duration()}
		}
		if !h.unpack(s.Packed) {
			return errHistogram
		}
		return nil
	}
	var index bucketIndex
	for i, step := range s.Steps {
		index += step
		if step <= 0 && i > 0 || s.Counts[i] <= 0 || index >= octaves*octaveSize || index <= -octaves*octaveSize {
			return errHistogram
		}
		h.buckets[i] = bucket{index, s.Counts[i]}
		h.count += s.Counts[i]
	}
	if h.count != s.Count {
		return errHistogram
	}
	return nil
}
