// Package link carries a fleet's messages through its control broker.
package link

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/autopaho"
	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/terminal"
)

const (
	connectTimeout = 4 * time.Second
	keepAlive      = 5 // seconds; Mosquitto's clients take no less
	maxMessageSize = 4 << 20
)

// Protocol is the version of the messages.
const Protocol = 1

// StatusKind is the one kind of message that the broker retains. It is also an agent's will.
const StatusKind = "status"

// PulsesKind is the one kind of message that agents hear from each other.
const PulsesKind = "pulses"

// helloKind is an empty message, of which only the broker's answer matters.
const helloKind = "hello"

// Broker is the control broker, and the login there.
type Broker struct {
	plan.Target
	Fleet, User string
	Password    plan.Secret
	TLS         *tls.Config
	// Network, if not nil, takes the broker's place.
	Network Network
}

// Network is a simulated control broker.
type Network interface {
	// Join connects l. The network calls l.SetUp and l.HandlePublish.
	Join(l *Conn) Client
}

// Client is what a Conn needs of an MQTT client that reconnects.
type Client interface {
	Publish(context.Context, *paho.Publish) (*paho.PublishResponse, error)
	Unsubscribe(context.Context, *paho.Unsubscribe) (*paho.Unsuback, error)
	Disconnect(context.Context) error
}

// Envelope is what every version of the protocol has.
type Envelope struct {
	Protocol int             `json:"protocol"`
	Version  string          `json:"version"` // of pulsegen
	Body     json.RawMessage `json:"body"`
}

// Mismatch says why the sender cannot work with a pulsegen of the given version, if it cannot.
func (e *Envelope) Mismatch(sender, receiver, version string) error {
	switch {
	case e.Protocol != Protocol:
		return fmt.Errorf("%s speaks protocol %d (pulsegen %.40q), and %s protocol %d (pulsegen %q); install one version on both", sender, e.Protocol, e.Version, receiver, Protocol, version)
	case e.Version != version:
		return fmt.Errorf("%s has pulsegen version %.40q, and %s has %q; install one version on both", sender, e.Version, receiver, version)
	}
	return nil
}

// Message is one that has come, from or for the agent of that name.
type Message struct {
	Name, Kind string
	Envelope
}

// Decode reads the body, and reports whether it could.
func (m *Message) Decode(body any) bool { return json.Unmarshal(m.Body, body) == nil }

// Conn is a connection to the control broker that comes back by itself. It may lose any message.
type Conn struct {
	Broker
	Version string
	// Agent is the name of the agent at this end, or empty at the controller's.
	Agent string
	Will  any
	// HearPulses makes an agent subscribe to PulsesKind too.
	HearPulses bool
	// These must not block.
	Receive func(Message)
	Changed func(problem error) // nil once the link is up

	up      atomic.Bool
	out     chan *paho.Publish
	manager Client
	cancel  context.CancelFunc
}

func (l *Conn) topic(direction, name, kind string) string {
	return "pulsegen-fleet/" + l.Fleet + "/" + direction + "/" + name + "/" + kind
}

func (l *Conn) encode(body any) []byte {
	text, _ := json.Marshal(struct { // the bodies are plain data
		Protocol int    `json:"protocol"`
		Version  string `json:"version"`
		Body     any    `json:"body"`
	}{Protocol, l.Version, body})
	return text
}

// Connect starts to connect in the background. Send drops a message once queueLength of them wait.
func (l *Conn) Connect(queueLength int) (err error) {
	l.out = make(chan *paho.Publish, queueLength)
	ctx, cancel := context.WithCancel(context.Background())
	if l.Network != nil {
		l.manager = l.Network.Join(l)
	} else if l.manager, err = autopaho.NewConnection(ctx, l.config(ctx)); err != nil {
		cancel()
		return err
	}
	l.cancel = cancel
	go l.write(ctx)
	return nil
}

