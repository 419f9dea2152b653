package sutusage

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/systopics"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

const (
	// keepAlive is met by the ping that follows each report. A broker that makes none is given up.
	keepAlive     = 5 * time.Minute
	largestPacket = 64 << 10
)

// listen subscribes beside the run's clients, as the first of them would connect. It never connects
// again: the counts would be in doubt, and a broker with one connection for each login would drop that client.
func (b *broker) listen(ctx context.Context, p *spec.Plan, addresses []netip.AddrPort) {
	defer close(b.gone)
	if err := b.follow(ctx, p, addresses); ctx.Err() == nil {
		b.feed.giveUp(err)
	}
}

func (b *broker) follow(ctx context.Context, p *spec.Plan, addresses []netip.AddrPort) error {
	const remedy = "check that the broker stays up, and takes one more client"
	routes := socket.Routes{Targets: addresses, Sources: p.Transport.Sources, Groups: p.Groups, Before: []int{0}}
	route := routes.Of(driver.Who{})
	plain, _, err := socket.DialTCP(ctx, route)
	if err != nil {
		return unreached(err, remedy)
	}
	defer plain.Close()
	defer context.AfterFunc(ctx, func() { _ = plain.SetReadDeadline(time.Now()) })()
	s := subscriber{conn: tunnel.NewConn(plain, tunnel.NewSettings(p, 1), route.Who, route.Target), version: p.Groups[0].MQTT.Version}
	target := p.Targets()[route.Target]
	for _, step := range []record.Operation{record.TLS, record.WebSocket} {
		if step == record.TLS && !target.Secure() || step == record.WebSocket && !target.WebSocket() {
			continue
		}
		if _, fault := s.conn.Handshake(step); fault != nil {
			return fmt.Errorf("the handshake failed (%s); %s", fault.Cause, remedy)
		}
	}
	s.send(connectPacket(p))
	defer s.send(&mqtt.Packet{Type: mqtt.DISCONNECT})

	// The broker answers a ping after all of the report that it was making.
	var reportBegan time.Time
	for {
		packet, err := s.receive()
		if err != nil {
			return unreached(err, remedy)
		}
		switch now := time.Now(); packet.Type {
		case mqtt.CONNACK:
			if packet.Reason.Failed() {
				return fmt.Errorf("the broker refused the connection (%s); let it take one more client with the first group's login", packet.Reason)
			}
			s.send(subscribePacket())
		case mqtt.SUBACK:
			if !slices.ContainsFunc(packet.Results, func(r byte) bool { return !mqtt.Reason(r).Failed() }) {
				return errors.New("the broker refused the subscription; let the first group's login read $SYS/#")
			}
		case mqtt.PUBLISH:
			if b.hear(&packet.Message, now) && reportBegan.IsZero() {
				reportBegan = now
				s.send(&mqtt.Packet{Type: mqtt.PINGREQ})
			}
		case mqtt.PINGRESP:
			b.endReport(reportBegan, now)
			reportBegan = time.Time{}
		default:
		}
	}
}

func connectPacket(p *spec.Plan) *mqtt.Packet {
	user, password := p.BindLogin(0)(0)
	return &mqtt.Packet{Type: mqtt.CONNECT, Connect: mqtt.Connect{
		Version: p.Groups[0].MQTT.Version, CleanStart: true, KeepAliveSeconds: uint16(keepAlive / time.Second),
		ClientID: fmt.Appendf(nil, "pg%ssys%d", p.RunID, p.Shard.Index),
		HasUser:  user != nil, User: user, HasPassword: password != nil, Password: password,
	}}
}

func subscribePacket() *mqtt.Packet {
	packet := &mqtt.Packet{Type: mqtt.SUBSCRIBE, ID: 1}
	for _, filter := range systopics.Filters(systopics.Uptime, systopics.Heap, systopics.Received, systopics.Dropped) {
		packet.Filters = packet.Filters.AppendSubscribe([]byte(filter), 0)
	}
	return packet
}

// subscriber is a connection that blocks.
type subscriber struct {
	conn    *tunnel.Conn
	version mqtt.Version
	unread  []byte
}

// send leaves a failure for receive to find.
func (s *subscriber) send(packet *mqtt.Packet) {
	_ = s.conn.SetWriteDeadline(time.Now().Add(answerTime))
	_, _ = s.conn.Write(packet.Append(nil, s.version))
}

func (s *subscriber) receive() (*mqtt.Packet, error) {
	const room = 1024
	for {
		frame, err := mqtt.Frame(s.unread, largestPacket)
		if err != nil {
			return nil, err
		} else if frame != nil {
			var packet mqtt.Packet
			s.unread = s.unread[len(frame):]
			return &packet, packet.Decode(frame, s.version)
		}
		s.unread = slices.Grow(s.unread, room)
		n, err := s.conn.Read(s.unread[len(s.unread):cap(s.unread)])
		if n == 0 && err != nil {
			return nil, err
		}
		s.unread = s.unread[:len(s.unread)+n]
	}
}
