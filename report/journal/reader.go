package journal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"pulsegen/report"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Read gives the records of a journal to sink, the header first. No record is
// given before its member's checksum has been verified. A journal that ends in
// the middle of a member, as after a power cut, is read up to there without an
// error: it then has no report.End. A report.Damage takes the place of whatever
// else cannot be read. A journal that is no io.ReaderAt is read into memory.
func Read(journal io.Reader, sink report.Sink) error {
	file, ok := journal.(io.ReaderAt)
	if !ok {
		all, err := io.ReadAll(journal)
		if err != nil {
			return fmt.Errorf("cannot read the journal: %w", err)
		}
		file = bytes.NewReader(all)
	}
	return read(file, sink, false)
}

func read(file io.ReaderAt, sink report.Sink, inStep bool) error {
	header, err := findHeader(file)
	if header == nil {
		return err
	}
	if err := sink.Write(report.Record{Header: header}); err != nil {
		return err
	}
	if inStep {
		return readRest(file, sink, undecoded)
	}
	return relay(sink, func(sink report.Sink) error { return readRest(file, sink, decoded) })
}

func readRest(file io.ReaderAt, sink report.Sink, contents func(*members) iter.Seq[*content]) error {
	source, out := newMembers(file), sequence{sink: refiner{sink: sink}}
	for m := range contents(source) {
		if err := out.add(m); err != nil {
			return err
		}
	}
	if source.err != nil {
		return fmt.Errorf("cannot read the journal: %w", source.err)
	}
	if err := out.sink.release(nil); err != nil || out.cut {
		return err
	}
	return out.reportDamage()
}

// findHeader returns the header or its first copy. It returns nothing for a journal that was cut within its header.
func findHeader(file io.ReaderAt) (*report.Header, error) {
	source := newMembers(file)
	var seen, cut, intact int
	for m, more := source.next(); more; m, more = source.next() {
		seen++
		if m.cut {
			cut++
		} else if !m.broken {
			intact++
		}
		line, _, _ := bytes.Cut(m.text, []byte("\n"))
		// The version is read alone, since nothing else of a newer format need make sense.
		var version struct {
			Header struct{ Format int }
			Copy   struct{ Format int } `json:"header_copy"`
		}
		_ = json.Unmarshal(line, &version)
		format := max(version.Header.Format, version.Copy.Format)
		if format > Format {
			return nil, fmt.Errorf("the journal has format %d, and this pulsegen reads up to format %d; use a newer pulsegen", format, Format)
		}
		if format < 1 || Overgrown(line) {
			continue
		}
		if e, ok := decodeLine(line); ok {
			return cmp.Or(e.Header, e.Copy), nil
		}
	}
	switch {
	case source.err != nil:
		return nil, fmt.Errorf("cannot read the journal: %w", source.err)
	case seen == 0:
		return nil, errors.New("the journal is empty: the run ended before anything was stored; run it again")
	case seen == cut:
		return nil, nil
	case intact > 0:
		return nil, errors.New("the journal has no header that can be read: it is damaged, or is not pulsegen's; zcat shows what it holds")
	}
	return nil, errors.New("the file is not a journal, or is damaged throughout; give a folder that pulsegen run made")
}

// sequence passes on what follows the header, and makes one Damage of all that is lost between two records.
type sequence struct {
	sink       refiner
	damage     *record.Damage
	cut, ended bool
}

func (s *sequence) add(m *content) error {
	if m.broken {
		s.lose(m.offset, m.cut)
	}
	for e, line := range m.entries {
		switch {
		case s.ended:
		case e == nil:
			s.lose(m.offset, false)
		case e.Window != nil || e.End != nil:
			if err := s.reportDamage(); err != nil {
				return err
			}
			if err := s.sink.take(e.Record, line); err != nil {
				return err
			}
			s.ended = e.End != nil
		case e.Sums != nil:
			if err := s.sink.release(e.Sums); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *sequence) lose(offset int64, cut bool) {
	if s.damage == nil && !s.ended {
		s.damage, s.cut = &record.Damage{Offset: units.Bytes(offset)}, cut
	}
}

func (s *sequence) reportDamage() error {
	damage := s.damage
	s.damage, s.cut = nil, false
	if damage == nil {
		return nil
	}
	return s.sink.take(report.Record{Damage: damage}, nil)
}
