package main

import (
	"bytes"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ulikunitz/xz"
)

// moduleName is as the kernel spells it, with _ for -.
type moduleName string

func nameOf(file string) moduleName {
	name, _, _ := strings.Cut(filepath.Base(file), ".ko")
	return moduleName(strings.ReplaceAll(name, "-", "_"))
}

// moduleSet gathers modules from an unpacked kernel.
type moduleSet struct {
	paths  map[moduleName]string
	had    map[moduleName]bool // built in, or gathered
	chosen files
}

// moduleFiles returns the stages' modules and all that they need under modules/, with a list for each stage.
func moduleFiles(kernel string, wanted []stage) (files, error) {
	set := moduleSet{map[moduleName]string{}, map[moduleName]bool{}, files{}}
	// The dot follows a symbolic link to the folder.
	if err := filepath.WalkDir(kernel+string(filepath.Separator)+".", set.index); err != nil {
		return nil, err
	}
	for _, stage := range wanted {
		list := "modules/" + stage.name + ".order"
		set.chosen[list] = nil
		for _, name := range stage.drivers {
			if err := set.add(nameOf(name), list); err != nil {
				return nil, fmt.Errorf("%s: %w", kernel, err)
			}
		}
	}
	return set.chosen, nil
}

func (s moduleSet) index(path string, _ fs.DirEntry, err error) error {
	switch {
	case err != nil:
		return err
	case strings.HasSuffix(path, ".ko"), strings.HasSuffix(path, ".ko.xz"):
		s.paths[nameOf(path)] = path
	case filepath.Base(path) == "modules.builtin":
		list, err := os.ReadFile(path)
		for file := range strings.FieldsSeq(string(list)) {
			s.had[nameOf(file)] = true
		}
		return err
	}
	return nil
}

func (s moduleSet) add(name moduleName, list string) error {
	if s.had[name] {
		return nil
	}
	s.had[name] = true
	path, found := s.paths[name]
	if !found {
		return fmt.Errorf("this kernel has no module %s", name)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	needs, err := moduleInfo(content, strings.HasSuffix(path, ".xz"), "depends")
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for need := range strings.FieldsFuncSeq(strings.Join(needs, ","), func(r rune) bool { return r == ',' }) {
		if err := s.add(nameOf(need), list); err != nil {
			return fmt.Errorf("for %s: %w", name, err)
		}
	}
	file := filepath.Base(path)
	s.chosen["modules/"+file] = content
	s.chosen[list] = append(s.chosen[list], file+"\n"...)
	return nil
}

// moduleInfo returns the values of a key in a module's .modinfo section.
func moduleInfo(module []byte, packed bool, key string) (values []string, err error) {
	if packed {
		reader, err := xz.NewReader(bytes.NewReader(module))
		if err != nil {
			return nil, err
		}
		if module, err = io.ReadAll(reader); err != nil {
			return nil, err
		}
	}
	object, err := elf.NewFile(bytes.NewReader(module))
	if err != nil {
		return nil, err
	}
	section := object.Section(".modinfo")
	if section == nil {
		return nil, errors.New("it has no .modinfo section")
	}
	info, err := section.Data()
	for entry := range strings.SplitSeq(string(info), "\x00") {
		if value, found := strings.CutPrefix(entry, key+"="); found {
			values = append(values, value)
		}
	}
	return values, err
}
