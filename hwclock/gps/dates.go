package gps

import (
	"runtime/debug"
	"strconv"
	"time"
)

// epoch is the time of the build, in seconds since 1970. The Makefile sets it.
var epoch string

const (
	// rollover is the time after which the week number that the satellites send repeats.
	rollover = 1024 * 7 * 24 * time.Hour
	// buildMargin allows for a wrong clock on the machine that made the build.
	buildMargin = 48 * time.Hour
)

// dates is the span in which a date is believed. It is one rollover long, so while today is within it,
// a date that is wrong by any number of rollovers is not.
type dates struct{ from time.Time }

func believableDates() dates {
	var settings []debug.BuildSetting
	if info, ok := debug.ReadBuildInfo(); ok {
		settings = info.Settings
	}
	return dates{buildTime(epoch, settings).Add(-buildMargin)}
}

// buildTime is never before this code was written, whatever a reproducible build is stamped with.
func buildTime(stamp string, settings []debug.BuildSetting) time.Time {
	var built time.Time
	for _, s := range settings {
		if s.Key == "vcs.time" {
			built, _ = time.Parse(time.RFC3339, s.Value) // zero if it is no time
		}
	}
	if seconds, err := strconv.ParseInt(stamp, 10, 64); err == nil {
		built = time.Unix(seconds, 0)
	}
	if written := time.Date(2026, time.December, 1, 0, 0, 0, 0, time.UTC); built.Before(written) {
		return written
	}
	return built.UTC()
}

func (d dates) check(t time.Time) error {
	switch {
	case t.Before(d.from):
		return errEarly
	case t.Sub(d.from) >= rollover:
		return errLate
	}
	return nil
}

// year gives two digits their century: the latest one that does not put them over 50 years ahead.
func (d dates) year(digits int) int {
	latest := d.from.Year() + 50
	return latest - (latest-digits)%100
}
