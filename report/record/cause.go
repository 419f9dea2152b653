package record

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"pulsegen/report/units"
)

// Cause says why an operation failed or was not sent, or why a connection was
// lost. Besides the constants below, a protocol adds the names of its own codes.
type Cause string

// Causes in the server or the network.
const (
	Timeout           Cause = "timeout"
	ConnectionRefused Cause = "connection_refused"
	ConnectionReset   Cause = "connection_reset"
	ConnectionClosed  Cause = "connection_closed"
	Unreachable       Cause = "unreachable"
	NetworkError      Cause = "network_error"
	NoPingResponse    Cause = "no_ping_response"
	NotConnected      Cause = "not_connected"
	SocketFull        Cause = "socket_full"
	ReceiveMaximum    Cause = "receive_maximum"
	NotObservable     Cause = "not_observable"   // a registration was answered as a plain GET
	StillCollecting   Cause = "still_collecting" // the client had not got all retained messages of its last turn
	NoPacketID        Cause = "no_packet_identifier"
)

// Causes in CoAP. A response that is not the expected one has its code as the cause, such as 5.03.
const (
	NStart     Cause = "nstart" // earlier requests were still outstanding
	Reset      Cause = "reset"
	BlockError Cause = "block_error"
	Released   Cause = "released"
	Aborted    Cause = "aborted"
	NotCoAP    Cause = "not_coap"
)

// Causes in TLS and WebSocket. A refused upgrade has an HTTPStatus.
const (
	UnknownAuthority       Cause = "unknown_authority"
	WrongServerName        Cause = "wrong_server_name"
	CertificateExpired     Cause = "certificate_expired"
	CertificateNotYetValid Cause = "certificate_not_yet_valid"
	BadCertificate         Cause = "bad_certificate"
	CertificateRequired    Cause = "client_certificate_required"
	CertificateRefused     Cause = "client_certificate_refused"
	KeyRefused             Cause = "key_refused"
	NotTLS                 Cause = "not_tls"
	TLSError               Cause = "tls_error"
	WebSocketError         Cause = "websocket_error"
)

// HTTPStatus returns the cause for an upgrade that was answered with status, such as http_404.
func HTTPStatus(status int) Cause { return Cause("http_" + strconv.Itoa(status)) }

// Causes in the generator, for which the server is never blamed.
const (
	GeneratorLate Cause = "generator_late"
	NoDescriptors Cause = "no_file_descriptors"
	NoLocalPorts  Cause = "no_local_ports"
	NoMemory      Cause = "no_kernel_memory"
	NoMessageID   Cause = "no_message_id"
	LinkFull      Cause = "link_full" // a socket was full, although the server was reading
)

// Ours reports whether c is a limit of the generator.
func (c Cause) Ours() bool {
	return c == GeneratorLate || c == NoDescriptors || c == NoLocalPorts || c == NoMemory || c == NoMessageID || c == LinkFull
}

// Final reports whether c is a refusal of the client itself, which trying again cannot change.
func (c Cause) Final() bool {
	return slices.Contains([]Cause{
		"not_authorized", "bad_user_name_or_password", "bad_authentication_method", "banned",
		"client_identifier_not_valid", "unsupported_protocol_version", "server_moved",
		UnknownAuthority, WrongServerName, CertificateExpired, CertificateNotYetValid, BadCertificate,
		CertificateRequired, CertificateRefused, KeyRefused, NotTLS,
		"http_200", "http_301", "http_302", "http_307", "http_308", "http_400", "http_401", "http_403", "http_404", "http_405", "http_426",
	}, c)
}

// Advice says what c means and what to do about it, or returns "".
func (c Cause) Advice() string {
	if text, known := advice[c]; known {
		return text
	}
	switch name := string(c); {
	case strings.HasPrefix(name, "http_"):
		return "the WebSocket upgrade was refused; check the path in --target, and the log of the server or its proxy"
	case strings.HasPrefix(name, "reason_0x"):
		return "MQTT defines no such reason code; see the server's log and its manual"
	case strings.HasPrefix(name, "4."):
		return "the server refuses the request; check --path, the payload and its access rules"
	case strings.HasPrefix(name, "5."):
		return "the server could not carry out the request; see its log, or lower the load"
	}
	return ""
}

