package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/pace"
	"pulsegen/hwclock/gps"
	"pulsegen/hwclock/sntp"
	"pulsegen/report/units"
)

func parsePrecision(text string) (units.Percent, error) {
	n, err := setting.ParseQuantity(text, setting.UnitScale{"%": 1}, `write a percentage such as "2 %"`)
	if err == nil && (n < 0.1 || n > 50) {
		err = setting.OutOfRange(text, "0.1 %", "50 %")
	}
	return units.Percent(n), err
}

func trimmedText(text string) (string, error) { return strings.TrimSpace(text), nil }

func parseGPS(text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return "", nil
	}
	return text, gps.CheckSource(text)
}

func parseTimeServer(text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return "", nil
	}
	_, err := sntp.New(text)
	return text, err
}

// parseStart rounds up to a whole second, on which every load begins.
func parseStart(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return time.Time{}, nil
	}
	at, err := time.Parse(time.RFC3339, strings.ToUpper(strings.Replace(text, " ", "T", 1)))
	if err != nil {
		return time.Time{}, fmt.Errorf("cannot read %.60q; write a date and a time with its zone (RFC 3339), such as 2030-01-31T12:00:00Z", text)
	}
	if at.Year() < 1971 || at.Year() > 2200 {
		return time.Time{}, setting.OutOfRange(text, "the year 1971", 2200)
	}
	return at.Add(time.Second - 1).Truncate(time.Second).UTC(), nil
}

func parseRateOrZero(text string) (pace.Rate, error) {
	if n, err := setting.ParseQuantity(text, setting.RateUnits, ""); err == nil && n == 0 {
		return 0, nil
	}
	return setting.ParseRate(text)
}

func parseShard(text string) (spec.Shard, error) {
	index, of, _ := strings.Cut(text, "/")
	i, err1 := strconv.Atoi(strings.TrimSpace(index))
	n, err2 := strconv.Atoi(strings.TrimSpace(of))
	switch {
	case errors.Join(err1, err2) != nil || n < 1 || n > spec.MaxShards || i < 0:
		return spec.Shard{}, fmt.Errorf("cannot read %.40q; write this node's number and the number of nodes (up to %d), as in 0/3", text, spec.MaxShards)
	case i >= n:
		return spec.Shard{}, fmt.Errorf("nodes are numbered from 0, so the last of %d is %d/%[1]d", n, n-1)
	}
	return spec.Shard{Index: i, Of: n}, nil
}

func parsePrefix(text string) (spec.Template, error) {
	prefix, err := setting.ParsePlainTemplate(strings.TrimRight(text, "/"))
	if err == nil && (prefix == "" || spec.Contains(prefix, "+", "#", "{prefix}", "{group}", "{client", "{id}")) {
		err = errors.New("this cannot start every topic; use text such as tests/load, without wildcards")
	}
	return prefix, err
}

func parseProtocol(text string) (spec.Protocol, error) {
	if _, err := setting.ParseVersion(text); err == nil {
		return "", errors.New("this is a version of MQTT; give it as mqtt_version")
	}
	var names []spec.Protocol
	for _, p := range registry.Protocols {
		names = append(names, p.Name)
	}
	return setting.OneOf(names...)(text)
}

// parseOp reads the operation of any protocol, except those given.
func parseOp(except ...spec.Op) setting.Parser[spec.Op] {
	var ops []spec.Op
	for _, p := range registry.Protocols {
		for _, op := range p.Ops {
			if !slices.Contains(ops, op) && !slices.Contains(except, op) {
				ops = append(ops, op)
			}
		}
	}
	return setting.OneOf(ops...)
}

// The largest values.
const (
	MaxCount      = 1_000_000_000_000
	MaxThresholds = 1000
	maxTargets    = 4096
	maxSegments   = 1000
)
