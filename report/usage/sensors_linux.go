package usage

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/units"
)

// piThrottledNow masks the bits of a Raspberry Pi's get_throttled that tell of
// the present: under-voltage, capped frequency, throttling, soft temperature limit.
const piThrottledNow = 0xf

// piPastShift leads from those bits to the same for all the time since the start.
const piPastShift = 16

// imageFlags is that file on the SD card image, whose kernel has it from cross/driver.
const imageFlags = "bus/platform/devices/raspberrypi-hwmon/get_throttled"

// sensors holds the paths of the thermal readings that this machine has.
type sensors struct {
	zones    []string // thousandths of a degree
	piFlags  []string // hexadecimal
	alarms   []string // above 0 while slowed down
	counters []string // rise each time a core is slowed down
	events   int64    // the counters' sum when last read
	piPast   int64    // the flags of the past when last read
}

func findSensors(sysRoot string) *sensors {
	glob := func(pattern string) []string {
		paths, _ := filepath.Glob(filepath.Join(sysRoot, pattern)) // the patterns are well formed
		return paths
	}
	s := &sensors{
		zones:    glob("class/thermal/thermal_zone*/temp"),
		piFlags:  slices.Concat(glob("devices/platform/soc*/*firmware/get_throttled"), glob(imageFlags)),
		counters: glob("devices/system/cpu/cpu*/thermal_throttle/core_throttle_count"),
	}
	for _, device := range glob("class/thermal/cooling_device*") {
		// Fans are cooling devices too, but they slow nothing down.
		if kind := readLine(filepath.Join(device, "type")); strings.Contains(kind, "cpufreq") || kind == "Processor" {
			s.alarms = append(s.alarms, filepath.Join(device, "cur_state"))
		}
	}
	for _, device := range glob("class/hwmon/hwmon*") {
		if readLine(filepath.Join(device, "name")) == "rpi_volt" {
			s.alarms = append(s.alarms, filepath.Join(device, "in0_lcrit_alarm"))
		}
	}
	s.throttled()
	return s
}

func readLine(path string) string {
	text, _ := os.ReadFile(path) // a sensor that cannot be read has no value
	return strings.TrimSpace(string(text))
}

func readNumbers(paths []string, base int) (numbers []int64) {
	for _, path := range paths {
		if n, err := strconv.ParseInt(strings.TrimPrefix(readLine(path), "0x"), base, 64); err == nil {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func (s *sensors) temperature() (hottest *units.Celsius) {
	for _, n := range readNumbers(s.zones, 10) {
		if degrees := units.Celsius(n) / 1000; hottest == nil || degrees > *hottest {
			hottest = &degrees
		}
	}
	return hottest
}

func (s *sensors) throttled() *bool {
	flags, alarms, counters := readNumbers(s.piFlags, 16), readNumbers(s.alarms, 10), readNumbers(s.counters, 10)
	if len(flags)+len(alarms)+len(counters) == 0 {
		return nil
	}
	var events int64
	for _, n := range counters {
		events += n
	}
	slowed := events > s.events
	s.events = events
	for _, n := range flags {
		past := n >> piPastShift // a new one tells of a dip between two readings
		slowed = slowed || (n|past&^s.piPast)&piThrottledNow != 0
		s.piPast |= past
	}
	for _, n := range alarms {
		slowed = slowed || n > 0
	}
	return &slowed
}
