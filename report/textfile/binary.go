package textfile

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"

	"pulsegen/report/units"
)

// ReadBinary is ReadAll for a file that may be large without being text.
func ReadBinary(file fs.File, name string, most units.Bytes) ([]byte, error) {
	tooLarge := fmt.Errorf("%s is larger than %s; check that it is the right file", name, most)
	var raw bytes.Buffer
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if info.Size() > int64(most) {
			return nil, tooLarge
		}
		raw.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := raw.ReadFrom(io.LimitReader(file, int64(most)+1)); err != nil {
		return nil, unreadable(err)
	}
	if raw.Len() > int(most) {
		return nil, tooLarge
	}
	return raw.Bytes(), nil
}
