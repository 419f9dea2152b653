package clockstatus

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"pulsegen/hwclock"
	"pulsegen/hwclock/servo"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// Recording is a file of edges. It has no buffer, so that a kill loses nothing. Nil is none.
type Recording struct {
	file *os.File
	err  error
}

// Record creates a recording, and overwrites none.
func Record(path string) (*Recording, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists, and is not overwritten; give --record another name", path)
	} else if err != nil {
		return nil, fmt.Errorf("%w; give --record a file in a folder that you may write to", err)
	}
	return &Recording{file: file}, nil
}

// Add appends an edge.
func (f *Recording) Add(at hwclock.Monotonic) {
	if f.err == nil {
		_, f.err = fmt.Fprintln(f.file, int64(at))
	}
}

// Close reports any edge that could not be written.
func (f *Recording) Close() error {
	if f == nil {
		return nil
	}
	if err := cmp.Or(f.err, f.file.Close()); err != nil {
		return fmt.Errorf("the recording is cut short: %w; make room, or record elsewhere", err)
	}
	return nil
}

// Discard removes a recording that never began, so that the same command can be given again.
func (f *Recording) Discard() {
	if f != nil {
		_ = f.file.Close()
		_ = os.Remove(f.file.Name())
	}
}

// Replay returns the status at the end of a recording.
func Replay(path string) (Status, error) {
	const largest units.Bytes = 256 << 20 // half a year of pulses
	text, err := textfile.ReadText(path, largest, textfile.WithoutComments)
	if errors.Is(err, fs.ErrNotExist) {
		return Status{}, fmt.Errorf("%w; give --replay a file that pulsegen clock --record made", errors.Unwrap(err))
	} else if err != nil {
		return Status{}, err
	}
	estimate, err := hwclock.Replay(strings.NewReader(text))
	if err != nil {
		return Status{}, fmt.Errorf("%s: %w", path, err)
	}
	return ofSignal("replay", estimate, diagnoseReplay(estimate)), nil
}

func diagnoseReplay(e servo.Estimate) string {
	switch {
	case e.State == servo.Locked:
		return ""
	case e.Period > 0:
		return fmt.Sprintf("the signal has %.4g Hz, not 1 Hz; set the receiver's time pulse to 1 Hz, and check that the right pin was recorded", 1/e.Period.Seconds())
	case e.Edges == 0:
		return "the file has no edges; check the wire and the receiver's fix, and record again"
	case e.State == servo.Holdover:
		return "the last edges are not on the pulse; check for a loose wire"
	}
	return "no steady second was found in the edges; record for longer, and check for a loose wire or a missing ground"
}
