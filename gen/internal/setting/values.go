package setting

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/pace"
	"pulsegen/report/units"
)

// A value is parsed from text, whether it came from a flag or from TOML, so
// that the two accept the same forms and give the same errors.

var quantityForm = regexp.MustCompile(`^([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d,.]*)`)

// UnitScale maps a unit's lower-case spellings to its size.
type UnitScale map[string]float64

// With adds a unit.
func (u UnitScale) With(size float64, spellings ...string) UnitScale {
	for _, spelling := range spellings {
		u[spelling] = size
	}
	return u
}

// The units of each kind of quantity.
var (
	PlainUnits = UnitScale{"": 1}
	TimeUnits  = UnitScale{"ns": 1}.With(1e3, "us", "µs", "μs").With(1e6, "ms").
			With(1e9, "s", "sec", "secs", "second", "seconds").With(60e9, "m", "min", "mins", "minute", "minutes").
			With(3600e9, "h", "hr", "hrs", "hour", "hours").With(86400e9, "d", "day", "days")
	SizeUnits = UnitScale{"kb": 1e3, "mb": 1e6, "kib": 1 << 10, "mib": 1 << 20}.With(1, "", "b", "byte", "bytes")
	RateUnits = UnitScale{"/min": 1.0 / 60, "/h": 1.0 / 3600}.With(1, "", "/s", "/sec", "msg/s", "hz")
)

// ParseQuantity reads a number with one of the units. The hint shows the right form.
func ParseQuantity(text string, u UnitScale, hint string) (float64, error) {
	text = PlainSpaces(text)
	parts := quantityForm.FindStringSubmatch(text)
	if strings.Contains(text, ",") {
		return 0, fmt.Errorf("%q has a comma, which could mean thousands or decimals; write 1000 or 1.5", text)
	}
	if parts == nil || len(parts[0]) < len(text) {
		return 0, fmt.Errorf("cannot read %q; %s", text, hint)
	}
	size, known := u[strings.ToLower(strings.ReplaceAll(parts[2], " ", ""))]
	number, err := strconv.ParseFloat(strings.ReplaceAll(parts[1], "_", ""), 64)
	switch {
	case err != nil || math.IsInf(number*size, 0):
		return 0, fmt.Errorf("%q is too large; %s", text, hint)
	case !known && parts[2] == "" && number != 0:
		return 0, fmt.Errorf("%s has no unit; %s", text, hint)
	case !known && parts[2] != "":
		return 0, fmt.Errorf("%q has the wrong unit; %s", text, hint)
	}
	return number * size, nil
}

// PlainSpaces leaves one plain space between words, where text that was pasted may have no-break ones.
func PlainSpaces(text string) string { return strings.Join(strings.Fields(text), " ") }

// Parser reads the text of one value.
type Parser[T any] func(text string) (T, error)

// OutOfRange is the error for a value beyond its limits.
func OutOfRange(text string, low, high any) error {
	return fmt.Errorf("%s is out of range; use a value from %v to %v", strings.TrimSpace(text), low, high)
}

// Integer reads a whole number between two limits.
func Integer[T ~int | ~int64 | ~uint8 | ~uint64](low, high T) Parser[T] {
	return func(text string) (T, error) {
		hint := fmt.Sprintf("write a whole number from %d to %d", low, high)
		n, err := ParseQuantity(text, PlainUnits, hint)
		switch {
		case err != nil:
			return 0, err
		case n != math.Trunc(n):
			return 0, fmt.Errorf("%s is not a whole number; %s", text, hint)
		case n < float64(low) || n > float64(high):
			return 0, OutOfRange(text, low, high)
		}
		return T(n), nil
	}
}

// ParseNanoseconds reads a time with its unit.
func ParseNanoseconds(text string) (float64, error) {
	if d, err := time.ParseDuration(strings.TrimSpace(text)); err == nil { // takes 1m30s too
		return float64(d), nil
	}
	return ParseQuantity(text, TimeUnits, `write a time such as "500ms", "10s" or "5min"`)
}

// TimeSpan reads a time between two limits.
func TimeSpan(low, high time.Duration) Parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		ns, err := ParseNanoseconds(text)
		if err == nil && (ns < float64(low) || ns > float64(high)) {
			err = OutOfRange(text, FormatTime(low), FormatTime(high))
		}
		return time.Duration(math.Round(ns)), err
	}
}

// WholeSeconds reads a time that MQTT sends in seconds, where a bare number is customary.
func WholeSeconds(high time.Duration) Parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		if _, err := strconv.Atoi(strings.TrimSpace(text)); err == nil {
			text += "s"
		}
		d, err := TimeSpan(0, high)(text)
		if err == nil && d%time.Second != 0 {
			err = fmt.Errorf(`MQTT cannot send %s; use whole seconds, such as "60s"`, text)
		}
		return d, err
	}
}

