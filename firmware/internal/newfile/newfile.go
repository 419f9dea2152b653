// Package newfile names and creates output files without overwriting any.
package newfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Exists reports whether anything is at path.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// FreePath numbers a name until it is not taken.
func FreePath(stem, extension string, taken func(string) bool) string {
	free := stem + extension
	for n := 2; taken(free); n++ {
		free = fmt.Sprint(stem, "-", n, extension)
	}
	return free
}

// Create makes a file, and any folder above it, unless it exists.
func Create(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s is there already, and is never overwritten; choose another with --out", path)
	}
	return file, err
}
