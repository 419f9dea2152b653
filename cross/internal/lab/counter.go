package lab

import (
	"context"
	"errors"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/paho"
)

const (
	publishesTopic = "$SYS/broker/publish/messages/received"
	payloadsTopic  = "$SYS/broker/publish/bytes/received"
	clientsTopic   = "$SYS/broker/clients/connected"
)

// Counter follows Mosquitto's own count of the PUBLISH packets it has received.
// It reads that through paho, so no code of ours comes between.
type Counter struct {
	client  *paho.Client
	counts  chan int64
	clients atomic.Int64
	latest  atomic.Int64
}

// Watch connects a Counter to the broker.
func (m *Mosquitto) Watch() (*Counter, error) { return m.watch(publishesTopic) }

// WatchPayloads is Watch for a Counter of payload bytes. Mosquitto 2.0.11 leaves QoS 2 out of its count of packets.
func (m *Mosquitto) WatchPayloads() (*Counter, error) { return m.watch(payloadsTopic) }

func (m *Mosquitto) watch(topic string) (*Counter, error) {
	conn, err := net.Dial("tcp", m.Address())
	if err != nil {
		return nil, err
	}
	c := &Counter{counts: make(chan int64, 1024)}
	c.client = paho.NewClient(paho.ClientConfig{Conn: conn, OnPublishReceived: []func(paho.PublishReceived) (bool, error){c.onPublish}})
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if _, err := c.client.Connect(ctx, &paho.Connect{ClientID: "counter", CleanStart: true}); err != nil {
		return nil, err
	}
	_, err = c.client.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: topic}, {Topic: clientsTopic}}})
	return c, err
}

func (c *Counter) onPublish(r paho.PublishReceived) (bool, error) {
	n, err := strconv.ParseInt(string(r.Packet.Payload), 10, 64)
	if r.Packet.Topic == clientsTopic {
		c.clients.Store(n - 1) // not ourselves
		return true, err
	}
	c.latest.Store(n)
	select {
	case c.counts <- n:
	default:
	}
	return true, err
}

// Next waits for the count's next change. The broker reports one each second.
func (c *Counter) Next(timeout time.Duration) (int64, error) {
	select {
	case n := <-c.counts:
		return n, nil
	case <-time.After(timeout):
		return 0, errors.New("the broker's count of messages has stopped changing")
	}
}

// Published returns the count at the broker's last report.
func (c *Counter) Published() int64 { return c.latest.Load() }

// Clients returns how many others were connected at the broker's last report.
func (c *Counter) Clients() int64 { return c.clients.Load() }

// Close disconnects.
func (c *Counter) Close() { _ = c.client.Disconnect(&paho.Disconnect{}) }
