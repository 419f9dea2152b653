package fleet

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/eclipse/paho.golang/paho"

	"pulsegen/firmware/internal/link"
)

// network is a control broker for virtual time, which loses and repeats messages. The controller's name in it is empty.
type network struct {
	mu       sync.Mutex
	random   *rand.Rand
	ports    map[string]*port
	cut      map[string]bool
	statuses map[string]*paho.Publish
}

// port is one party's connection.
type port struct {
	*network
	conn *link.Conn
}

func newNetwork(seed uint64) *network {
	return &network{random: rand.New(rand.NewPCG(seed, 1)), ports: map[string]*port{}, cut: map[string]bool{}, statuses: map[string]*paho.Publish{}}
}

func (n *network) Join(l *link.Conn) link.Client {
	n.mu.Lock()
	defer n.mu.Unlock()
	p := &port{n, l}
	n.ports[l.Agent] = p
	time.AfterFunc(time.Millisecond, p.connect)
	return p
}

func (p *port) works() bool { return p.ports[p.conn.Agent] == p && !p.cut[p.conn.Agent] }

func (p *port) connect() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.works() {
		return
	}
	p.conn.SetUp(true)
	for _, status := range p.statuses {
		if p.conn.Agent == "" {
			p.hear(status)
		}
	}
}

func (p *port) hear(m *paho.Publish) { _, _ = p.conn.HandlePublish(paho.PublishReceived{Packet: m}) }

// sever cuts a party off for a while. It finds that out only after its keep-alive.
func (n *network) sever(name string, length time.Duration) {
	set := func(cut bool) *port {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.cut[name] = cut
		return n.ports[name]
	}
	p, noticed := set(true), min(length, 8*time.Second)
	time.Sleep(noticed)
	if p != nil {
		p.conn.SetUp(false)
	}
	time.Sleep(length - noticed)
	p = set(false)
	if p != nil {
		p.connect()
	}
}

// unplug ends a party's connection for good, and without a word.
func (n *network) unplug(name string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.ports, name)
}

func (p *port) Publish(_ context.Context, m *paho.Publish) (*paho.PublishResponse, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.works() {
		return nil, errNoWay
	}
	to, copies := p.ports[""], 1
	if p.conn.Agent == "" {
		to = p.ports[strings.Split(m.Topic, "/")[3]]
	}
	if m.Retain {
		p.statuses[m.Topic] = m
	} else if luck := p.random.IntN(200); luck < 3 {
		copies = luck
	}
	for i := 0; i < copies && to != nil && to.works(); i++ {
		to.hear(m)
	}
	return &paho.PublishResponse{}, nil
}

var errNoWay = errors.New("cut off")

func (p *port) Unsubscribe(context.Context, *paho.Unsubscribe) (*paho.Unsuback, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.works() {
		return nil, errNoWay
	}
	return &paho.Unsuback{}, nil
}

func (p *port) Disconnect(context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ports[p.conn.Agent] == p {
		delete(p.ports, p.conn.Agent)
	}
	return nil
}
