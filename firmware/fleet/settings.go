package fleet

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"pulsegen/firmware/internal/link"
	"pulsegen/gen/plan"
)

// maxCapacity keeps the sums of weights small.
const maxCapacity = 1_000_000_000

// Settings are an agent's own. Each key is a flag of pulsegen agent, with _ for -.
type Settings struct {
	Control
	Name string `toml:"name"` // empty for the host's
	// NoAuth allows a control connection with neither a password nor a certificate.
	NoAuth       bool     `toml:"no_auth"`
	AllowTargets []string `toml:"allow_target"`
	// Dir takes a result folder for each run. Empty is results.
	Dir  string `toml:"dir"`
	Role Role   `toml:"role"` // empty for Load
	// Capacity is the agent's weight when a load is divided. 0 is its Cores.
	Capacity int      `toml:"capacity"`
	OfferDir string   `toml:"offer_dir"`
	OfferEnv []string `toml:"offer_env"`

	SUTName string   `toml:"sut_name"`
	SUTPID  int      `toml:"sut_pid"`
	Cores   int      `toml:"cores"` // 0 for 1
	Sources []string `toml:"source"`
	// Clock holds values for plan.ClockKeys, as their flags take them.
	Clock map[string]string `toml:"clock"`
	// PPSOut is the pin on which this agent sends pulses to all boards, itself included. It is empty for none.
	PPSOut string `toml:"pps_out"`
}

// complete checks s and fills its defaults in. The plan that it returns has only the machine's settings.
func (s *Settings) complete() (*plan.Plan, error) {
	if s.Name == "" {
		host, _ := os.Hostname() // CheckName explains an empty one
		s.Name, _, _ = strings.Cut(host, ".")
	}
	s.Role, s.Dir, s.Cores = cmp.Or(Role(strings.ToLower(strings.TrimSpace(string(s.Role)))), Load), cmp.Or(s.Dir, "results"), cmp.Or(s.Cores, 1)
	s.Capacity, s.OfferEnv = cmp.Or(s.Capacity, s.Cores), splitList(s.OfferEnv)
	switch {
	case s.Role != Load && s.Role != Monitor:
		return nil, fmt.Errorf("there is no role %.40q; give --role load or monitor", s.Role)
	case !s.NoAuth && s.PasswordEnv+s.PasswordFile+s.CertFile == "":
		return nil, errors.New("an agent makes traffic on command, so its control broker must know who is who; give --control-user with a password, or --control-cert-file, or else --no-auth")
	case s.Role == Load && len(splitList(s.AllowTargets)) == 0:
		return nil, errors.New("an agent sends only to servers that it was told of; list them with --allow-target")
	case s.Capacity < 1 || s.Capacity > maxCapacity:
		return nil, fmt.Errorf("--capacity must be from 1 to %d", maxCapacity)
	case s.SUTName != "" && s.SUTPID != 0:
		return nil, errors.New("--sut-name and --sut-pid contradict each other; keep one of them")
	}
	if info, err := os.Stat(s.OfferDir); s.OfferDir != "" && (err != nil || !info.IsDir()) {
		return nil, fmt.Errorf("--offer-dir: %s is no folder; make it, or leave the flag out", s.OfferDir)
	}
	flags := plan.Flags{"cores": {strconv.Itoa(s.Cores)}}
	if len(s.Sources) > 0 {
		flags["source"] = s.Sources
	}
	for key, text := range s.Clock {
		if !slices.Contains(plan.ClockKeys(), key) {
			return nil, fmt.Errorf("the clock has no key %.40q; its keys are %s", key, strings.Join(plan.ClockKeys(), ", "))
		}
		flags[key] = []string{text}
	}
	machine, err := plan.Resolve(plan.Source{}, flags)
	if err != nil {
		return nil, err
	}
	s.PPSOut = strings.TrimSpace(s.PPSOut)
	if err := checkPulsePin(s.PPSOut, &machine.Clock); err != nil {
		return nil, err
	}
	machine.Server = plan.Server{PID: s.SUTPID, Name: s.SUTName}
	return machine, link.CheckName("the agent's name", s.Name)
}

func checkPulsePin(pin string, c *plan.Clock) error {
	switch {
	case pin == "":
	case c.PPS == "":
		return errors.New("the sender of --pps-out must time its own pulses; wire them to a second pin too, and name that with --pps")
	case c.GPS != "":
		return errors.New("--pps-out is for a fleet without GPS; leave it out and wire the receiver's pulse to every board, or leave --gps out")
	case slices.ContainsFunc([]string{c.PPS, c.LEDPin, c.TriggerPin}, func(used string) bool { return strings.EqualFold(strings.TrimPrefix(used, "periph:"), pin) }):
		return fmt.Errorf("--pps-out needs a pin of its own, and %.40q has another use; take a free one, and wire it to that of --pps", pin)
	}
	return nil
}

func splitList(texts []string) []string {
	return strings.FieldsFunc(strings.Join(texts, ","), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}
