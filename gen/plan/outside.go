package plan

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pulsegen/gen/internal/setting"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// thisMachine gives a plan all that its user may read.
var thisMachine = setting.Outside{Read: textfile.Read, ReadBinary: readBinary, Variable: lookUpVariable, Locate: func(at setting.Origin, path string) (string, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(at.File), path)
	}
	return filepath.Abs(path)
}}

// otherMachines stands for the agents, which will each look for themselves.
var otherMachines = setting.Outside{
	Locate:     func(_ setting.Origin, path string) (string, error) { return path, nil },
	Read:       func(string, units.Bytes) ([]byte, error) { return nil, setting.ErrElsewhere },
	ReadBinary: func(string, units.Bytes) ([]byte, error) { return nil, setting.ErrElsewhere },
	Variable:   checkVariableName,
}

func readBinary(path string, most units.Bytes) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check that it is a file that you may read", err)
	}
	defer file.Close()
	return textfile.ReadBinary(file, path, most)
}

func lookUpVariable(name string) (string, error) {
	text, set := os.LookupEnv(name)
	if !set {
		// The name is not repeated: it may be the password itself, put here by mistake.
		return "", errors.New("no environment variable has that name; give the variable's name, without $, and export it")
	}
	return text, nil
}

func checkVariableName(name string) (string, error) {
	if name == "" || strings.ContainsAny(name, "$= ") {
		return "", errors.New("this is not the name of an environment variable; give the name, without $")
	}
	return "", nil
}

// Offer is what a machine lets a plan from the network read. The zero value is nothing.
type Offer struct {
	// Dir holds the files, which a plan names by their paths within it.
	Dir       string
	Variables []string
}

// notOffered is the one answer for every file that cannot be had, so that it tells nothing of what exists.
func notOffered(name string) error {
	return fmt.Errorf("the agent does not offer the file %.200q; put it in the agent's --offer-dir, and name it by its path within that folder", name)
}

func (o Offer) locate(_ setting.Origin, path string) (string, error) {
	if o.Dir == "" || !filepath.IsLocal(path) {
		return "", notOffered(path)
	}
	return path, nil
}

func (o Offer) open(name string) (*os.File, error) {
	root, err := os.OpenRoot(o.Dir)
	if err != nil {
		return nil, notOffered(name)
	}
	defer root.Close()
	if info, err := root.Stat(name); err != nil || !info.Mode().IsRegular() { // opening a pipe would wait for ever
		return nil, notOffered(name)
	}
	file, err := root.Open(name)
	if err != nil {
		return nil, notOffered(name)
	}
	return file, nil
}

func (o Offer) read(name string, most units.Bytes) ([]byte, error) {
	file, err := o.open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return textfile.ReadAll(file, name, most)
}

func (o Offer) readBinary(name string, most units.Bytes) ([]byte, error) {
	file, err := o.open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return textfile.ReadBinary(file, name, most)
}

func (o Offer) variable(name string) (string, error) {
	if !slices.Contains(o.Variables, name) {
		return "", errors.New("the agent does not offer that environment variable; name it in the agent's --offer-env")
	}
	return lookUpVariable(name)
}
