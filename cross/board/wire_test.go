//go:build linux && emulated

package board

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/result"
)

// TestTwoBoardsOnOneWire shows function, not accuracy: the host passes each edge on, to one board and then the other.
func TestTwoBoardsOnOneWire(t *testing.T) {
	dir := t.TempDir()
	broker, err := lab.StartMosquitto(dir, nil)
	check(t, err)
	defer broker.Stop()
	address := fmt.Sprintf("%s:%d", host, broker.Port)

	network := []string{"-netdev", "user,id=net,ipv6=off", "-device", "virtio-net-pci,netdev=net,romfile="}
	boards := map[string]guest{"a": boot(t, network...), "b": boot(t, network...)}
	boards["a"].do(t, "step -5000h")
	boards["b"].do(t, "step 77m")
	for name, pins := range map[string]string{"a": "--pps GPIO18 --pps-out GPIO17", "b": "--pps gpiochip0:3"} {
		g := boards[name]
		for _, command := range []string{"insmod failover", "insmod net_failover", "insmod virtio_net", "address 10.0.2.15"} {
			g.do(t, command)
		}
		agent := fmt.Sprintf("/arm64 agent --name %s --control mqtt://%s --no-auth --allow-target %[2]s --clock-wait 2m %s", name, address, pins)
		go func() { _, _ = g.Run(t.Context(), root, strings.Fields(agent)...) }() // until the plug is pulled
	}
	unplug := boards["a"].Wire("GPIO17", boards["a"].Board, boards["b"].Board)
	defer func() { check(t, unplug()) }()

	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	defer cancel()
	controller := func(arguments string) string {
		line := strings.Fields("fleet " + arguments + " --control mqtt://" + broker.Address())
		said, _ := exec.CommandContext(ctx, "../../bin/pulsegen", line...).CombinedOutput() // a busy host makes a run inconclusive
		return string(said)
	}
	for list := ""; strings.Count(list, "idle") < 2; list = controller("list") {
		if ctx.Err() != nil {
			t.Fatalf("the agents did not come:\n%s", list)
		}
	}
	out := filepath.Join(dir, "out")
	said := controller("run --agents a,b --assign clients=a --assign subscribers=b --clients 1 --subscribers 1 --rate 10 --duration 5s --max-lag 30s --target " + address + " --out " + out)
	t.Log(said)
	text, err := os.ReadFile(filepath.Join(out, "summary.json"))
	check(t, err)
	var s result.Summary
	check(t, json.Unmarshal(text, &s))
	for _, node := range s.Nodes {
		if node.Clock.Source != "wire:a" || node.Clock.ErrorBound == nil {
			t.Errorf("%s has the clock %+v", node.Name, node.Clock)
		}
	}
	d := s.Delivery
	if len(s.Nodes) != 2 || d.Received != 50 || d.LatencyBound == nil || *d.LatencyBound > 400_000 || *d.Latency.P50 > 1000 {
		t.Errorf("%d nodes, and %+v", len(s.Nodes), d)
	}
	if time.Since(s.Run.Started).Abs() > 5*time.Minute || !strings.Contains(said, "not UTC") {
		t.Errorf("the run is dated %s, or passes for UTC", s.Run.Started)
	}
}
