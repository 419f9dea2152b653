// Package lab runs the real programs that tests and benchmarks measure against.
// All of them stay on loopback, or in a test's own network namespaces.
package lab

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Tool returns the path of a program, or says how to get it.
func Tool(name string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not on PATH; install it, or use make, which fetches it", name)
}

// WithAllDescriptors makes a command run with its limit on open files raised. Go
// hands a child the soft limit that it started with, which is often 1,024.
func WithAllDescriptors(command []string) []string {
	return append([]string{"sh", "-c", `ulimit -n "$(ulimit -Hn)" 2>/dev/null; exec "$@"`, "sh"}, command...)
}

// Mosquitto is a broker on a loopback port.
type Mosquitto struct{ server }

// StartMosquitto starts a broker with its files in dir. The settings are added to
// its configuration, and launcher, such as taskset, goes before its command.
func StartMosquitto(dir string, launcher []string, settings ...string) (*Mosquitto, error) {
	program, err := Tool("mosquitto")
	if err != nil {
		return nil, err
	}
	m := &Mosquitto{server{name: "mosquitto", Log: filepath.Join(dir, "mosquitto.log")}}
	if m.Port, err = FreePort(); err != nil {
		return nil, err
	}
	lines := []string{
		fmt.Sprintf("listener %d 127.0.0.1", m.Port), "allow_anonymous true", "sys_interval 1",
		"set_tcp_nodelay true", "log_type error", "log_type warning",
	}
	if os.Geteuid() == 0 {
		lines = append(lines, "user root") // or it becomes a user who cannot read dir
	}
	m.last = m.Address()
	for _, setting := range settings {
		if words := strings.Fields(setting); len(words) == 3 && words[0] == "listener" {
			m.last = net.JoinHostPort(words[2], words[1])
		}
	}
	config := filepath.Join(dir, "mosquitto.conf")
	if err := os.WriteFile(config, []byte(strings.Join(append(lines, settings...), "\n")+"\n"), 0o600); err != nil {
		return nil, err
	}
	m.command = WithAllDescriptors(append(launcher, program, "-c", config))
	return m, m.Start()
}
