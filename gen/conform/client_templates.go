package conform

import (
	"embed"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/plan"
)

//go:embed clients/*.toml
var builtInTemplates embed.FS

// TemplateNames lists the clients whose templates are built in.
func TemplateNames() []string { return []string{"mosquitto", "pulsegen"} }

// TemplateText returns built-in templates as their file.
func TemplateText(name string) (text []byte, found bool) {
	text, err := builtInTemplates.ReadFile("clients/" + name + ".toml")
	return text, err == nil
}

// Templates say how to prompt a client: with which commands, and which arguments.
type Templates struct {
	name      string
	keepAlive int // seconds
	// lists holds each key's list, under TABLE.KEY.
	lists map[string][]string
}

const (
	idleKeepAlive  = 5
	usualKeepAlive = 60
)

var placeholders = []string{
	"{host}", "{port}", "{address}", "{id}", "{topic}", "{topic2}", "{payload}", "{qos}",
	"{will_topic}", "{will_payload}", "{will_qos}", "{user}", "{password}", "{keep_alive}", "{dir}", "{pulsegen}",
}

// ReadTemplates takes one of TemplateNames, or the path of a TOML file.
func ReadTemplates(nameOrPath string) (_ *Templates, err error) {
	text, builtIn := TemplateText(nameOrPath)
	source := plan.Source{Path: nameOrPath, Text: text}
	if !builtIn {
		if source, err = plan.ReadFile(nameOrPath); err != nil {
			return nil, errors.Join(err, errors.New("the built-in templates are "+strings.Join(TemplateNames(), " and ")))
		}
	}
	entries, err := plan.ReadEntries(source, "commands", "arguments", "input")
	t, problems := &Templates{name: nameOrPath, keepAlive: idleKeepAlive, lists: map[string][]string{}}, []error{err}
	for _, e := range entries {
		problems = append(problems, t.set(e))
	}
	if err == nil && !slices.ContainsFunc(entries, func(e plan.Entry) bool { return e.Table == "commands" }) {
		problems = append(problems, plan.Problem{File: nameOrPath, Text: "there are no [commands]; pulsegen conform client --print mosquitto shows some"})
	}
	return t, errors.Join(problems...)
}

func (t *Templates) set(e plan.Entry) (err error) {
	keys := []string{"name", "keep_alive"}
	if e.Table == "arguments" {
		keys = []string{"always", "id", "empty_id", "will", "user", "password"}
	} else if e.Table != "" {
		keys = actionKeys
	}
	switch {
	case !slices.Contains(keys, e.Key):
		return e.Unknown(keys)
	case e.Key == "name":
		t.name = e.Text()
	case e.Key == "keep_alive":
		t.keepAlive, err = strconv.Atoi(e.Text())
		if err != nil || t.keepAlive < 1 || t.keepAlive > usualKeepAlive {
			return e.Problem("write a number of seconds from 1 to %d", usualKeepAlive)
		}
	case e.Table == "commands" && (len(e.Texts) == 0 || e.Texts[0] == "" || len(e.Texts) == 1 && strings.Contains(e.Texts[0], " -")):
		return e.Problem(`no shell reads this; write a list such as ["program", "-t", "{topic}"]`)
	}
	for _, word := range regexp.MustCompile(`\{\w+\}`).FindAllString(strings.Join(e.Texts, " "), -1) {
		if !slices.Contains(placeholders, word) {
			return e.Problem("there is no placeholder %s; there are %s", word, strings.Join(placeholders, " "))
		}
	}
	t.lists[e.Table+"."+e.Key] = e.Texts
	return nil
}

// command returns the program and the arguments for o, with their placeholders, or the key that is missing.
func (t *Templates) command(o *instruction) (words []string, missing string) {
	keys := []string{"commands." + actionKeys[o.action], "arguments.always", "arguments.id"}
	for i, key := range []string{"will", "user", "password", "empty_id"} {
		if o.with&(1<<i) != 0 {
			keys = append(keys, "arguments."+key)
		}
	}
	for _, key := range keys {
		list, found := t.lists[key]
		switch {
		case key == "arguments.id" && o.with&noID != 0:
		case found || key == "arguments.always" || key == "arguments.id" && o.with&thatID == 0:
			words = append(words, list...)
		default:
			return nil, key
		}
	}
	return words, ""
}