const (
	schemes = "mqtt:// is plain, mqtts:// is TLS, and ws:// and wss:// are WebSocket"
	hungUp  = "the server hung up; check its log, its connection limit, and that the scheme fits the port: " + schemes

	seeLog    = "see the server's log"
	lowerLoad = "see its log and its usage, or lower the load"
	referred  = "give the server that it names, if any, as --target"
)

var advice = map[Cause]string{
	Timeout:           "no answer came in time; check the address, the port and any firewall, or raise --timeout",
	ConnectionRefused: "nothing listens there; check the host and port, and that the server is running",
	ConnectionReset:   hungUp,
	ConnectionClosed:  hungUp,
	Unreachable:       "there is no route to the host; check the address, the cable and any firewall",
	NoDescriptors:     "raise the limit on open files (ulimit -n), or lower the load",
	NoLocalPorts:      "add addresses with --source, widen net.ipv4.ip_local_port_range, or lower the load",
	NoMemory:          "the kernel has no memory for more sockets; lower the load",
	GeneratorLate:     "allow more --cores, or lower the load",
	NotObservable:     "the server answered, but took no observer; choose a resource that it marks obs, or raise its limit on observers",
	StillCollecting:   "a client's turn came while it was still getting the retained messages of its last; lower the rate, or use more clients",
	LinkFull:          "the way to the server carries no more, although the server is reading; lower the load or the payload, or use a faster link",
	NetworkError:      "the connection failed in an unusual way; check the network, and " + seeLog,
	NoPingResponse:    "the server went silent, or the way to it did; see its log, and check any firewall that drops idle connections",
	NotConnected:      "the client had no connection when the operation was due; see why connections failed or were lost",
	SocketFull:        "the server does not read as fast as it is sent to; " + lowerLoad,
	ReceiveMaximum:    "the server acknowledges too slowly for its Receive Maximum; raise that limit, or spread the rate over more clients",
	NoPacketID:        "the server has left 65,535 requests of one client unanswered; " + lowerLoad,

	UnknownAuthority:       "the server's certificate is from an authority that is not trusted; give that authority's certificate with --ca-file",
	WrongServerName:        "the server's certificate is for another name; use one of its names in --target or --server-name",
	CertificateExpired:     "the server's certificate has expired; check this machine's clock, or have it issued anew",
	CertificateNotYetValid: "the server's certificate is not valid yet; check this machine's clock",
	BadCertificate:         "the server's certificate cannot be used; have it issued anew, or use --insecure",
	NotTLS:                 "the answer is not TLS; check that the scheme fits the port",
	CertificateRequired:    "the server demands a client certificate; give one with --cert-file and --key-file",
	CertificateRefused:     "the server refuses the client certificate; give one that is in date, and from an authority that it trusts",
	KeyRefused:             "the server refuses the pre-shared key or its identity; check --user and the password",
	TLSError:               "TLS failed; check the server's log, --server-name, and that it offers TLS 1.2 or 1.3",
	WebSocketError:         "the answer is not WebSocket; check that the scheme fits the port: " + schemes,

	NoMessageID: "a CoAP client has 65,536 message IDs in each EXCHANGE_LIFETIME; spread the rate over more clients",
	NotCoAP:     "the answer is not CoAP; check the port, and the scheme: coap:// is UDP, coap+tcp:// is TCP, and coaps is with DTLS or TLS",
	NStart:      "earlier requests were still outstanding; raise --nstart, or spread the rate over more clients",
	Reset:       "the server rejected the message with a reset; " + seeLog,
	BlockError:  "a block-wise transfer went wrong; " + seeLog + ", or lower --payload",
	Released:    "the server asked to end the connection; see its log, and its limit on connections",
	Aborted:     "the server aborted the connection; " + seeLog,
	"4.04":      "the server has no such resource, and creates none there; give --path, or let it create resources",
	"4.05":      "the resource does not allow this method; give another --path",

	"not_authorized":               "the login was refused; check --user and the password",
	"bad_user_name_or_password":    "the login was refused; check --user and the password",
	"unsupported_protocol_version": "try the other --mqtt-version",
	"client_identifier_not_valid":  "the server refuses the client identifier; set one that it accepts with --client-id",
	"malformed_packet":             "the answer is not MQTT; check the port and --mqtt-version, and the scheme: " + schemes,
	"protocol_error":               "the answer breaks the protocol; check the port and --mqtt-version, and the scheme: " + schemes,

	"hung_up_on_mqtt5":      "the server hung up on every MQTT 5 client, as one does that lacks that version; try --mqtt-version 3.1.1, or else check its log, its connection limit, and that the scheme fits the port: " + schemes,
	"wrong_acknowledgement": "the server answers with the wrong packet, such as a PUBACK at QoS 2, which breaks the protocol; try another --qos, and report this to the server's maker",
	"session_lost":          "the server had forgotten a kept session; turn on its persistence, or raise --session-expiry",
	"session_taken_over":    "another client connected with the same client identifier; stop the other run, or put {run} and {client} in --client-id",

	"unspecified_error":             "the server refuses without saying why; see its log and its access rules",
	"implementation_specific_error": "the server refuses for a reason of its own; see its log and its manual",
	"server_unavailable":            "the server takes no clients at present; see its log, and its limit on connections",
	"server_busy":                   "the server is too busy; " + lowerLoad,
	"banned":                        "the server has banned this client; have the ban lifted before another run",
	"server_shutting_down":          "the server was being stopped; find out by whom in its log",
	"bad_authentication_method":     "the server demands enhanced authentication, which pulsegen lacks; let it take a password or a client certificate",
	"keep_alive_timeout":            "the server heard nothing from the client in time; check the network, or raise --keep-alive",
	"topic_filter_invalid":          "the server does not accept the filter; check --subscribe and --topic against its rules",
	"topic_name_invalid":            "the server does not accept the topic; check --topic and --will-topic against its rules",
	"packet_identifier_in_use":      "the server's session holds messages of an earlier client; put {run} in --client-id, or use --clean-session",
	"packet_identifier_not_found":   "the server forgot a QoS 2 message before it was released; " + seeLog,
	"receive_maximum_exceeded":      "the server takes fewer messages in flight than its CONNACK allowed; check that limit, or spread the rate over more clients",
	"topic_alias_invalid":           "pulsegen neither uses nor allows topic aliases; turn them off in the server, or use --mqtt-version 3.1.1",
	"packet_too_large":              "a packet was larger than its receiver allows; lower --payload, or check the server's limit on packet size",
	"message_rate_too_high":         "the server limits the rate of messages; raise its limit, or lower --rate",
	"quota_exceeded":                "a quota of the server is used up; raise its limits on messages, queues and connections, or lower the load",
	"administrative_action":         "an administrator or a rule of the server ended the connection; " + seeLog,
	"payload_format_invalid":        "the server does not accept the payload; give a payload template in the form that it expects",
	"retain_not_supported":          "the server does not retain messages; use --retain=false, and no retained will",
	"qos_not_supported":             "the server lacks this QoS; lower --qos, or that of the will",
	"use_another_server":            "the server sends its clients elsewhere for now; " + referred,
	"server_moved":                  "the server has moved; " + referred,
	"connection_rate_exceeded":      "the server limits the rate of new connections; raise its limit, or lower --connect-rate",
	"maximum_connect_time":          "the server limits how long a connection may last; raise its limit, or lower --duration",

	"shared_subscriptions_not_supported":     "the server lacks shared subscriptions, or denies them to this client; use a plain filter, or $share/NAME/FILTER with --mqtt-version 5",
	"subscription_identifiers_not_supported": "pulsegen sends no subscription identifier, so the server is mistaken; " + seeLog,
	"wildcard_subscriptions_not_supported":   "the server has no wildcard subscriptions; use one --topic for all clients",
}

// Counts holds a number for each cause.
type Counts map[Cause]int64

// Add counts n more for cause, making the map if need be.
func (c *Counts) Add(cause Cause, n int64) {
	if *c == nil {
		*c = Counts{}
	}
	(*c)[cause] += n
}

// Merge adds other to c.
func (c *Counts) Merge(other Counts) {
	for cause, n := range other {
		c.Add(cause, n)
	}
}

// Total returns the sum over all causes.
func (c Counts) Total() (sum int64) {
	for _, n := range c {
		sum += n
	}
	return sum
}

// Ranked lists the causes, the most frequent first.
func (c Counts) Ranked() []Cause {
	return slices.SortedFunc(maps.Keys(c), func(a, b Cause) int {
		return cmp.Or(cmp.Compare(c[b], c[a]), cmp.Compare(a, b))
	})
}

func (c Counts) String() string {
	parts := make([]string, 0, len(c))
	for _, cause := range c.Ranked() {
		parts = append(parts, units.Thousands(c[cause])+" "+string(cause))
	}
	return strings.Join(parts, ", ")
}
