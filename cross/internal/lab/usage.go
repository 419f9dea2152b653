package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Reporter is a program that tells this machine's usage on a loopback port.
type Reporter struct{ server }

// The secrets of StartSNMP. Its User authenticates with SHA-256 and Password, and encrypts with AES and Privacy.
const (
	Community = "lab-c0mmunity"
	Privacy   = "lab-pr1vacy"
	// HostResourcesCommunity sees HOST-RESOURCES-MIB, and not UCD's tables.
	HostResourcesCommunity = "lab-h0st-only"
)

func newReporter(dir, name string) (r *Reporter, program string, err error) {
	r = &Reporter{server{name: name, Log: filepath.Join(dir, name+".log")}}
	if program, err = Tool(name); err == nil {
		r.Port, err = FreePort()
	}
	r.last = r.Address()
	return r, program, err
}

// StartNodeExporter starts Prometheus's node_exporter, with its log in dir.
func StartNodeExporter(dir string) (*Reporter, error) {
	r, program, err := newReporter(dir, "prometheus-node-exporter")
	if err != nil {
		return nil, err
	}
	r.command = []string{program, "--web.listen-address", r.Address(), "--collector.disable-defaults", "--collector.cpu", "--collector.meminfo"}
	return r, r.Start()
}

// StartSNMP starts Net-SNMP's agent, with its files in dir.
func StartSNMP(dir string) (*Reporter, error) {
	r, program, err := newReporter(dir, "snmpd")
	if err != nil {
		return nil, err
	}
	config := filepath.Join(dir, "agent.conf")
	lines := []string{
		fmt.Sprintf("agentaddress udp:%s,tcp:%[1]s", r.Address()), // TCP shows when it is ready
		"rocommunity " + Community + " 127.0.0.1", "rocommunity " + HostResourcesCommunity + " 127.0.0.1 .1.3.6.1.2.1",
		fmt.Sprintf("createUser %s SHA-256 %s AES %s", User, Password, Privacy), "rouser " + User + " priv", "",
	}
	if err := os.WriteFile(config, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		return nil, err
	}
	// SMUX would listen on every interface.
	r.command = []string{"env", "MIBS=", "SNMP_PERSISTENT_DIR=" + filepath.Join(dir, "state"), program, "-f", "-Lo", "-C", "-c", config, "-I", "-smux"}
	return r, r.Start()
}
