package setting

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/textfile"
)

// ParseHeader reads "Name: value". Its errors never quote the value.
func ParseHeader(text string) (none spec.Header, _ error) {
	name, value, cut := strings.Cut(text, ":")
	name, value = strings.TrimSpace(name), strings.TrimSpace(value)
	notInName := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/;<=>?@[\]{}`, r) } // RFC 9110, 5.6.2
	switch {
	case !cut || name == "" || value == "" || strings.ContainsFunc(name, notInName):
		return none, errors.New("this is no header; write 'Name: value', in quotes")
	case strings.ContainsFunc(value, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return none, fmt.Errorf("the value of %s has a line break or another control character; give each header on its own", name)
	case slices.Contains([]string{"upgrade", "connection", "sec-websocket-key", "sec-websocket-version", "sec-websocket-extensions"}, strings.ToLower(name)):
		return none, fmt.Errorf("%s is a part of the WebSocket handshake, which pulsegen makes itself; leave it out", name)
	}
	return spec.Header{Name: name, Value: spec.NewSecret(value)}, nil
}

// ReadHeaders reads a file with one on each line.
func (d *Draft) ReadHeaders(path string) (headers []spec.Header, _ error) {
	raw, err := d.Outside.Read(path, textfile.Small)
	if err != nil {
		return nil, err
	}
	text, _, err := textfile.Decode(raw, nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		header, err := ParseHeader(line)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %s", path, i+1, strings.TrimSuffix(err.Error(), ", in quotes"))
		}
		headers = append(headers, header)
	}
	if headers == nil {
		return nil, fmt.Errorf("%s holds no header; write one on each line, as Name: value", path)
	}
	return headers, nil
}
