//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

var fleetSizes = flag.String("fleets", "2x60,2x600,250x3", "the comma-separated `AGENTSxMINUTES` of the part fleet-memory")

// measureFleetMemory has the controller pick up runs that its agents have finished, and merges their shards again.
func (b *bench) measureFleetMemory() error {
	broker, err := lab.StartMosquitto(b.dir, nil)
	if err != nil {
		return err
	}
	defer broker.Stop()
	var lines []string
	for size := range strings.SplitSeq(*fleetSizes, ",") {
		var agents, minutes int
		if _, err := fmt.Sscanf(size, "%dx%d", &agents, &minutes); err != nil || agents < 1 || minutes < 1 {
			return errors.New("-fleets takes sizes such as 250x60")
		}
		progress("fleet-memory: %d agents, %d minutes", agents, minutes)
		dir, target := filepath.Join(b.dir, "fleet-memory"), "mqtt://"+broker.Address()
		run, merged := filepath.Join(dir, "run"), filepath.Join(dir, "merged")
		nodes, err := writeUnfinishedRun(run, target, agents, minutes)
		if err != nil {
			return err
		}
		line := fmt.Sprintf("%d\t%d", agents, minutes)
		for _, step := range []struct {
			out   string
			words []string
		}{{run, []string{"fleet", "run", "--control", target, "--target", target}}, {merged, append([]string{"merge"}, nodes...)}} {
			took, peak, err := timeCommand(b.pulsegen, append(step.words, "--out", step.out)...)
			if err = errors.Join(err, checkCount(step.out, int64(agents*minutes)*60*simulatedRate)); err != nil {
				return err
			}
			line += fmt.Sprintf("\t%s\t%.0f s", peak, took.Seconds())
		}
		lines = append(lines, line)
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
	}
	printTable("agents\tminutes\tpicked up: peak RSS\ttime\tmerged: peak RSS\ttime", lines)
	return nil
}

func checkCount(dir string, want int64) error {
	var s result.Summary
	text, err := os.ReadFile(filepath.Join(dir, journal.SummaryFile))
	err = errors.Join(err, json.Unmarshal(text, &s))
	if err == nil && (s.Operations[record.Publish] == nil || s.Operations[record.Publish].Succeeded != want) {
		return fmt.Errorf("%s does not hold each window once", dir)
	}
	return err
}

// writeUnfinishedRun leaves what a controller does that is killed as the last record has come. It returns the nodes' folders.
func writeUnfinishedRun(dir, target string, agents, minutes int) (folders []string, _ error) {
	p, err := plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {target}})
	if err != nil {
		return nil, err
	}
	random, start, length := rand.New(rand.NewPCG(1, 2)), time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), units.Seconds(60*minutes)
	pool := newTimeSource(random).pool(simulatedRate)
	var body bytes.Buffer
	records := json.NewEncoder(&body)
	for i := range 60 * minutes {
		err = errors.Join(err, records.Encode(report.Record{Window: syntheticWindow(random, start.Add(time.Duration(i)*time.Second), simulatedRate, pool[i%len(pool)])}))
	}
	err = errors.Join(err, records.Encode(report.Record{End: &record.End{Load: length}}))
	var nodes []map[string]string
	for i := range agents {
		name := fmt.Sprintf("board%03d", i)
		folder := filepath.Join(dir, "nodes", name)
		header, encodeErr := json.Marshal(report.Record{Header: &report.Header{Run: record.Run{
			ID: "memory", Node: name, Started: start, Duration: length, ScaleTime: 1, ScaleLoad: 1, Timeout: 60000, MaxLag: 100,
			Shard: &record.Shard{Index: i, Of: agents, Start: start, Rates: map[record.Operation]units.PerSecond{record.Publish: units.PerSecond(agents * simulatedRate)}},
		}}})
		err = errors.Join(err, encodeErr, os.MkdirAll(folder, 0o755), os.WriteFile(filepath.Join(folder, "spool.jsonl"), append(append(header, '\n'), body.Bytes()...), 0o600))
		folders, nodes = append(folders, folder), append(nodes, map[string]string{"name": name, "role": "load"})
	}
	state, encodeErr := json.Marshal(map[string]any{"format": 1, "fleet": "default", "run": "memory", "plan": p.TOML(), "folder": "nodes", "nodes": nodes})
	return folders, errors.Join(err, encodeErr, os.WriteFile(filepath.Join(dir, "fleet.json"), state, 0o600))
}
