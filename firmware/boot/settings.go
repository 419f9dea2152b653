package boot

import (
	"errors"
	"net/netip"
	"slices"
	"strings"

	"pulsegen/firmware/boot/internal/network"
	"pulsegen/gen/plan"
	"pulsegen/hwclock/gps"
	"pulsegen/hwclock/sntp"
)

const (
	settingsFile = "pulsegen.toml"
	defaultLED   = "ACT"
)

// action is what a board does once it is up. Each but actionNone has a table of its name.
type action string

const (
	actionRun     action = "run"
	actionFleet   action = "fleet"
	actionMonitor action = "monitor"
	actionWeb     action = "web"
	actionNone    action = "none"
)

// command returns the command of pulsegen that does it.
func (a action) command() string {
	if a == actionFleet {
		return "agent"
	}
	return string(a)
}

// serves reports whether it waits for orders from the network.
func (a action) serves() bool { return a == actionFleet || a == actionWeb }

// settings are those of settingsFile.
type settings struct {
	name     string
	action   action
	powerOff bool
	watchdog bool

	offline    bool
	static     network.Lease // without an address, DHCP gives one
	timeServer string
	pps, gps   string
	led        string

	plan            string
	flags           plan.Flags // of the action's command
	controlPassword string
	token           string
}

var topKeys = []string{"action", "when_done", "name", "address", "gateway", "dns", "time_server", "pps", "gps", "led", "watchdog"}

func defaultSettings() settings {
	return settings{action: actionRun, watchdog: true, led: defaultLED, flags: plan.Flags{}}
}

// parseSettings checks every table's keys, and keeps those of the action.
func parseSettings(text []byte, program Program) (settings, error) {
	s := defaultSettings()
	entries, err := plan.ReadEntries(plan.Source{Path: settingsFile, Text: text}, string(actionRun), string(actionFleet), string(actionMonitor), string(actionWeb))
	problems := []error{err}
	for _, e := range entries { // those above the first heading come first
		if e.Table == "" {
			problems = append(problems, s.setTop(e))
		} else {
			problems = append(problems, s.setFlag(e, program))
		}
	}
	if s.static.Gateway.IsValid() && !s.static.Address.Masked().Contains(s.static.Gateway) && !s.static.Gateway.IsLinkLocalUnicast() {
		problems = append(problems, plan.Problem{File: settingsFile, Key: "gateway", Text: "it takes a static address in the same network; mend address, or take gateway out"})
	}
	if s.action == actionWeb && s.token == "" && s.flags["token_file"] == nil { // one that is printed would be in the card's log
		problems = append(problems, plan.Problem{File: settingsFile, Key: "token", Text: "a station is locked; set a token of 12 characters or more, below [web]"})
	}
	if err == nil && len(entries) == 0 {
		problems = append(problems, plan.Problem{File: settingsFile, Text: `the file has no settings; write at least action = "run"`})
	}
	return s, errors.Join(problems...)
}

func (s *settings) setTop(e plan.Entry) (err error) {
	var choice string
	switch text := e.Text(); e.Key {
	case "action":
		choice, err = e.Choice(string(actionRun), string(actionFleet), string(actionMonitor), string(actionWeb), string(actionNone))
		s.action = action(choice)
	case "when_done":
		choice, err = e.Choice("wait", "power-off")
		s.powerOff = choice == "power-off"
	case "name":
		const signs, plain = "-_", "abcdefghijklmnopqrstuvwxyz0123456789"
		s.name = text
		if len(text) > 63 || strings.Trim(strings.ToLower(text), plain+signs) != "" || strings.Trim(text, signs) != text {
			return e.Problem("use up to 63 letters, digits, - and _, with a letter or a digit at both ends")
		}
	case "address":
		if choice, err = e.Choice("dhcp", "none"); err == nil {
			s.offline = choice == "none"
		} else if s.static.Address, err = netip.ParsePrefix(strings.ReplaceAll(text, " ", "")); err != nil {
			return e.Problem(`write "dhcp", "none", or an address with the length of its prefix, as in "192.0.2.10/24"`)
		}
	case "gateway":
		if s.static.Gateway, err = netip.ParseAddr(text); err != nil {
			return e.Problem(`write one address, as in "192.0.2.1"`)
		}
	case "dns":
		for word := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
			server, err := netip.ParseAddr(word)
			if err != nil {
				return e.Problem(`write the addresses of name servers, as in ["192.0.2.1"]`)
			}
			s.static.DNS = append(s.static.DNS, server)
		}
	case "time_server":
		s.timeServer = text
		if text == "" {
			return nil
		} else if _, err := sntp.New(text); err != nil {
			return e.Problem("%s", err)
		}
	case "pps":
		s.pps = text
	case "gps":
		s.gps = text
		if err := gps.CheckSource(text); err != nil && text != "" {
			return e.Problem("%s", err)
		}
	case "led":
		s.led = text
	case "watchdog":
		s.watchdog, err = e.Bool()
	case "plan", "target":
		return e.Problem("this belongs below [run]; move it there")
	default:
		return e.Unknown(topKeys)
	}
	return err
}

func (s *settings) setFlag(e plan.Entry, program Program) error {
	table := action(e.Table)
	keys := map[action][]string{actionRun: {"plan"}, actionFleet: {"control_password"}, actionWeb: {"token"}}[table]
	for _, flag := range program.Flags(table.command()) {
		keys = append(keys, strings.ReplaceAll(flag, "-", "_"))
	}
	switch {
	case e.Key == "out" || e.Key == "dir":
		return e.Problem("a board keeps its results in the card's folder results; take this line out")
	case !slices.Contains(keys, e.Key) && slices.Contains(topKeys, e.Key):
		return e.Problem("this is a setting of the board; move it above the first heading")
	case !slices.Contains(keys, e.Key) && plan.Nearest(e.Key, keys) == "":
		return e.Problem("there is no such key; those of [%s] are the flags of pulsegen %s, with _ for -", table, table.command())
	case !slices.Contains(keys, e.Key):
		return e.Unknown(keys)
	case table != s.action:
	case e.Key == "plan":
		s.plan = strings.ReplaceAll(e.Text(), `\`, "/")
	case e.Key == "control_password":
		s.controlPassword = strings.Join(e.Texts, "")
	case e.Key == "token":
		s.token = strings.Join(e.Texts, "")
	default:
		s.flags[e.Key] = e.Texts
	}
	return nil
}
