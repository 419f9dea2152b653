package fleetdir

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	shipped "pulsegen/configs/fleet"
	"pulsegen/firmware/fleet"
	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/link"
	"pulsegen/gen/plan"
)

// Fleet is what Init sets up. All but Agents may be left out for one that is there.
type Fleet struct {
	Name string
	// Host is the control broker's, as the boards reach it, with any port.
	Host                 string
	Agents, AllowTargets []string
	// Tell takes a line for each folder.
	Tell func(string)
}

type files map[string][]byte

// Init makes what dir lacks of the fleet, and changes nothing that is there.
func (f *Fleet) Init(dir string) error {
	target, err := f.complete(dir)
	if err != nil {
		return err
	}
	ca, err := openAuthority(dir)
	if err != nil {
		return err
	}
	party := func(folder, name, stem string, role func(*x509.Certificate), own files) error {
		path := filepath.Join(dir, folder)
		if exists(path) {
			f.Tell("Kept " + path)
			return nil
		}
		certificate, key, err := ca.sign(name, role)
		own[authorityFile], own[stem+".crt"], own[stem+".key"] = ca.text, certificate, key
		if err = cmp.Or(err, writeFolder(path, own)); err == nil {
			f.Tell("Made " + path)
		}
		return err
	}
	config, err := brokerConfig(filepath.Join(dir, brokerFolder), target)
	if err != nil {
		return err
	}
	problems := []error{
		party(brokerFolder, "control broker", "server", asServer(target.Host), files{"mosquitto.conf": config, "acl": []byte(shipped.Rules)}),
		party(controllerFolder, controllerUser, "client", asClient, files{settingsFile: f.settingsOf(target, "")}),
	}
	for _, name := range f.Agents {
		problems = append(problems, party(filepath.Join(agentsFolder, name), name, "client", asClient, files{settingsFile: f.settingsOf(target, name)}))
	}
	return errors.Join(problems...)
}

// controllerUser is the one that the access rules let command.
const controllerUser = "controller"

// complete checks f, and fills in what an earlier Init has settled.
func (f *Fleet) complete(dir string) (target plan.Target, err error) {
	var earlier Flags
	if own := filepath.Join(dir, controllerFolder); exists(own) {
		if earlier, err = read(own); err != nil {
			return target, err
		}
	}
	control, name := cmp.Or(earlier["control"]...), cmp.Or(earlier["fleet"]...)
	address := "mqtts://" + strings.TrimPrefix(cmp.Or(f.Host, control), "mqtts://")
	if net.ParseIP(f.Host) != nil {
		address = "mqtts://" + net.JoinHostPort(f.Host, "8883")
	}
	f.Name = cmp.Or(f.Name, name, fleet.DefaultFleet)
	if f.Host+control == "" {
		return target, errors.New("the boards must know their control broker; give its name or address, as they reach it, with --host")
	}
	target, err = plan.ParseTarget(address)
	if err != nil || strings.ContainsAny(address[len("mqtts://"):], "@/") {
		return target, errors.New("--host takes a name or an address, with or without a port, as in 192.0.2.5:8883")
	} else if control != "" && (control != target.String() || name != f.Name) {
		return target, fmt.Errorf("%s holds the fleet %s at %s, and nothing that is there is changed; leave --host and --fleet out, or choose another folder", dir, name, control)
	}
	known, _ := filepath.Glob(filepath.Join(dir, agentsFolder, "*")) // none, if dir has a pattern's signs
	for i, path := range known {
		if flags, err := read(path); err == nil && len(f.AllowTargets) == 0 {
			f.AllowTargets = flags["allow-target"]
		}
		known[i] = filepath.Base(path)
	}
	if len(f.Agents)+len(known) == 0 {
		return target, errors.New("the fleet has no boards; name them, as in --agents a,b,c")
	}
	for i, name := range f.Agents {
		name = strings.TrimSpace(name)
		if strings.EqualFold(name, controllerUser) {
			return target, errors.New("--agents: an agent named controller could command all others; choose another name")
		} else if slices.ContainsFunc(known, func(other string) bool { return other != name && strings.EqualFold(other, name) }) {
			return target, fmt.Errorf("--agents: %.70q differs from another name only in case, which a card does not tell apart; choose another", name)
		} else if err := link.CheckName("the agent's name", name); err != nil {
			return target, err
		}
		f.Agents[i], known = name, append(known, name)
	}
	_, err = allowlist.Parse(f.AllowTargets)
	return target, cmp.Or(err, link.CheckName("the fleet's name", f.Name))
}

// settingsOf returns those of an agent, or with no name those of the controller.
func (f *Fleet) settingsOf(target plan.Target, name string) []byte {
	text := fmt.Sprintf("# Each key is a flag, with _ for -. Files are found from this folder.\ncontrol = %q\nfleet = %q\n", target.String(), f.Name) +
		"control_ca_file = \"ca.crt\"\ncontrol_cert_file = \"client.crt\"\ncontrol_key_file = \"client.key\"\n"
	if name == "" {
		return []byte(text)
	}
	own, _ := toml.Marshal(struct { // it is plain data
		Name         string   `toml:"name"`
		AllowTargets []string `toml:"allow_target,omitempty"`
	}{name, f.AllowTargets})
	return append([]byte(text), own...)
}

func brokerConfig(dir string, target plan.Target) ([]byte, error) {
	dir, err := filepath.Abs(dir)
	listener := strconv.Itoa(int(target.Port))
	if ip := net.ParseIP(target.Host); ip.IsLoopback() || target.Host == "localhost" {
		listener += " " + target.Host
	}
	text := "# Mosquitto 2 as a fleet's control broker. A certificate's common name is its user.\n# If you move this folder, change the paths.\n\n"
	if owner, err := user.Current(); err == nil {
		text += "# Started by root, Mosquitto becomes this user, who must own this folder.\nuser " + owner.Username + "\n\n"
	}
	text += "allow_anonymous false\nlistener " + listener + "\nrequire_certificate true\nuse_identity_as_username true\n"
	for _, line := range [][2]string{{"acl_file", "acl"}, {"cafile", authorityFile}, {"certfile", "server.crt"}, {"keyfile", "server.key"}} {
		text += line[0] + " " + filepath.Join(dir, line[1]) + "\n"
	}
	// The limits follow the last listener's settings.
	_, limits, _ := strings.Cut(shipped.Broker, "use_identity_as_username true\n")
	return []byte(text + limits), err
}

// writeFolder makes a folder whole or not at all, for its owner alone.
func writeFolder(path string, content files) (err error) {
	var draft string
	if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
		draft, err = os.MkdirTemp(filepath.Dir(path), ".new")
	}
	if err == nil {
		defer os.RemoveAll(draft)
		for name, text := range content {
			err = cmp.Or(err, os.WriteFile(filepath.Join(draft, name), text, 0o600))
		}
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		return fmt.Errorf("cannot make %s: %w; choose another folder", path, err)
	}
	return nil
}
