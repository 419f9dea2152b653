//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pulsegen/cross/internal/lab"
)

// measureSMC times the commands on a log of Mosquitto, which is repeated to 300,000 rows.
func (b *bench) measureSMC() error {
	const rows = 300_000
	broker, err := lab.StartMosquitto(b.dir, pinnedTo(b.brokerCPU))
	if err != nil {
		return err
	}
	defer broker.Stop()
	log := filepath.Join(b.dir, "log.csv")
	if _, err := b.timed("smc record --target mqtt://127.0.0.1:%d --method paper --cases 20 --out %s", broker.Port, log); err != nil {
		return err
	}
	if err := repeatRows(log, rows); err != nil {
		return err
	}
	fmt.Printf("\nStatistical model checking, on one core\n\n")
	for _, method := range []string{"paper", "residual"} {
		model := filepath.Join(b.dir, method+".json")
		fit, err := b.timed("smc fit %s --method %s --out %s", log, method, model)
		if err != nil {
			return err
		}
		predict, err := b.timed("smc predict %s --clients 130 --thresholds 1 --out %s", model, filepath.Join(b.dir, method))
		if err != nil {
			return err
		}
		fmt.Printf("%-9s fit %d rows: %.2f s  one point of 130 clients: %.2f s\n", method, rows, fit.Seconds(), predict.Seconds())
	}
	return nil
}

// timed returns the wall time of a pulsegen command.
func (b *bench) timed(format string, args ...any) (time.Duration, error) {
	start := time.Now()
	if output, err := b.pinned(commandLine(b.pulsegen, format, args...)).CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%w: %s", err, output)
	}
	return time.Since(start), nil
}

func repeatRows(path string, rows int) error {
	log, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	lines := slices.Collect(bytes.Lines(log))
	for i := 1; len(lines) <= rows; i++ {
		lines = append(lines, lines[i])
	}
	return os.WriteFile(path, bytes.Join(lines[:rows+1], nil), 0o600)
}
