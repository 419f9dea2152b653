package conform

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

// quirk is a switch of faultyBroker: a way of being broken, or a choice that MQTT leaves to a server.
type quirk string

// How faultyBroker is set up.
const (
	faultyUser, faultyPassword = "tester", "right"
	faultyTopic, faultyFilter  = "denied/topic", "denied/#"
)

// faultyBroker conforms to MQTT 3.1.1 but for its quirks. It shares no code with gen/mqtt, which the suite uses.
type faultyBroker struct {
	quirks  []quirk
	running sync.WaitGroup

	mu       sync.Mutex // is held while a packet is handled
	links    int
	sessions map[string]*faultySession
	retained map[string]faultyMessage
	oldWills map[string]*faultyMessage // by client identifier
}

func newFaultyBroker(quirks ...quirk) *faultyBroker {
	return &faultyBroker{quirks: quirks, sessions: map[string]*faultySession{}, retained: map[string]faultyMessage{}, oldWills: map[string]*faultyMessage{}}
}

// faultyLink is a client's connection.
type faultyLink struct {
	*faultyBroker
	conn     net.Conn
	first    bool        // of all the broker's connections
	outbox   chan []byte // once it is closed and empty, the connection is closed
	ended    bool
	session  *faultySession
	will     *faultyMessage
	patience time.Duration
	held     []byte // an acknowledgement that waits for the next

	// The packet in hand: what is left of it, and whether it has broken a rule.
	rest      []byte
	violation bool
}

// The types of packet, by their numbers.
var faultyNames = [16]quirk{1: "CONNECT", "CONNACK", "PUBLISH", "PUBACK", "PUBREC", "PUBREL", "PUBCOMP", "SUBSCRIBE", "SUBACK", "UNSUBSCRIBE", "UNSUBACK", "PINGREQ", "PINGRESP", "DISCONNECT"}

func (b *faultyBroker) has(q quirk) bool { return slices.Contains(b.quirks, q) }

// later is a quirk that spares the first connection, which is the suite's probe.
func (l *faultyLink) later(q quirk) bool { return !l.first && l.has(q) }

func (b *faultyBroker) serve(conn net.Conn) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.links++
	l := &faultyLink{faultyBroker: b, conn: conn, first: b.links == 1, outbox: make(chan []byte, 256)}
	b.running.Go(l.read)
	b.running.Go(func() {
		for frame := range l.outbox {
			_, _ = conn.Write(frame) // read sees the end too
		}
		_ = conn.Close()
	})
}

func (l *faultyLink) read() {
	for in, open := bufio.NewReader(l.conn), true; open; {
		header, body, err := l.nextFrame(in)
		if header == 0xe0 && l.has("is slow to see a DISCONNECT") {
			time.Sleep(time.Second)
		}
		l.mu.Lock()
		l.rest, l.violation = body, err != nil
		if !l.violation && !l.ended {
			l.handle(header)
		}
		if l.violation {
			l.end()
		}
		open = !l.ended
		l.mu.Unlock()
	}
}

func (l *faultyLink) nextFrame(in *bufio.Reader) (header byte, body []byte, err error) {
	if l.patience > 0 {
		_ = l.conn.SetReadDeadline(time.Now().Add(l.patience))
	}
	if header, err = in.ReadByte(); err != nil {
		return 0, nil, err
	}
	length, err := binary.ReadUvarint(in)
	if err != nil {
		return 0, nil, err
	}
	body = make([]byte, length)
	_, err = io.ReadFull(in, body)
	return header, body, err
}

func (l *faultyLink) handle(header byte) {
	name, flags, due := faultyNames[header>>4], header&15, byte(0)
	if name == "PUBREL" || name == "SUBSCRIBE" || name == "UNSUBSCRIBE" {
		due = 2
	}
	switch connected := l.session != nil; {
	case l.later("hangs"), connected && l.has("hangs after its CONNACK"):
		return
	case l.later("closes at once"), connected && l.has("closes on whatever follows its CONNACK"):
		l.end()
		return
	case name == "CONNECT" && connected && l.has("ignores a second CONNECT"):
		return
	case name != "CONNECT" && !connected && l.has("ignores packets before CONNECT"):
		return
	case (name == "CONNECT") == connected:
		l.end()
		return
	}
	l.forbid(name != "PUBLISH" && flags != due, "accepts any flags on "+name)
	if l.violation {
		return
	}
	switch name {
	case "CONNECT":
		l.onConnect()
	case "PUBLISH":
		l.onPublish(flags)
	case "PUBACK", "PUBREC", "PUBCOMP":
		l.onAcknowledgement(name)
	case "PUBREL":
		l.answer("PUBCOMP", l.number())
	case "SUBSCRIBE":
		l.onSubscribe()
	case "UNSUBSCRIBE":
		l.onUnsubscribe()
	case "PINGREQ":
		l.send("PINGRESP", 0, nil)
	case "DISCONNECT":
		l.onDisconnect()
	default:
		l.end()
	}
}

// forbid notes a violation, unless the broker has the quirk of overlooking it.
func (l *faultyLink) forbid(broken bool, unless quirk) {
	l.violation = l.violation || broken && !l.has(unless)
}

func (l *faultyLink) send(name quirk, flags byte, body []byte) {
	if l.ended || l.has("sends no "+name) {
		return
	}
	if l.has("sets flags on " + name) {
		flags |= 1
	}
	header := byte(slices.Index(faultyNames[:], name))<<4 | flags
	frame := append(binary.AppendUvarint([]byte{header}, uint64(len(body))), body...)
	switch swaps := l.has("swaps each two of " + name); {
	case swaps && l.held == nil:
		l.held = frame
	case swaps:
		l.outbox <- append(frame, l.held...)
		l.held = nil
	default:
		l.outbox <- frame
	}
}

// answer sends a packet that begins with an identifier.
func (l *faultyLink) answer(name quirk, id uint16, codes ...byte) {
	var flags byte
	if name == "PUBREL" {
		flags = 2
	}
	if l.has("gives another identifier in " + name) {
		id++
	}
	l.send(name, flags, append(binary.BigEndian.AppendUint16(nil, id), codes...))
}

// end closes the connection, once what has been sent is written, and publishes its will.
func (l *faultyLink) end() {
	if l.ended {
		return
	}
	l.ended = true
	close(l.outbox)
	if s := l.session; s != nil && s.link == l {
		s.link = nil
		if s.clean {
			delete(l.sessions, s.id)
		}
		for topic, m := range l.retained {
			if m.from == s && l.has("clears retained messages with their session") {
				delete(l.retained, topic)
			}
		}
	}
	if l.will != nil && !l.has("publishes no will") {
		l.route(*l.will)
	}
}
