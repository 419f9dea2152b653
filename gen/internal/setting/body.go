package setting

import (
	"errors"
	"fmt"
	"strings"

	"pulsegen/gen/internal/spec"
)

func applySize(d *Draft, v Value) error {
	low, high, isRange := strings.Cut(v.Texts[0], "..")
	if !isRange {
		high = low
	}
	smallest, err := ParsePayload(low)
	if err != nil {
		return err
	}
	d.Group.Payload, err = ParsePayload(high)
	if err == nil && d.Group.Payload < smallest {
		err = errors.New("this range runs downwards; put the smaller size first")
	}
	d.Group.Body.Spread = d.Group.Payload - smallest
	return err
}

func applyBodyFile(d *Draft, v Value) error {
	path, err := d.Outside.Locate(v.At, v.Texts[0])
	if err != nil {
		return err
	}
	raw, err := d.Outside.ReadBinary(path, spec.MaxPayload)
	if errors.Is(err, ErrElsewhere) {
		raw = []byte(spec.StampField) // whether it has one is for the agent to say
	} else if err != nil {
		return err
	}
	return setBody(d.Group, string(raw), path)
}

func setBody(g *spec.Group, text, file string) error {
	g.Body, g.Payload = spec.Body{Text: spec.Template(text), Raw: g.Body.Raw}, 0
	*spec.BodyFile(&g.Body) = file
	return checkStamps(&g.Body)
}

func checkStamps(b *spec.Body) error {
	if !b.Raw && strings.Count(string(b.Text), string(spec.StampField)) > 1 {
		return errors.New("a message has one stamp; remove the other {stamp}")
	}
	return nil
}

// RawRow comes before the rows that read a payload, which it affects. sends is as for BodyRows.
func RawRow(sends func(*spec.Group) bool) Row {
	return Row{Key: "payload_raw", Section: Messages, Scope: LoadScope, Switch: true, Help: "send the bytes of a payload untouched, even what looks like a placeholder",
		Access: Field(ParseSwitch, func(d *Draft) *bool { return &d.Group.Body.Raw }),
		When:   func(d *Draft) bool { return sends(d.Group) }, Stored: func(d *Draft) bool { return d.Group.Body.Raw }}
}

// BodyRows are the settings of a payload. sends reports whether a group has one.
func BodyRows(sends func(*spec.Group) bool) []Row {
	file := func(d *Draft) string { return *spec.BodyFile(&d.Group.Body) }
	return []Row{
		{Key: "payload", Section: Messages, Common: true, Scope: LoadScope, Default: "16", Help: "the size of a message, in `BYTES` or with a unit, or a range such as 16..4KiB",
			Access: Access{Parse: applySize, Print: printSize},
			When:   func(d *Draft) bool { return sends(d.Group) && file(d) == "" && d.Group.Body.Text == "" }},
		{Key: "payload_template", Section: Messages, Scope: LoadScope, Help: "the `TEXT` of a message, with placeholders such as {client}, {seq} and {stamp}",
			Access: Access{Parse: func(d *Draft, v Value) error { return setBody(d.Group, v.Texts[0], "") }, Print: func(d *Draft) any { return d.Group.Body.Text }},
			When:   func(d *Draft) bool { return sends(d.Group) && file(d) == "" }},
		{Key: "payload_file", Section: Messages, Scope: LoadScope, External: true, Help: "the `FILE` that holds a message, with the same placeholders",
			Access: Access{Parse: applyBodyFile, Print: func(d *Draft) any { return file(d) }},
			When:   func(d *Draft) bool { return sends(d.Group) }},
	}
}

func printSize(d *Draft) any {
	if g := d.Group; g.Body.Spread > 0 {
		return fmt.Sprintf("%d..%d", g.Payload-g.Body.Spread, g.Payload)
	}
	return d.Group.Payload
}