func (l *Conn) config(ctx context.Context) autopaho.ClientConfig {
	config := autopaho.ClientConfig{
		ServerUrls: []*url.URL{l.Request()}, KeepAlive: keepAlive, ConnectTimeout: connectTimeout,
		ReconnectBackoff: func(attempt int) time.Duration {
			return time.Duration(min(attempt, 4))*200*time.Millisecond + mathrand.N(100*time.Millisecond)
		},
		AttemptConnection: func(ctx context.Context, _ autopaho.ClientConfig, _ *url.URL) (net.Conn, error) { return l.dial(ctx) },
		ConnectPacketBuilder: func(c *paho.Connect, _ *url.URL) (*paho.Connect, error) {
			c.CleanStart = true
			c.Properties = &paho.ConnectProperties{ReceiveMaximum: new(uint16(64)), MaximumPacketSize: new(uint32(maxMessageSize)), RequestProblemInfo: true}
			return c, nil
		},
		OnConnectionUp: func(m *autopaho.ConnectionManager, _ *paho.Connack) { go l.subscribe(ctx, m) },
		OnConnectionDown: func() bool {
			l.SetUp(false)
			return true
		},
		OnConnectError: func(err error) { l.Changed(l.explain(err)) },
	}
	config.ConnectUsername, config.ConnectPassword = l.User, []byte(l.Password.Reveal())
	config.OnPublishReceived = []func(paho.PublishReceived) (bool, error){l.HandlePublish}
	config.ClientID = "pulsegen-controller-" + strings.ToLower(rand.Text())
	if l.Agent != "" {
		// With a fixed ID, a new connection ends the old one, whose will then cannot come later.
		config.ClientID = "pulsegen-agent:" + l.Fleet + ":" + l.Agent
		config.WillMessage = &paho.WillMessage{Topic: l.topic("from", l.Agent, StatusKind), Payload: l.encode(l.Will), Retain: true}
		config.DisconnectPacketBuilder = func() *paho.Disconnect { return &paho.Disconnect{ReasonCode: 0x04} } // with the will
	}
	return config
}

// ErrLost is in the problem of a link that was up.
var ErrLost = errors.New("was lost")

// SetUp takes the news that the link is connected and subscribed, or is no more.
func (l *Conn) SetUp(up bool) {
	if was := l.up.Swap(up); up {
		l.Changed(nil)
	} else if was {
		l.Changed(fmt.Errorf("the connection to the control broker %s %w", l.Target, ErrLost))
	}
}

// Up reports whether the link is connected and subscribed.
func (l *Conn) Up() bool { return l.up.Load() }

// Answers asks the broker for a sign of life. A link that is dead looks up until its keep-alive has run out.
func (l *Conn) Answers() bool {
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeout)
	defer cancel()
	answer, _ := l.manager.Unsubscribe(ctx, &paho.Unsubscribe{Topics: []string{l.topic("to", "nobody", helloKind)}})
	return answer != nil && l.Up()
}

func (l *Conn) explain(err error) error {
	if refusal, ok := errors.AsType[*autopaho.ConnackError](err); ok {
		return fmt.Errorf("the control broker %s refused the connection with reason 0x%02x (%s); check --control-user and its password or the certificate, and that it speaks MQTT 5", l.Target, refusal.ReasonCode, mqtt.Reason(refusal.ReasonCode))
	}
	return fmt.Errorf("cannot reach the control broker (%s); check --control, and its certificates", Sanitize(l.Password.Redact(err.Error())))
}

