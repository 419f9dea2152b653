//go:build linux && emulated

package acceptance

import (
	"debug/elf"
	"path/filepath"
	"testing"

	"pulsegen/cross/internal/lab"
)

// TestTheARMBinariesUnderEmulation shows function, not accuracy. It takes the binaries of make cross.
func TestTheARMBinariesUnderEmulation(t *testing.T) {
	for target, emulator := range map[string][]string{
		"arm64": {"qemu-aarch64-static", "-cpu", "cortex-a53"},
		"armv7": {"qemu-arm-static", "-cpu", "cortex-a7"},
		"armv6": {"qemu-arm-static", "-cpu", "arm1176"},
	} {
		t.Run(target, func(t *testing.T) {
			program := must(filepath.Abs("../../dist/pulsegen-linux-" + target))(t)
			file := must(elf.Open(program))(t)
			defer file.Close()
			if file.Section(".interp") != nil || file.Section(".dynamic") != nil {
				t.Error("the binary is not static")
			}
			command := []string{must(lab.Tool(emulator[0]))(t), emulator[1], emulator[2], program}
			broker := mosquitto(t)
			for _, flags := range []string{"--mqtt-version 3.1.1 --qos 1", "--mqtt-version 5 --qos 2"} {
				s := launch(t, false, command, "run --out out --target %s --clients 20 --rate 5 --duration 2s --subscribers 1 --max-lag 5s %s", broker.Address(), flags).exits(0).summary()
				s.has("run.driver=epoll operations.publish.succeeded=200 delivery.received=200 run.watched.server=mosquitto")
				t.Logf("%s: %v timestamps, median delay %v ms", flags, s.at("generator.timestamps"), s.at("operations.publish.delay_ms.p50"))
			}
			if count := brokerCount(t, broker); count != 400 {
				t.Errorf("the broker counted %d messages", count)
			}
		})
	}
}
