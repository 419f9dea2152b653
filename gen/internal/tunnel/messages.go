package tunnel

import (
	"github.com/gobwas/ws"
	"github.com/pion/dtls/v3/pkg/protocol"

	"pulsegen/gen/internal/socket"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
)

// CoAP has no length of its own in DTLS or in a WebSocket (RFC 8323, 4.2), so each message is handed on alone.

// largestMessage has room for the largest payload and its options.
const largestMessage = int(spec.MaxPayload) + 64<<10

var errLongMessage = ws.ProtocolError("a message that is longer than any payload")

// receiveMessages takes the payload that the framer has just unwrapped.
func (n *Network) receiveMessages(l *link, payload []byte, arrival socket.Arrival) error {
	from := 0
	for _, end := range n.framer.ends {
		message := payload[from:end]
		from = end
		if l.partial != nil {
			message, l.partial = append(l.partial, message...), nil
		}
		l.asked = false
		n.handler.Received(l.client, message, arrival)
		if n.links[l.client] != l {
			return nil
		}
		arrival.Shared = true
	}
	l.partial = append(l.partial, payload[from:]...)
	if len(l.partial) > largestMessage {
		return errLongMessage
	}
	return nil
}

// receiveRecords takes one datagram of an open DTLS tunnel.
func (n *Network) receiveRecords(l *link, datagram []byte, arrival socket.Arrival) {
	for sealed := range eachRecord(datagram) {
		if sealed != nil && (protocol.ContentType(sealed[0]) == protocol.ContentTypeHandshake || protocol.ContentType(sealed[0]) == protocol.ContentTypeChangeCipherSpec) {
			continue // the server repeats its last flight
		}
		body, ok := n.sealer.open(l.records, sealed)
		switch {
		case !ok:
			n.feed.MalformedAnswers++
		case protocol.ContentType(sealed[0]) == protocol.ContentTypeApplicationData:
			n.handler.Received(l.client, body, arrival)
			arrival.Shared = true
		case protocol.ContentType(sealed[0]) == protocol.ContentTypeAlert:
			if err := readAlert(body); err != nil {
				n.fail(l, record.Connect, err, arrival.At)
			}
		}
		if n.links[l.client] != l {
			return
		}
	}
}