func (l *Conn) subscribe(ctx context.Context, m *autopaho.ConnectionManager) {
	filter := paho.SubscribeOptions{Topic: l.topic("from", "+", "+")}
	if l.Agent != "" {
		filter = paho.SubscribeOptions{Topic: l.topic("to", l.Agent, "+"), RetainAsPublished: true}
	}
	_, err := m.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{filter}})
	if err != nil {
		err = fmt.Errorf("cannot subscribe to %s (%s); check the control broker's access rules", filter.Topic, Sanitize(err.Error()))
	} else {
		err = l.greet(ctx, m)
	}
	if err != nil {
		l.Changed(err)
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
			if !l.up.Load() {
				m.TerminateConnectionForTest() // autopaho's only way to start over
			}
		}
		return
	}
	if l.HearPulses {
		// An agent whose pulse is a GPS receiver's can do without, and the clock of another tells what it lacks.
		_, _ = m.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: l.topic("from", "+", PulsesKind)}}})
	}
	l.SetUp(true)
}

// greet finds out whether an agent may speak. At QoS 0, a broker drops what it forbids without a word.
func (l *Conn) greet(ctx context.Context, m Client) error {
	if l.Agent == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	answer, _ := m.Publish(ctx, &paho.Publish{Topic: l.topic("from", l.Agent, helloKind), QoS: 1})
	if answer == nil || answer.ReasonCode < 0x80 {
		return nil
	}
	return fmt.Errorf("the control broker does not let this agent write to %s (%s), so no controller can see it; its --name, %s, must be its user there: that of --control-user, or the certificate's common name",
		l.topic("from", l.Agent, "#"), mqtt.Reason(answer.ReasonCode), l.Agent)
}

// HandlePublish gives Receive the message in a packet, if it holds one.
func (l *Conn) HandlePublish(received paho.PublishReceived) (bool, error) {
	p := received.Packet
	levels := strings.Split(p.Topic, "/")
	if ours := len(levels) == 5 && CheckName("", levels[3]) == nil; !ours {
		return true, nil
	}
	m := Message{Name: levels[3], Kind: levels[4]}
	if (!p.Retain || m.Kind == StatusKind) && json.Unmarshal(p.Payload, &m.Envelope) == nil {
		l.Receive(m)
	}
	return true, nil
}

// Send never waits.
func (l *Conn) Send(name, kind string, body any) {
	direction := "to"
	if l.Agent != "" {
		direction = "from"
	}
	select {
	case l.out <- &paho.Publish{Topic: l.topic(direction, name, kind), Payload: l.encode(body), Retain: kind == StatusKind}:
	default:
	}
}

func (l *Conn) write(ctx context.Context) {
	for {
		select {
		case p := <-l.out:
			_, _ = l.manager.Publish(ctx, p) // what matters is sent again
		case <-ctx.Done():
			return
		}
	}
}

// Close gives what is queued a moment to leave.
func (l *Conn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	for more := true; more; time.Sleep(10 * time.Millisecond) {
		more = len(l.out) > 0 && ctx.Err() == nil
	}
	_ = l.manager.Disconnect(ctx)
	l.cancel()
}

// dial goes straight to the broker, where autopaho would heed a proxy in the environment.
func (b *Broker) dial(ctx context.Context) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	address := net.JoinHostPort(b.Host, strconv.Itoa(int(b.Port)))
	if b.TLS != nil {
		conn, err = (&tls.Dialer{Config: b.TLS}).DialContext(ctx, "tcp", address)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	if err != nil {
		return nil, err
	}
	return packets.NewThreadSafeConn(conn), nil
}

// CheckName passes only what is safe as a topic level, as a folder on any system, and on a terminal.
func CheckName(what, name string) error {
	const signs, plain = "._-", "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	if name == "" || len(name) > 63 || strings.Trim(name, plain+signs) != "" || strings.Trim(name, signs) != name {
		return fmt.Errorf("%s %.70q is not usable; use up to 63 letters, digits, dots, - and _, with a letter or a digit at both ends", what, name)
	}
	return nil
}

// Sanitize bounds a text from the wire, and leaves nothing in it that a terminal acts on.
func Sanitize(text string) string {
	return terminal.Safe(fmt.Sprintf("%.600s", strings.ReplaceAll(text, "\n", "; ")))
}
