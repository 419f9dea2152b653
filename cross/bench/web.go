//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/result"
)

// measureWeb sets a run that three browsers watch beside one without a page.
func (b *bench) measureWeb() error {
	broker, err := lab.StartMosquitto(b.dir, []string{"taskset", "-c", fmt.Sprint(b.brokerCPU)})
	if err != nil {
		return err
	}
	defer broker.Stop()
	var lines []string
	for _, rate := range []int{1000, 10000} {
		var rounds [2][]result.GeneratorSummary
		for round := range 2 * b.rounds {
			progress("web: %d/s, run %d", rate, round+1)
			cost, err := b.runWatched(broker.Address(), rate, 3*(round%2))
			if err != nil {
				return err
			}
			rounds[round%2] = append(rounds[round%2], cost)
		}
		median := func(watched int, of func(*result.GeneratorSummary) float64) float64 {
			slices.SortFunc(rounds[watched], func(x, y result.GeneratorSummary) int { return cmp.Compare(of(&x), of(&y)) })
			return of(&rounds[watched][b.rounds/2])
		}
		cpu := func(g *result.GeneratorSummary) float64 { return float64(g.CPU) }
		lag := func(g *result.GeneratorSummary) float64 { return float64(*g.SendLag.P99) }
		lines = append(lines, fmt.Sprintf("%d\t%.3f s\t%.3f s\t%.3f\t%.2f ms\t%.2f ms", rate, median(0, cpu), median(1, cpu), median(1, cpu)/median(0, cpu), median(0, lag), median(1, lag)))
	}
	printTable("messages/s\tCPU\twatched\tratio\tsend lag p99\twatched", lines)
	return nil
}

// runWatched reads the page's events as browsers do. Their drawing is another machine's work.
func (b *bench) runWatched(target string, rate, browsers int) (none result.GeneratorSummary, _ error) {
	port, err := lab.FreePort()
	if err != nil {
		return none, err
	}
	out := filepath.Join(b.dir, "web")
	defer os.RemoveAll(out)
	line := fmt.Sprintf("-c %d %s run --json --target %s --clients 100 --total-rate %d --qos 1 --duration %s --out %s", b.generatorCPU, b.pulsegen, target, rate, 2*b.span, out)
	if browsers > 0 {
		line += fmt.Sprint(" --web ", port)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*b.span+stepTimeout)
	defer cancel()
	heard := make(chan int, browsers)
	for range browsers {
		go func() { heard <- countEvents(ctx, fmt.Sprintf("http://127.0.0.1:%d/events", port)) }()
	}
	var s result.Summary
	text, runErr := exec.CommandContext(ctx, "taskset", strings.Fields(line)...).Output()
	if err := json.Unmarshal(text, &s); err != nil || s.Generator.SendLag.P99 == nil {
		return none, fmt.Errorf("the run gave no figures: %w", errors.Join(runErr, err))
	}
	for range browsers {
		if <-heard < int(2*b.span.Seconds()) {
			return none, errors.New("a browser did not get each second")
		}
	}
	return s.Generator, nil
}

func countEvents(ctx context.Context, address string) int {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, address, nil) // the address is sound
		if answer, err := http.DefaultClient.Do(request); err == nil {
			text, _ := io.ReadAll(answer.Body) // it ends with the run
			_ = answer.Body.Close()
			return bytes.Count(text, []byte("data: "))
		}
	}
	return 0
}
