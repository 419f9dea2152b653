//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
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

var (
	fleetSizes = flag.String("fleets", "2x60,2x600,250x3", "the comma-separated `AGENTSxMINUTES` that the part fleet-memory picks up")
	mergeSizes = flag.String("merges", "2x60,2x600,250x3", "the comma-separated `AGENTSxMINUTES` that it merges")
)

// measureFleetMemory has the controller pick up runs that its agents have finished, and merge join finished shards.
func (b *bench) measureFleetMemory() error {
	broker, err := lab.StartMosquitto(b.dir, nil)
	if err != nil {
		return err
	}
	defer broker.Stop()
	dir, target := filepath.Join(b.dir, "fleet-memory"), "mqtt://"+broker.Address()
	out := filepath.Join(dir, "out")
	var lines []string
	for _, way := range []struct {
		name, sizes string
		prepare     func(agents, minutes int) (words []string, _ error)
	}{
		{"picked up", *fleetSizes, func(agents, minutes int) ([]string, error) {
			return []string{"fleet", "run", "--control", target, "--target", target}, writeUnfinishedRun(out, target, agents, minutes)
		}},
		{"merged", *mergeSizes, func(agents, minutes int) ([]string, error) {
			folders, err := writeShards(dir, agents, minutes)
			return append([]string{"merge"}, folders...), err
		}},
	} {
		for size := range strings.FieldsFuncSeq(way.sizes, func(r rune) bool { return r == ',' }) {
			var agents, minutes int
			if _, err := fmt.Sscanf(size, "%dx%d", &agents, &minutes); err != nil || agents < 1 || minutes < 1 {
				return errors.New("-fleets and -merges take sizes such as 250x60")
			}
			words, err := way.prepare(agents, minutes)
			if err != nil {
				return err
			}
			took, peak, err := timeCommand(b.pulsegen, append(words, "--out", out)...)
			if err = errors.Join(err, checkCount(out, int64(agents*minutes)*60*simulatedRate), os.RemoveAll(dir)); err != nil {
				return err
			}
			progress("fleet-memory: %d agents, %d minutes, %s in %s", agents, minutes, way.name, peak)
			lines = append(lines, fmt.Sprintf("%s\t%d\t%d\t%s\t%.0f s", way.name, agents, minutes, peak, took.Seconds()))
		}
	}
	printTable("a run that is\tagents\tminutes\tpeak RSS\ttime", lines)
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

// writeUnfinishedRun leaves what a controller does that is killed as the last record has come.
func writeUnfinishedRun(dir, target string, agents, minutes int) error {
	p, err := plan.ResolveRemote(plan.Source{}, plan.Flags{"target": {target}})
	if err != nil {
		return err
	}
	var body bytes.Buffer
	records := json.NewEncoder(&body)
	for r := range shardRecords(minutes) {
		err = errors.Join(err, records.Encode(r))
	}
	var nodes []map[string]string
	for i := range agents {
		first := shardHeader(i, agents, minutes)
		name := first.Header.Run.Node
		folder := filepath.Join(dir, "nodes", name)
		header, encodeErr := json.Marshal(first)
		err = errors.Join(err, encodeErr, os.MkdirAll(folder, 0o755), os.WriteFile(filepath.Join(folder, "spool.jsonl"), append(append(header, '\n'), body.Bytes()...), 0o600))
		nodes = append(nodes, map[string]string{"name": name, "role": "load"})
	}
	state, encodeErr := json.Marshal(map[string]any{"format": 1, "fleet": "default", "run": "memory", "plan": p.TOML(), "folder": "nodes", "nodes": nodes})
	return errors.Join(err, encodeErr, os.WriteFile(filepath.Join(dir, "fleet.json"), state, 0o600))
}

// writeShards leaves finished results. Each journal is its shard's own header, and then one journal that
// all have in common, whose header a reader passes over. That saves encoding every window for every shard.
func writeShards(dir string, agents, minutes int) (folders []string, _ error) {
	common, err := encodeJournal(shardHeader(0, agents, minutes), shardRecords(minutes))
	for i := range agents {
		first := shardHeader(i, agents, minutes)
		folder := filepath.Join(dir, first.Header.Run.Node)
		own, encodeErr := encodeJournal(first, slices.Values([]report.Record{}))
		err = errors.Join(err, encodeErr, os.MkdirAll(folder, 0o755), os.WriteFile(filepath.Join(folder, journal.JournalFile), append(own, common...), 0o600))
		folders = append(folders, folder)
	}
	return folders, err
}

type memoryFile struct{ bytes.Buffer }

func (*memoryFile) Sync() error  { return nil }
func (*memoryFile) Close() error { return nil }

func encodeJournal(header report.Record, rest iter.Seq[report.Record]) ([]byte, error) {
	var file memoryFile
	w := journal.NewWriter(&file)
	err := w.Write(header)
	for r := range rest {
		err = errors.Join(err, w.Write(r))
	}
	err = errors.Join(err, w.Close())
	return file.Bytes(), err
}

var shardStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func shardHeader(index, agents, minutes int) report.Record {
	return report.Record{Header: &report.Header{Run: record.Run{
		ID: "memory", Node: fmt.Sprintf("board%03d", index), Started: shardStart, Duration: units.Seconds(60 * minutes), ScaleTime: 1, ScaleLoad: 1, Timeout: 60000, MaxLag: 100,
		Shard: &record.Shard{Index: index, Of: agents, Start: shardStart, Rates: map[record.Operation]units.PerSecond{record.Publish: units.PerSecond(agents * simulatedRate)}},
	}}}
}

// shardRecords yields all that follows a shard's header.
func shardRecords(minutes int) iter.Seq[report.Record] {
	return func(yield func(report.Record) bool) {
		random := rand.New(rand.NewPCG(1, 2))
		pool := newTimeSource(random).pool(simulatedRate)
		for i := range 60 * minutes {
			if !yield(report.Record{Window: syntheticWindow(random, shardStart.Add(time.Duration(i)*time.Second), simulatedRate, pool[i%len(pool)])}) {
				return
			}
		}
		yield(report.Record{End: &record.End{Load: units.Seconds(60 * minutes)}})
	}
}
