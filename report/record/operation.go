package record

// Operation names an exchange of messages that is timed as one. Plans, drivers and results all use these.
type Operation string

// The operations of ETSI TS 103 597-3, 4.2.4 and 6.3, and some that it leaves out.
const (
	TCP         Operation = "tcp"       // the handshake before each Connect
	TLS         Operation = "tls"       // the handshake of TLS or DTLS
	WebSocket   Operation = "websocket" // the HTTP upgrade, for ws and wss
	Connect     Operation = "connect"
	Subscribe   Operation = "subscribe"
	Retained    Operation = "retained" // a subscription, until it has brought all of a set of retained messages
	Publish     Operation = "publish"
	Get         Operation = "get" // this and the next three are CoAP's, of ETSI TS 103 596-3
	Post        Operation = "post"
	Put         Operation = "put"
	Delete      Operation = "delete"
	Ping        Operation = "ping"
	KeepAlive   Operation = "keepalive" // a ping that is not part of the load
	Unsubscribe Operation = "unsubscribe"
	Disconnect  Operation = "disconnect" // connection release
)

// Operations lists every operation, in the order of a connection's life.
func Operations() []Operation {
	return []Operation{TCP, TLS, WebSocket, Connect, Subscribe, Retained, Publish, Get, Post, Put, Delete, Ping, KeepAlive, Unsubscribe, Disconnect}
}

// Handshake reports whether op comes before a Connect, which fails with it.
func (op Operation) Handshake() bool { return op == TCP || op == TLS || op == WebSocket }
