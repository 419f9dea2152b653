package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// manuals asks the built command for its help and its completions, so that a new command needs nothing here.
func (r release) manuals(binary string) ([]file, error) {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH PULSEGEN 1 %s \"pulsegen %s\"\n.nh\n.ad l\n", r.date.Format(time.DateOnly), roff(r.version))
	if err := describe(&page, binary, nil); err != nil {
		return nil, err
	}
	page.WriteString(manualEnd)
	files := []file{{"pulsegen.1", 0o644, []byte(page.String())}}
	for _, shell := range []struct{ name, file string }{{"bash", "pulsegen.bash"}, {"zsh", "_pulsegen"}, {"fish", "pulsegen.fish"}} {
		script, err := output(binary, "completion", shell.name)
		if err != nil {
			return nil, err
		}
		files = append(files, file{"completions/" + shell.file, 0o644, []byte(script)})
	}
	return files, nil
}

const manualEnd = `.SH EXIT STATUS
0 for a pass, 1 for a fail, 2 for bad usage, 3 for inconclusive.
.SH FILES
.TP
.I /etc/default/pulsegen\-agent
The flags of the Debian package's service, pulsegen\-agent.
.TP
.I /var/lib/pulsegen/results
That service's results.
`

var (
	heading = regexp.MustCompile(`^(Usage|Aliases|Examples|Available Commands|Flags|Global Flags):$`)
	listed  = regexp.MustCompile(`^ +(\S.*?)  +(\S.*)$`)
	command = regexp.MustCompile(`^  (\S+) +(\S.*)$`)
)

// describe adds the help of the command at path, and then that of the commands under it.
func describe(page *strings.Builder, binary string, path []string) error {
	help, err := output(binary, slices.Concat(path, []string{"--help"})...)
	if err != nil {
		return err
	}
	if len(path) == 0 {
		summary, _, _ := strings.Cut(help, "\n")
		fmt.Fprintf(page, ".SH NAME\npulsegen \\- %s\n.SH DESCRIPTION\n", roff(summary))
	} else {
		fmt.Fprintf(page, ".SH \"PULSEGEN %s\"\n", roff(strings.ToUpper(strings.Join(path, " "))))
	}
	var section string
	var children []string
	for _, line := range strings.Split(help, "\n") {
		entry := listed.FindStringSubmatch(line)
		if section == "Available Commands" {
			entry = command.FindStringSubmatch(line)
			if entry != nil && entry[1] != "help" && entry[1] != "completion" {
				children = append(children, entry[1])
			}
		}
		switch {
		case heading.MatchString(line):
			section = strings.TrimSuffix(line, ":")
			fmt.Fprintf(page, ".SS %s\n", section)
		case strings.HasPrefix(line, `Use "pulsegen`):
		case line == "":
			page.WriteString(".PP\n")
		case entry != nil && (section == "Available Commands" || strings.HasSuffix(section, "Flags")):
			fmt.Fprintf(page, ".TP\n\\fB%s\\fR\n%s\n", roff(entry[1]), roff(entry[2]))
		case strings.HasPrefix(line, " "):
			fmt.Fprintf(page, ".br\n%s\n.br\n", roff(strings.TrimSpace(line)))
		default:
			page.WriteString(roff(line) + "\n")
		}
	}
	for _, child := range children {
		if err := describe(page, binary, slices.Concat(path, []string{child})); err != nil {
			return err
		}
	}
	return nil
}

// roff keeps text from being read as a request or an escape.
func roff(text string) string {
	var b strings.Builder
	if strings.HasPrefix(text, ".") {
		b.WriteString(`\&`)
	}
	for _, c := range text {
		switch {
		case c == '\\':
			b.WriteString(`\e`)
		case c == '-':
			b.WriteString(`\-`)
		case c == '\'':
			b.WriteString(`\(aq`)
		case c > '~':
			fmt.Fprintf(&b, `\[u%04X]`, c)
		default:
			b.WriteRune(c)
		}
	}
	return b.String()
}
