//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/histogram"
	"pulsegen/report/units"
)

// load is what a generator is asked to publish.
type load struct {
	clients            int
	period             time.Duration // between one client's messages, in whole milliseconds
	qos                mqtt.QoS
	payload            units.Bytes
	subscriber, secure bool
}

// smallMessages returns a load of 16 bytes each at QoS 1.
func smallMessages(clients int, period time.Duration) load {
	return load{clients: clients, period: period, qos: 1, payload: 16}
}

var standardLoad = smallMessages(1000, 100*time.Millisecond)

func (l load) String() string {
	text := fmt.Sprintf("%s × %s, QoS %d, %s", units.Thousands(int64(l.clients)), units.PerSecond(1/l.period.Seconds()), l.qos, l.payload)
	if l.subscriber {
		text += ", a subscriber"
	}
	if l.secure {
		text += ", TLS"
	}
	return text
}

func (l load) rate() units.PerSecond {
	return units.PerSecond(float64(l.clients) / l.period.Seconds())
}

// longest is how long a generator is told to run. It is stopped well before.
const longest = 2 * time.Minute

// row is a generator, and what has been measured of it.
type row struct {
	name string
	// commands are its processes. One that subscribes comes first.
	commands func(to listener, l load) [][]string
	// peer is set for another project's generator.
	peer bool

	costs     []sample
	lag       histogram.Stats
	sustained units.PerSecond
	limit     string
}

// listener is a broker's port, with the file of its authority if it speaks TLS.
type listener struct {
	port   int
	caFile string
}

func commandLine(program, format string, args ...any) []string {
	return append([]string{program}, strings.Fields(fmt.Sprintf(format, args...))...)
}

func (b *bench) contenders(extraBaselines string) ([]*row, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	asBaseline := func(name, program, word string) *row {
		return &row{name: name, commands: func(to listener, l load) [][]string {
			return [][]string{commandLine(program, "%s %d %d %.0f %.0f 16 500", word, to.port, l.clients, float64(l.rate()), longest.Seconds())}
		}}
	}
	rows := []*row{b.own("pulsegen"), asBaseline("baseline", self, baselineCommand)}
	for _, program := range filepath.SplitList(extraBaselines) {
		rows = append(rows, asBaseline(filepath.Base(program), program, ""))
	}
	rows = append(rows, b.own("paho", "--driver", "paho", "--mqtt-version", "5"))
	for _, p := range []struct{ name, command, caFlag string }{{"emqtt_bench", "", "--cacertfile"}, {"nanomq_cli", "bench", "--cafile"}} {
		program, err := exec.LookPath(p.name)
		if err != nil {
			progress("%s is not on PATH, and is left out", p.name)
			continue
		}
		rows = append(rows, &row{name: p.name, peer: true, commands: func(to listener, l load) (all [][]string) {
			common := fmt.Sprintf("-h 127.0.0.1 -p %d -V 4 -i 1 -q %d", to.port, l.qos)
			if l.secure {
				common += fmt.Sprintf(" --ssl %s %s", p.caFlag, to.caFile)
			}
			if l.subscriber {
				all = append(all, commandLine(program, "%s sub %s -c 1 -t bench/#", p.command, common))
			}
			return append(all, commandLine(program, "%s pub %s -c %d -I %d -t bench/%%i -s %d", p.command, common, l.clients, l.period.Milliseconds(), int64(l.payload)))
		}})
	}
	return rows, nil
}

// own is pulsegen with some more flags.
func (b *bench) own(name string, flags ...string) *row {
	return &row{name: name, commands: func(to listener, l load) [][]string {
		return [][]string{append(b.pulsegenCommand(to, l, longest), flags...)}
	}}
}

func (b *bench) pulsegenCommand(to listener, l load, duration time.Duration) []string {
	line := commandLine(b.pulsegen, "run --json --clients %d --total-rate %f --qos %d --payload %d --duration %s",
		l.clients, float64(l.rate()), l.qos, int64(l.payload), duration)
	if l.subscriber {
		line = append(line, "--subscribers", "1")
	}
	scheme := "mqtt"
	if l.secure {
		scheme, line = "mqtts", append(line, "--ca-file", to.caFile)
	}
	return append(line, "--target", fmt.Sprintf("%s://127.0.0.1:%d", scheme, to.port), "--out", filepath.Join(b.dir, fmt.Sprint(time.Now().UnixNano())))
}
