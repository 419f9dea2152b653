package plan

import (
	"errors"
	"io/fs"
	"os"
	"strings"

	"pulsegen/configs"
	"pulsegen/report/textfile"
)

// Source is a plan as it was written. The zero value is no plan, for flags that stand alone.
type Source struct {
	Path string // of the file, or the name of a built-in plan
	Text []byte
}

// Find reads the plan file at path or, if there is none, the built-in plan of that name.
func Find(path string) (Source, error) {
	info, statErr := os.Stat(path)
	isFile := statErr == nil && !info.IsDir()
	if text, builtIn := configs.Text(path); builtIn && !isFile {
		return Source{path, text}, nil
	}
	if statErr != nil && strings.Contains(path, ":") && (strings.Contains(path, "://") || strings.Contains(path, "@")) {
		return Source{}, Problems{{Text: "an address stands where a plan should; put --target before it"}} // it may hold a password
	}
	if errors.Is(statErr, fs.ErrNotExist) {
		remedy := "pulsegen plans lists those"
		if nearest := Nearest(path, configs.Names()); nearest != "" {
			remedy = "did you mean " + nearest + "?"
		}
		return Source{}, Problems{{File: path, Text: "there is no such file, and no such built-in plan; " + remedy}}
	}
	return ReadFile(path)
}

// ReadFile reads a plan, or any other file of settings, of at most MaxFileSize.
func ReadFile(path string) (Source, error) {
	text, err := thisMachine.Read(path, MaxFileSize)
	if err != nil {
		return Source{}, Problems{{Text: err.Error()}}
	}
	return Source{path, text}, nil
}

// DecodeText takes a file as editors save it: see textfile.Decode. On an error, line says where it is.
func DecodeText(raw []byte) (text string, line int, err error) { return textfile.Decode(raw, nil) }
