package boot

import (
	"context"
	"strconv"
	"strings"
	"time"

	"pulsegen/firmware/boot/internal/retry"
)

// powerFlags are a Raspberry Pi's get_throttled. The low bits tell of the present, and those from 16 up of all the time since the start.
type powerFlags uint32

const (
	underVoltage powerFlags = 1 << iota
	frequencyCapped
	throttled
	softTemperatureLimit

	pastShift      = 16
	presentFlags   = underVoltage | frequencyCapped | throttled | softTemperatureLimit
	healthInterval = 2 * time.Second
)

func (f powerFlags) String() string {
	switch {
	case f&underVoltage != 0:
		return "under-voltage slows the processor down, and spoils the figures; use a stronger power supply and a short, thick cable"
	case f != 0:
		return "the processor is throttled, which spoils the figures; give it a heat sink or a fan"
	}
	return "no under-voltage and no throttling"
}

// watchHealth says how the supply and the processor are, and then each change, though not too often for the card.
func watchHealth(ctx context.Context, read func() ([]byte, error), logf func(string, ...any)) {
	var told string
	var past powerFlags
	for wait := time.Duration(0); retry.Pause(ctx, wait); {
		text, err := read()
		var number uint64
		if err == nil {
			number, err = strconv.ParseUint(strings.TrimSpace(string(text)), 16, 32)
		}
		flags := powerFlags(number)
		news := "under-voltage and throttling cannot be seen on this board"
		if err == nil { // what has come and gone since the last look counts too
			news, past = ((flags | flags>>pastShift&^past) & presentFlags).String(), flags>>pastShift
		}
		wait = healthInterval
		if news != told {
			logf("%s", news)
			told, wait = news, 5*healthInterval
		}
	}
}
