package render

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"pulsegen/report/internal/atomicfile"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/textfile"
)

// State records what the user has said about the result in dir since its run. The
// journal is never changed, so this is a file of its own. Empty fields stay as they are.
func State(dir string, about record.About) error {
	if about == (record.About{}) {
		return nil
	}
	if !journal.Holds(dir) {
		return noResult(dir)
	}
	all, err := readAbout(dir, record.About{})
	if err != nil {
		return err
	}
	overlay(&all, about)
	return stored(atomicfile.Save(filepath.Join(dir, AboutFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(all)
	}))
}

// readAbout returns under, with what dir states laid over it.
func readAbout(dir string, under record.About) (record.About, error) {
	path := filepath.Join(dir, AboutFile)
	text, err := textfile.ReadText(path, textfile.Small, textfile.Straighten)
	if errors.Is(err, fs.ErrNotExist) {
		return under, nil
	} else if err != nil {
		return under, err
	}
	if err := json.Unmarshal([]byte(text), &under); err != nil {
		return under, fmt.Errorf("cannot read %s: %w; mend it, or remove it", path, err)
	}
	return under, nil
}

func overlay(under *record.About, over record.About) {
	for i, field := range over.Fields() {
		text := under.Fields()[i].Text
		*text = cmp.Or(*field.Text, *text)
	}
}
