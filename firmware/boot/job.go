package boot

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/plan"
	"pulsegen/report/journal"
	"pulsegen/report/render"
)

const (
	resultsDir       = "results"
	tokenVariable    = "PULSEGEN_WEB_TOKEN"
	passwordVariable = "PULSEGEN_CONTROL_PASSWORD"
)

// job is the child's command line, but for its result folder. Paths are from the card's root.
type job struct {
	words, environment []string
	// plan is that of actionRun, and otherwise nil.
	plan *plan.Plan
	// clock has the sources of time, be they in the plan or in flags.
	clock    plan.Clock
	settings settings
}

// newJob finds the mistakes in a plan now, before any wait for the network.
func newJob(s settings) (j job, err error) {
	j.settings = s
	flags := maps.Clone(s.flags)
	fill := func(key, text string) {
		if _, given := flags[key]; !given && text != "" {
			flags[key] = []string{text}
		}
	}
	fill("pps", s.pps)
	fill("gps", s.gps)
	fill("time_server", s.timeServer)
	if s.controlPassword != "" {
		fill("control_password_env", passwordVariable)
		j.environment = []string{passwordVariable + "=" + s.controlPassword}
	}
	if s.action == actionWeb {
		fill("listen", "0.0.0.0:80")
	}
	if s.token != "" {
		fill("token_env", tokenVariable)
		j.environment = []string{tokenVariable + "=" + s.token}
	}
	j.words = []string{s.action.command()}
	for _, key := range slices.Sorted(maps.Keys(flags)) {
		for _, text := range flags[key] {
			j.words = append(j.words, "--"+strings.ReplaceAll(key, "_", "-")+"="+text)
		}
	}
	if s.action != actionRun {
		maps.DeleteFunc(flags, func(key string, _ []string) bool { return !slices.Contains(plan.ClockKeys(), key) })
		machine, err := plan.Resolve(plan.Source{}, flags)
		if err == nil {
			j.clock = machine.Clock
		}
		return j, err
	}
	var source plan.Source
	if s.plan != "" {
		if source, err = plan.Find(s.plan); err != nil {
			return j, err
		}
		j.words = append(j.words, "--", s.plan)
	}
	delete(flags, "json") // these flags are no part of a plan
	delete(flags, "prometheus")
	delete(flags, "web")
	j.plan, err = plan.Resolve(source, flags)
	if err == nil {
		j.clock = j.plan.Clock
	}
	return j, err
}

// wantsTimeServer reports whether the job has a pulse, and nothing to tell which second that marks.
// Without a pulse a fleet has its controller's time, which a server for only some of its boards would spoil.
func (j job) wantsTimeServer() bool {
	return j.clock.PPS != "" && j.clock.GPS == "" && j.clock.TimeServer == "" && j.clock.Within == 0
}

// withTimeServer gives the job a server that has just answered, if it wants one. A campaign goes on as it began.
func (j job) withTimeServer(address string) job {
	if !j.wantsTimeServer() || address == "" {
		return j
	}
	if last, _ := lastResult(); j.resumes(last) {
		return j
	}
	s := j.settings
	s.timeServer = address
	if served, err := newJob(s); err == nil {
		return served
	}
	return j
}

// needsNetwork reports whether the job has anyone to talk to.
func (j job) needsNetwork() bool {
	return j.settings.action.serves() || j.plan != nil && !j.plan.Target.IsZero() ||
		j.clock.TimeServer != "" || strings.Contains(j.clock.GPS, "://")
}

// into returns the command line that writes into the folder dir.
func (j job) into(dir string) []string {
	return slices.Insert(slices.Clone(j.words), 1, "--out="+dir)
}

// folder returns where the job's result goes: into a new folder or, if the last
// result is this job's unfinished campaign, into that. Numbers order the folders, as a board may not know the date.
func (j job) folder() string {
	last, highest := lastResult()
	if j.resumes(last) {
		return last
	}
	name := j.words[0]
	if j.plan != nil {
		name = j.plan.Name
	}
	return filepath.Join(resultsDir, fmt.Sprintf("%04d-%.40s", highest+1, strings.Map(forFAT, name)))
}

// resumes reports whether dir holds this job's unfinished campaign.
func (j job) resumes(dir string) bool {
	if j.plan == nil || dir == "" {
		return false
	}
	ledger, _ := journal.ReadLedger(dir) // a single run has none
	return ledger != nil && !ledger.Campaign.Finished && ledger.Plan == j.plan.TOML()
}

func lastResult() (dir string, highest int) {
	entries, _ := os.ReadDir(resultsDir) // a new card has none
	for _, entry := range entries {
		digits, _, _ := strings.Cut(entry.Name(), "-")
		// An agent's folders begin with a date, which has eight digits.
		if number, err := strconv.Atoi(digits); err == nil && len(digits) < 8 && number > highest {
			highest, dir = number, filepath.Join(resultsDir, entry.Name())
		}
	}
	return dir, highest
}

func forFAT(r rune) rune {
	if r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r == '_' {
		return r
	}
	return '-'
}

// withoutReport lists the results that a power cut or a crash has left with only their journals.
func withoutReport() (dirs []string) {
	entries, _ := os.ReadDir(resultsDir) // a new card has none
	for _, entry := range entries {
		dir := filepath.Join(resultsDir, entry.Name())
		if _, err := os.Stat(filepath.Join(dir, render.PageFile)); err != nil && entry.IsDir() && journal.Holds(dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}
