//go:build linux

package acceptance

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"pulsegen/cross/internal/lab"
	"pulsegen/cross/internal/netns"
)

// otherVersion is the release of a second binary, beside the first.
const otherVersion = "v0.0.1-other"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience / 2); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// fleet is a bridge with a control broker and the controller on it, a server's box, and a host for each agent.
type fleet struct {
	t       *testing.T
	bridge  *netns.Bridge
	control *lab.Control
	box     *netns.Host
	server  *lab.Mosquitto
	target  string
	agents  map[string]*agent
	out     string
}

type agent struct {
	*process
	host *netns.Host
}

func newFleet(t *testing.T) *fleet {
	t.Helper()
	f := &fleet{t: t, bridge: must(netns.NewBridge())(t), agents: map[string]*agent{}, out: filepath.Join(t.TempDir(), "out")}
	t.Cleanup(f.bridge.Close)
	users := []string{"controller", "ada", "bob", "watcher"}
	f.control = must(lab.StartControl(t.TempDir(), "../../configs/fleet", f.bridge.Address, nil, users))(t)
	t.Cleanup(f.control.Stop)
	f.box = must(f.bridge.AddHost())(t)
	f.server = must(lab.StartMosquitto(t.TempDir(), f.box.Launcher, "log_type all", "listener 1883 "+f.box.Address))(t)
	t.Cleanup(f.server.Stop)
	f.target = "mqtt://" + f.box.Address + ":1883"
	return f
}

// wholeFleet has three agents, of which one logs in by certificate, and a monitor.
func wholeFleet(t *testing.T) *fleet {
	t.Helper()
	f := newFleet(t)
	f.addAgent("ada", "")
	f.addAgent("bob", "")
	pair := must(f.control.Authority.Issue(lab.Certificate{Name: "cyd"}))(t)
	f.start(binary, "cyd", must(f.bridge.AddHost())(t), "--control mqtts://%s --control-ca-file %s --control-cert-file %s --control-key-file %s --allow-target %s --capacity 1000",
		f.control.ByCertificate, f.control.Authority.File, pair.CertFile, pair.KeyFile, f.box.Address)
	f.start(binary, "watcher", f.box, "%s --role monitor --sut-pid %d --allow-target %s", f.control.Flags("watcher"), f.server.PID(), f.box.Address)
	return f.ready()
}

func (f *fleet) addAgent(name, flags string) *fleet {
	f.start(binary, name, must(f.bridge.AddHost())(f.t), "%s --allow-target %s:1883 --capacity 1000 %s", f.control.Flags(name), f.box.Address, flags)
	return f
}

func (f *fleet) start(program, name string, host *netns.Host, format string, args ...any) {
	command := slices.Concat(host.Launcher, []string{"env", "OFFERED=one", "PRIVATE=" + private, program})
	p := launch(f.t, true, command, "agent --name %s --dir journals %s", name, fmt.Sprintf(format, args...))
	f.agents[name] = &agent{p, host}
	f.t.Cleanup(func() {
		_ = p.Process.Kill() // it may have ended already
		for p.lines.Scan() {
			p.stderr.WriteString(p.lines.Text() + "\n")
		}
		if said := p.output(); strings.Contains(said, "DATA RACE") || strings.Contains(said, "panic:") || strings.Contains(said, lab.Password) || f.t.Failed() {
			f.t.Errorf("%s said:\n%s", name, said)
		}
	})
}

// ready waits until every agent is listed.
func (f *fleet) ready() *fleet {
	f.t.Helper()
	eventually(f.t, "the agents", func() bool {
		list := pulsegen(f.t, "fleet list --json %s", f.control.Flags("controller"))
		for list.lines.Scan() {
		}
		_ = list.Wait() // the list may be empty so far
		for name := range f.agents {
			if !strings.Contains(list.stdout.String(), `"`+name+`"`) {
				return false
			}
		}
		return true
	})
	return f
}

// run starts a controller. Its load is 60 messages a second, each to three subscribers.
func (f *fleet) run(format string, args ...any) *process {
	f.t.Helper()
	return pulsegen(f.t, "fleet run %s --out %s --target %s %s --timeout 6s --clients 6 --rate 10 --subscribers 3 %s",
		f.control.Flags("controller"), f.out, f.target, busyMachine, fmt.Sprintf(format, args...))
}

func (f *fleet) published() int { return brokerCount(f.t, f.server) }

// logged counts the lines in the server's log that hold text.
func (f *fleet) logged(text string) int {
	return bytes.Count(must(os.ReadFile(f.server.Log))(f.t), []byte(text))
}

// loadGoesOn waits until the server has had so many seconds more of the load.
func (f *fleet) loadGoesOn(seconds int) {
	f.t.Helper()
	want := f.published() + 60*seconds
	eventually(f.t, "the load", func() bool { return f.published() >= want })
}

func (f *fleet) summary() tree {
	f.t.Helper()
	return parse(f.t, must(os.ReadFile(filepath.Join(f.out, "summary.json")))(f.t))
}

// isWhole checks a result against the plan, and against the server's own counts.
func (f *fleet) isWhole(seconds int) tree {
	f.t.Helper()
	s, messages := f.summary(), 60*seconds
	s.has("load_seconds=%d clients.peak=9 operations.connect.scheduled=9 operations.publish.scheduled=%d operations.publish.succeeded=%[2]d operations.publish.delay_ms.count=%[2]d", seconds, messages)
	s.has("delivery.expected=%d delivery.received=%[1]d delivery.lost=0 delivery.duplicated=0 delivery.foreign=0", 3*messages)
	if in, out, clients := f.published(), f.logged(": Sending PUBLISH to "), f.logged(": New client connected "); in != messages || out != 3*messages || clients != 9 {
		f.t.Errorf("the server counts %d messages in, %d out and %d connections; want %d, %d and 9", in, out, clients, messages, 3*messages)
	}
	return s
}

// visitor is another client of the control broker.
type visitor struct {
	*paho.Client
	heard chan *paho.Publish
}

func (f *fleet) visit(user, password string) (*visitor, error) {
	authorities := x509.NewCertPool()
	authorities.AppendCertsFromPEM(must(os.ReadFile(f.control.Authority.File))(f.t))
	conn := must(tls.Dial("tcp", f.control.ByPassword, &tls.Config{RootCAs: authorities}))(f.t)
	f.t.Cleanup(func() { _ = conn.Close() })
	v := &visitor{heard: make(chan *paho.Publish, 10000)}
	v.Client = paho.NewClient(paho.ClientConfig{Conn: packets.NewThreadSafeConn(conn), OnPublishReceived: []func(paho.PublishReceived) (bool, error){
		func(r paho.PublishReceived) (bool, error) { v.heard <- r.Packet; return true, nil },
	}})
	_, err := v.Connect(context.Background(), &paho.Connect{CleanStart: true, Username: user, UsernameFlag: user != "", Password: []byte(password), PasswordFlag: password != ""})
	return v, err
}

// listenAs hears all that the broker lets a user hear.
func (f *fleet) listenAs(user string) *visitor {
	v := must(f.visit(user, lab.Password))(f.t)
	must(v.Subscribe(context.Background(), &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: "#", QoS: 1}}}))(f.t)
	return v
}

func (v *visitor) say(topic string, payload []byte) error {
	_, err := v.Publish(context.Background(), &paho.Publish{Topic: topic, Payload: payload, QoS: 1})
	return err
}
