// Package fleetdir writes and reads the folders that set a fleet up: one for its broker, its controller and each board.
package fleetdir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/BurntSushi/toml"

	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// The layout of a fleet's folder.
const (
	authorityFolder  = "authority"
	brokerFolder     = "broker"
	controllerFolder = "controller"
	agentsFolder     = "agents"
	settingsFile     = "fleet.toml"
	authorityFile    = "ca.crt"

	maxSettingsSize units.Bytes = 1 << 20
)

// Flags has the texts of each flag, by its name.
type Flags map[string][]string

// ForController reads the controller's flags, from its own folder or the fleet's.
func ForController(dir string) (Flags, error) {
	if own := filepath.Join(dir, controllerFolder); exists(own) {
		dir = own
	}
	flags, err := read(dir)
	if flags["name"] != nil {
		return nil, fmt.Errorf("%s is an agent's folder; give the folder %s, or the one that holds it", dir, controllerFolder)
	}
	return flags, err
}

// ForAgent reads an agent's flags, from its own folder or, by its name, from the fleet's.
func ForAgent(dir, name string) (Flags, error) {
	if agents := filepath.Join(dir, agentsFolder); exists(agents) && name != "" {
		dir = filepath.Join(agents, name)
	} else if exists(agents) {
		return nil, fmt.Errorf("%s is a whole fleet's folder; give one of those in %s, or name it with --name", dir, agents)
	}
	flags, err := read(dir)
	if err == nil && flags["name"] == nil {
		return nil, fmt.Errorf("%s names no agent; give one of the folders in %s", filepath.Join(dir, settingsFile), agentsFolder)
	}
	return flags, err
}

func read(dir string) (Flags, error) {
	path := filepath.Join(dir, settingsFile)
	text, err := textfile.ReadText(path, maxSettingsSize, nil)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no %s; give a folder that pulsegen fleet init has made", path)
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; only its owner can read a fleet's folder, so give it to this user with chown -R", err)
	}
	var values map[string]any
	if err == nil {
		_, err = toml.Decode(text, &values)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	flags := Flags{}
	for key, value := range values {
		list, isList := value.([]any)
		if !isList {
			list = []any{value}
		}
		name := strings.ReplaceAll(key, "_", "-")
		for _, item := range list {
			text := fmt.Sprint(item)
			if (strings.HasSuffix(name, "-file") || name == "offer-dir") && !filepath.IsAbs(text) {
				text = filepath.Join(dir, text)
			}
			flags[name] = append(flags[name], text)
		}
	}
	return flags, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