// FormatTime writes 10m for Go's 10m0s.
func FormatTime(d time.Duration) string {
	text := strings.Replace(d.String(), "m0s", "m", 1)
	return strings.NewReplacer("h0m", "h", "µ", "u").Replace(text)
}

// ParseRate reads a rate above 0.
func ParseRate(text string) (pace.Rate, error) {
	const slowest = 1e-6
	n, err := ParseQuantity(text, RateUnits, `write operations a second, such as 10, 0.5 or "30/min"`)
	if err == nil && (n < slowest || n > float64(spec.MaxRate)) {
		err = OutOfRange(text, "0.000001", units.PerSecond(spec.MaxRate))
	}
	return pace.Rate(n), err
}

// ParsePayload reads a message's size.
func ParsePayload(text string) (units.Bytes, error) {
	const hint = `write a size such as 16 (bytes), "4 KiB" or "1 MB"`
	n, err := ParseQuantity(text, SizeUnits, hint)
	switch {
	case err != nil:
	case n < 0 || n > float64(spec.MaxPayload):
		err = OutOfRange(text, 0, spec.MaxPayload)
	case math.Abs(n-math.Round(n)) > 1e-6:
		err = fmt.Errorf("%s is not a whole number of bytes; %s", text, hint)
	}
	return units.Bytes(math.Round(n)), err
}

// ParseFactor reads a scale.
func ParseFactor(text string) (float64, error) {
	n, err := ParseQuantity(text, PlainUnits, "write a factor such as 0.1 or 2")
	if err == nil && (n < 1e-6 || n > 1e6) {
		err = OutOfRange(text, "0.000001", "1000000")
	}
	return n, err
}

// ParseSwitch reads true or false, in any usual spelling.
func ParseSwitch(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("cannot read %q; write true or false", text)
}

// OneOf reads one of the choices.
func OneOf[T ~string](choices ...T) Parser[T] {
	return func(text string) (T, error) {
		choice := T(strings.ToLower(strings.TrimSpace(text)))
		if slices.Contains(choices, choice) {
			return choice, nil
		}
		names := make([]string, len(choices))
		for i, c := range choices {
			names[i] = string(c)
		}
		return "", fmt.Errorf("%q is not a choice; %s", text, Suggest(text, names))
	}
}

// ParseVersion reads a version of MQTT.
func ParseVersion(text string) (mqtt.Version, error) {
	switch strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "v") {
	case "3.1.1", "311", "4":
		return mqtt.V311, nil
	case "5", "5.0":
		return mqtt.V5, nil
	}
	return 0, fmt.Errorf(`%q is not a version that pulsegen speaks; use "3.1.1" or "5"`, text)
}

var nameForm = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$`)

// ParseName reads a name that is safe in a topic, a client identifier and a path.
func ParseName(text string) (string, error) {
	text = strings.TrimSpace(text)
	if !nameForm.MatchString(text) {
		return "", fmt.Errorf("%q cannot be a name; use 1 to 64 letters, digits, dots, - and _", text)
	}
	return text, nil
}

// AnyText takes text as it is.
func AnyText(text string) (string, error) { return text, nil }

var placeholders = []string{"{run}", "{group}", "{client}", "{id}", "{prefix}"}

// ParseTemplate refuses a placeholder that is unknown, unless it may be a device's. ValidateDevices checks those.
func ParseTemplate(text string) (spec.Template, error) { return parseTemplate(text, true) }

// ParsePlainTemplate is ParseTemplate without the placeholders of a device.
func ParsePlainTemplate(text string) (spec.Template, error) { return parseTemplate(text, false) }

func parseTemplate(text string, ofDevices bool) (spec.Template, error) {
	for rest := text; ; {
		start := strings.IndexByte(rest, '{')
		if start < 0 {
			return spec.Template(text), nil
		}
		name, after, closed := strings.Cut(rest[start:], "}")
		if !closed {
			return "", fmt.Errorf("%q has a { that is never closed; the placeholders are %s", text, strings.Join(placeholders, ", "))
		}
		isDevice := ofDevices && strings.Count(name, "{") == 1 && spec.NamesDevice(spec.Template(name+"}"))
		if !isDevice && !slices.Contains(placeholders, name+"}") && spec.NumberForm.FindString(name+"}") != name+"}" {
			return "", fmt.Errorf("%s} is not a placeholder; %s", name, Suggest(name+"}", placeholders))
		}
		rest = after
	}
}

// FormatNumber writes x without an exponent.
func FormatNumber(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
