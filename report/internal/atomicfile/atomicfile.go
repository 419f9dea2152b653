// Package atomicfile writes a file so that a reader finds either all of it or none.
package atomicfile

import (
	"bufio"
	"cmp"
	"io"
	"os"
)

// Save has write fill a new file, which then takes the place of the one at path.
func Save(path string, write func(io.Writer) error) error {
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(file, 32<<10)
	if err = cmp.Or(write(buffer), buffer.Flush(), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name()) // the first error is the one to tell
	}
	return err
}
