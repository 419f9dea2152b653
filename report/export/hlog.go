package export

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/bits"
	"time"

	"pulsegen/report"
	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// NewHistogramLog returns a HistogramLog that writes to w.
func NewHistogramLog(w io.Writer) *HistogramLog {
	// Even the fastest deflating takes more CPU time than the encoding: 23 µs against 14 µs a histogram.
	stored, _ := zlib.NewWriterLevel(nil, zlib.NoCompression) // the level is valid
	return &HistogramLog{out: w, zlib: stored}
}

// A load of more than longLoad is logged by the minute. By the second, the log would be six times its journal.
const (
	longLoad     units.Seconds = 3600
	longInterval units.Seconds = 60
)

// The cookies of HdrHistogram's V2 encoding.
const (
	plainCookie      = 0x1c849313
	compressedCookie = 0x1c849314
)

// HistogramLog is the report.Sink that writes an HdrHistogram log. Call Flush after the last record.
type HistogramLog struct {
	out        io.Writer
	interval   units.Seconds
	open       *record.Window // the sum of the interval so far
	base       time.Time
	plain, row []byte
	zipped     bytes.Buffer
	zlib       *zlib.Writer
}

// Write implements report.Sink.
func (l *HistogramLog) Write(r report.Record) (err error) {
	if r.Header != nil {
		if r.Header.Run.Duration > longLoad {
			l.interval = longInterval
		}
		l.base = r.Header.Run.Started.Truncate(time.Millisecond)
		_, err = fmt.Fprintf(l.out, "#[Histogram log format version 1.3]\n#[StartTime: %.3[1]f (seconds since epoch), %[2]s]\n#[BaseTime: %.3[1]f (seconds since epoch)]\n"+
			"#[Values are nanoseconds; Interval_Max is milliseconds]\n"+
			`"StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram"`+"\n",
			float64(l.base.UnixMilli())/1000, l.base.UTC().Format(time.RFC3339))
	}
	w := r.Window
	if w == nil {
		return err
	}
	if l.open != nil && (w.Phase != l.open.Phase || w.Start.Sub(l.open.Start) >= l.interval.Duration()) {
		err = l.Flush()
	}
	if l.open == nil {
		l.open = &record.Window{Start: w.Start, Phase: w.Phase}
	}
	l.open.Merge(&record.Window{Operations: w.Operations, Delivery: w.Delivery})
	l.open.Length = units.Seconds(w.Start.Sub(l.open.Start).Seconds()) + w.Length
	return err
}

// Flush writes the interval that is open.
func (l *HistogramLog) Flush() (err error) {
	w := l.open
	if w == nil {
		return nil
	}
	l.open, l.row = nil, l.row[:0]
	for _, op := range record.Operations() {
		if c := w.Operations[op]; c != nil {
			l.add(w, string(op)+".delay", c.Delay)
			l.add(w, string(op)+".response", c.Response)
		}
	}
	l.add(w, "delivery.latency", w.Delivery.Latency)
	_, err = l.out.Write(l.row)
	return err
}

func (l *HistogramLog) add(w *record.Window, tag string, h *histogram.Histogram) {
	if h.Count() == 0 {
		return
	}
	l.encode(h)
	l.compress()
	l.row = fmt.Appendf(l.row, "Tag=%s,%.3f,%.3f,%.3f,", tag, w.Start.Sub(l.base).Seconds(), float64(w.Length), float64(units.InMilliseconds(max(h.Quantile(1), 0))))
	l.row = append(base64.StdEncoding.AppendEncode(l.row, l.zipped.Bytes()), '\n')
}

// encode counts a negative time as 0, which is the lowest that the format has.
func (l *HistogramLog) encode(h *histogram.Histogram) {
	const headerSize = 40
	l.plain = append(l.plain[:0], make([]byte, headerSize)...)
	b := l.plain
	var index, count, highest int64 // of the bucket that is not yet written
	for middle, n := range h.Buckets() {
		highest = int64(max(middle, 0))
		shift := max(bits.Len64(uint64(highest))-8, 0)
		if next := int64(shift)<<7 + highest>>shift; next > index {
			if count < 64 { // one byte, as most are
				b = append(b, byte(count<<1))
			} else {
				b = binary.AppendVarint(b, count)
			}
			if empty := next - index - 1; empty > 0 {
				b = binary.AppendVarint(b, -empty)
			}
			index, count = next, 0
		}
		count += n
	}
	b = binary.AppendVarint(b, count)
	binary.BigEndian.PutUint32(b, plainCookie)
	binary.BigEndian.PutUint32(b[4:], uint32(len(b)-headerSize))
	binary.BigEndian.PutUint32(b[12:], 2) // significant digits
	binary.BigEndian.PutUint64(b[16:], 1) // the lowest value
	// Readers add intervals to the first, and so want one range for all.
	binary.BigEndian.PutUint64(b[24:], uint64(max(highest, int64(24*time.Hour))))
	binary.BigEndian.PutUint64(b[32:], math.Float64bits(1))
	l.plain = b
}

// compress fills zipped. A bytes.Buffer takes every write.
func (l *HistogramLog) compress() {
	const headerSize = 8
	l.zipped.Reset()
	l.zipped.Write(make([]byte, headerSize))
	l.zlib.Reset(&l.zipped)
	_, _ = l.zlib.Write(l.plain)
	_ = l.zlib.Close()
	b := l.zipped.Bytes()
	binary.BigEndian.PutUint32(b, compressedCookie)
	binary.BigEndian.PutUint32(b[4:], uint32(len(b)-headerSize))
}
