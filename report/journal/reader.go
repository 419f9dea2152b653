package journal

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"pulsegen/report"
)

// Read gives the records of a journal to sink. No record is given before its
// member's checksum has been verified. A journal that ends in the middle of a
// member, as after a power cut, is read up to there without an error: it then
// has no report.End.
func Read(journal io.Reader, sink report.Sink) error {
	source := bufio.NewReader(journal)
	var zip gzip.Reader
	var member bytes.Buffer
	for {
		member.Reset()
		err := zip.Reset(source)
		if err == nil {
			zip.Multistream(false)
			_, err = member.ReadFrom(&zip)
		}
		switch {
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			return nil
		case err != nil:
			return fmt.Errorf("the journal is damaged: %w", err)
		}
		for line := range bytes.Lines(member.Bytes()) {
			if err := readRecord(line, sink); err != nil {
				return err
			}
		}
	}
}

func readRecord(line []byte, sink report.Sink) error {
	var r report.Record
	err := json.Unmarshal(line, &r)
	if r.Header != nil && r.Header.Format > report.Format {
		return fmt.Errorf("the journal has format %d, and this pulsegen reads up to format %d; use a newer pulsegen",
			r.Header.Format, report.Format)
	}
	if err != nil {
		return fmt.Errorf("the journal is damaged: %w", err)
	}
	return sink.Write(r)
}
