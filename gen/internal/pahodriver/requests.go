package pahodriver

import (
	"context"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	"github.com/eclipse/paho.golang/paho/session"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// watchedSession gives a caller the channel on which paho delivers an answer.
// paho's own choice is to block until the answer, or never to hear it; neither
// lets messages leave in order and on schedule.
type watchedSession struct{ session.SessionManager }

// answerKey holds, in a context, where to put that channel.
type answerKey struct{}

func (s watchedSession) AddToSession(ctx context.Context, p session.Packet) (<-chan packets.ControlPacket, error) {
	answer, err := s.SessionManager.AddToSession(ctx, p)
	if into, wanted := ctx.Value(answerKey{}).(*<-chan packets.ControlPacket); wanted {
		*into = answer
	}
	return answer, err
}

func (c *connection) publish(r driver.Request) {
	var answer <-chan packets.ControlPacket
	ctx := context.WithValue(c.ctx, answerKey{}, &answer)
	r.Stamp.Sent = c.driver.clock.Now()
	m := c.client.script.Message(&r, c.client.member, nil, new(payload.Buffer))
	p := &paho.Publish{Topic: string(m.Topic), QoS: byte(m.QoS), Retain: m.Retain, Payload: m.Payload}
	if !r.CleanUp {
		c.addProperties(p, &r)
	}
	_, err := c.paho.PublishWithOptions(ctx, p, paho.PublishOptions{Method: paho.PublishMethod_AsyncSend})

	done := func(kind driver.Kind, cause record.Cause) {
		e := driver.Event{Kind: kind, Ticket: r.Ticket, Cause: cause, Sent: r.Stamp.Sent, At: c.driver.clock.Now()}
		c.driver.mail.Post(func() { // even after this connection: a kept session answers on the next
			c.client.inFlight--
			c.driver.tell(c.client, e)
			c.driver.tell(c.client, driver.Event{Kind: driver.Ready})
		})
	}
	switch {
	case answer != nil:
		go func() { done(c.outcome(<-answer)) }()
	case err != nil:
		go func() { done(driver.Aborted, c.abortion()) }()
	default:
		done(driver.Written, "")
	}
}

func (c *connection) outcome(answer packets.ControlPacket) (driver.Kind, record.Cause) {
	var code byte
	var properties *packets.Properties
	var fits mqtt.QoS
	switch p := answer.Content.(type) {
	case nil:
		return driver.Aborted, c.abortion()
	case *packets.Puback:
		code, properties, fits = p.ReasonCode, p.Properties, 1
	case *packets.Pubrec:
		code, properties, fits = p.ReasonCode, p.Properties, 2
	case *packets.Pubcomp:
		code, properties, fits = p.ReasonCode, p.Properties, 2
		if resumed := c.ctx.Err() != nil; resumed && mqtt.Reason(code) == mqtt.PacketIdentifierNotFound {
			code = 0 // only the first PUBCOMP was lost (MQTT 5.0, 3.7.2.1)
		}
	}
	if fits != c.client.script.MQTT.QoS {
		return driver.Answered, mqttclient.WrongAcknowledgement
	}
	return driver.Answered, c.noteReason(code, properties.ReasonString)
}

// subscribe also unsubscribes. It blocks until the answer.
func (c *connection) subscribe(r driver.Request) {
	script := c.client.script
	filter := script.Filter(r.Filter).For(c.client.member)
	e := driver.Event{Kind: driver.Answered, Ticket: r.Ticket, Sent: c.driver.clock.Now()}
	var results []byte
	var words string
	// A refusal is an error too, but it comes with the answer.
	if r.Op == record.Subscribe {
		request := &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: filter, QoS: byte(script.MQTT.QoS)}}}
		if answer, _ := c.paho.Subscribe(c.ctx, request); answer != nil {
			results, words = answer.Reasons, answer.Properties.ReasonString
		}
	} else if answer, _ := c.paho.Unsubscribe(c.ctx, &paho.Unsubscribe{Topics: []string{filter}}); answer != nil {
		results, words = answer.Reasons, answer.Properties.ReasonString
	}
	e.At = c.driver.clock.Now()
	if len(results) == 0 {
		e.Kind, e.Cause = driver.Aborted, c.abortion()
	} else {
		e.Cause, e.Granted = c.noteReason(results[0], words), mqtt.QoS(results[0])
	}
	if r.Op == record.Subscribe && script.IsShared(r.Filter) {
		e.Cause = mqttclient.SharedRefusal(e.Cause)
	}
	c.driver.mail.Post(func() {
		if r.Op == record.Subscribe && e.Cause == "" {
			script.NoteGrant(c.driver.feed, mqtt.QoS(results[0]))
		}
		c.driver.tell(c.client, e)
	})
}

func (c *connection) connectPacket(r driver.Request) *paho.Connect {
	script, member := c.client.script, c.client.member
	m := script.Session(r.CleanUp)
	user, password := script.Login(member)
	p := &paho.Connect{
		ClientID: script.ClientID.For(member), CleanStart: m.CleanSession, KeepAlive: uint16(m.KeepAlive / time.Second),
		UsernameFlag: user != nil, Username: string(user),
		PasswordFlag: password != nil, Password: password,
		Properties: &paho.ConnectProperties{
			RequestProblemInfo:    true,
			MaximumPacketSize:     new(uint32(script.MaxPacket)),
			SessionExpiryInterval: new(uint32(m.SessionExpiry / time.Second)),
		},
	}
	if len(m.Subscribe) == 0 {
		p.Properties.ReceiveMaximum = new(uint16(smallReceiveMaximum))
	}
	if m.Will.Topic != "" {
		p.WillMessage = &paho.WillMessage{Topic: script.WillTopic.For(member), Payload: []byte(m.Will.Payload), QoS: byte(m.Will.QoS), Retain: m.Will.Retain}
	}
	return p
}
