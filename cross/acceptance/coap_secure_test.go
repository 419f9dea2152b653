//go:build linux

package acceptance

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/pion/dtls/v3"
	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/tcp/coder"

	"pulsegen/cross/internal/lab"
)

const fiftyGets = "--op get --path / --clients 5 --rate 20 --duration 500ms"

// secureCoAP is libcoap's server, on one of its TLS libraries. DTLS and TLS are at the port after the plain one.
type secureCoAP struct {
	plain, secure string
	authority     *lab.Authority
	log           string
}

func startSecureCoAP(t *testing.T, library, flags string) *secureCoAP {
	t.Helper()
	dir := t.TempDir()
	s := &secureCoAP{authority: must(lab.NewAuthority(dir, "coap-authority"))(t), log: filepath.Join(dir, "log")}
	pair := must(s.authority.Issue(lab.Certificate{Name: "server", Hosts: []string{"127.0.0.1"}}))(t)
	port := must(lab.FreePorts(2))(t)
	s.plain, s.secure = fmt.Sprint("127.0.0.1:", port), fmt.Sprint("127.0.0.1:", port+1)
	flags = strings.NewReplacer("CERTIFICATE", "-c "+pair.CertFile+" -j "+pair.KeyFile, "AUTHORITY", s.authority.File).Replace(flags)
	launch(t, true, []string{"sh", "-c", `exec stdbuf -oL "$@" >` + s.log + ` 2>&1`, "sh", must(lab.Tool("coap-server-" + library))(t)}, "-A 127.0.0.1 -p %d -v 7 %s", port, flags)
	s.awaitLog(t, "created TLS  endpoint", 1)
	return s
}

func (s *secureCoAP) awaitLog(t *testing.T, text string, want int) {
	t.Helper()
	var log []byte
	for deadline := time.Now().Add(10 * time.Second); strings.Count(string(log), text) < want && time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		log, _ = os.ReadFile(s.log) // it may not be there yet
	}
	if got := strings.Count(string(log), text); got != want {
		t.Fatalf("libcoap logged %q %d times, want %d:\n%.3000s", text, got, want, log)
	}
}

func (s *secureCoAP) identity(t *testing.T) string {
	t.Helper()
	pair := must(s.authority.Issue(lab.Certificate{Name: "client"}))(t)
	return fmt.Sprintf("--ca-file %s --cert-file %s --key-file %s", s.authority.File, pair.CertFile, pair.KeyFile)
}

func coapRun(t *testing.T, format string, args ...any) *process {
	t.Helper()
	return pulsegen(t, "run --out out %s %s", busyMachine, fmt.Sprintf(format, args...))
}

func TestCoAPGoesByDTLSAndTLS(t *testing.T) {
	t.Parallel()
	for library, driver := range map[string]string{"openssl": "epoll", "gnutls": "portable"} {
		t.Run(library, func(t *testing.T) {
			t.Parallel()
			s := startSecureCoAP(t, library, "-k hush CERTIFICATE -C AUTHORITY")
			for i, way := range []string{
				"coaps://%s --user d{client} --password hush",
				"coaps://%s --user d --password hex:68757368",
				"coaps://%s " + s.identity(t),
				"coaps://%s --server-name odd --insecure " + s.identity(t),
				"coaps+tcp://%s " + s.identity(t),
			} {
				coapRun(t, "--driver %s %s --target %s", driver, fiftyGets, fmt.Sprintf(way, s.secure)).exits(0).summary().
					has("operations.tls.succeeded=5 operations.tls.delay_ms.count=5 operations.get.succeeded=50")
				s.awaitLog(t, "c:GET", 50*(i+1))
			}
		})
	}
}

func TestEachDTLSClientHasItsOwnKey(t *testing.T) {
	t.Parallel()
	keys := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(keys, []byte("CoAP,d0,hush-0\nCoAP,d1,hush-1\nCoAP,d2,hush-2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s := startSecureCoAP(t, "openssl", "-k other -i "+keys)
	const load = "--op get --path / --clients 3 --rate 10 --duration 500ms --timeout 2s --target coaps://"
	coapRun(t, "%s%s --user d{client} --password-template hush-{client}", load, s.secure).exits(0).summary().has("operations.get.succeeded=15")
	for _, login := range []string{"--user d0 --password hush-wrong", "--user stranger --password hush-0"} {
		if p := coapRun(t, "%s%s %s", load, s.secure, login).exits(3, "--password, which is the key"); strings.Contains(p.output(), "hush") {
			t.Errorf("%s shows a secret:\n%s", login, p.output())
		}
	}
}

// libcoap drops a handshake whose identity it does not know, so this server answers a real one's last flight itself.
func TestADTLSAlertAboutTheKeyIsARefusal(t *testing.T) {
	t.Parallel()
	const handshake, clientKeyExchange = 22, 16
	unknownIdentity := []byte{21, 0xfe, 0xfd, 0, 0, 0, 0, 0, 0, 0, 50, 0, 2, 2, 115}
	path := relayed(t, startSecureCoAP(t, "openssl", "-k hush").secure, func(datagram []byte) (pass bool, answer []byte) {
		if datagram[0] == handshake && datagram[13] == clientKeyExchange {
			return false, unknownIdentity
		}
		return true, nil
	})
	coapRun(t, "--op get --clients 1 --duration 1h --user d --password hush --target coaps://%s", path).exits(3, "key_refused", "does not know the identity")
}

func TestDTLSErrorsNameTheCause(t *testing.T) {
	t.Parallel()
	s, keyed := startSecureCoAP(t, "openssl", "CERTIFICATE -C AUTHORITY"), startSecureCoAP(t, "openssl", "-k hush")
	stranger := must(lab.NewAuthority(t.TempDir(), "stranger"))(t)
	foreign := must(stranger.Issue(lab.Certificate{Name: "foreign"}))(t)
	target := "coaps://" + s.secure
	trusting := target + " --ca-file " + s.authority.File
	for target, words := range map[string][]string{
		target + " --ca-file " + stranger.File: {"unknown_authority", "CN=coap-authority"},
		trusting + " --server-name odd":        {"wrong_server_name", "and not for odd"},
		trusting:                               {"client_certificate_required"},
		trusting + " --cert-file " + foreign.CertFile + " --key-file " + foreign.KeyFile: {"client_certificate_refused", "CN=stranger"},
		"coaps://" + keyed.secure:                                 {"--user and --password"},
		"coaps://" + s.plain:                                      {"if its port is not for DTLS, use coap://"},
		"coaps+tcp://" + s.plain:                                  {"coap+tcp://"},
		fmt.Sprint("coaps://127.0.0.1:", must(lab.FreePort())(t)): {"connection_refused"},
	} {
		t.Run(words[0], func(t *testing.T) { // not in parallel: the wait for a turn could outlast the servers
			coapRun(t, "--op get --duration 1h --timeout 2s --target %s", target).exits(3, words...)
		})
	}
}

// relayed returns a way to a server for one client. decide sees the datagrams of both directions, and may answer the client.
func relayed(t *testing.T, server string, decide func([]byte) (pass bool, answer []byte)) string {
	t.Helper()
	front, back := must(net.ListenPacket("udp", "127.0.0.1:0"))(t), must(net.Dial("udp", server))(t)
	var relays sync.WaitGroup
	t.Cleanup(func() { _, _ = front.Close(), back.Close(); relays.Wait() })
	var client atomic.Value
	toClient := func(b []byte) (int, error) { return front.WriteTo(b, client.Load().(net.Addr)) }
	relay := func(read, write func([]byte) (int, error)) {
		for b := make([]byte, 4096); ; {
			n, err := read(b)
			if err != nil {
				return
			}
			if pass, answer := decide(b[:n]); pass {
				_, _ = write(b[:n])
			} else if answer != nil {
				_, _ = toClient(answer)
			}
		}
	}
	relays.Go(func() {
		relay(func(b []byte) (int, error) {
			n, from, err := front.ReadFrom(b)
			if err == nil {
				client.Store(from)
			}
			return n, err
		}, back.Write)
	})
	relays.Go(func() { relay(back.Read, toClient) })
	return front.LocalAddr().String()
}

func TestALostHandshakeDatagramIsSurvived(t *testing.T) {
	t.Parallel()
	s := startSecureCoAP(t, "openssl", "-k hush")
	var runs []*process
	for nth := range int32(6) { // a handshake has six flights
		var count atomic.Int32
		path := relayed(t, s.secure, func([]byte) (bool, []byte) { return count.Add(1) != nth+1, nil })
		runs = append(runs, coapRun(t, "--op get --path / --clients 1 --rate 10 --duration 300ms --timeout 10s --user d --password hush --target coaps://%s", path))
	}
	for i, p := range runs {
		result := p.exits(0).summary()
		result.has("operations.tls.succeeded=1 operations.get.succeeded=3")
		if delay := result.number("operations.tls.delay_ms.max"); delay < 500 {
			t.Errorf("without datagram %d the delay is %v ms, which leaves out the wait for its repeat", i+1, delay)
		}
	}
}

// The server is pion's, since libcoap's cannot be held to one suite. It answers each request with an empty 2.05.
func TestDTLSOffersTheMandatorySuitesAndSaysGoodbye(t *testing.T) {
	t.Parallel()
	authority := must(lab.NewAuthority(t.TempDir(), "authority"))(t)
	pair := must(authority.Issue(lab.Certificate{Name: "server", Hosts: []string{"127.0.0.1"}}))(t)
	certificate := dtls.WithCertificates(must(tls.LoadX509KeyPair(pair.CertFile, pair.KeyFile))(t))
	key := dtls.WithPSK(func([]byte) ([]byte, error) { return []byte("hush"), nil })
	for suite, c := range map[dtls.CipherSuiteID]struct {
		proof dtls.ServerOption
		flags string
	}{
		dtls.TLS_PSK_WITH_AES_128_CCM_8:              {key, "--user d --password hush"},
		dtls.TLS_PSK_WITH_AES_128_CCM:                {key, "--user d --password hush"},
		dtls.TLS_ECDHE_ECDSA_WITH_AES_128_CCM_8:      {certificate, "--ca-file " + authority.File},
		dtls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384: {certificate, "--ca-file " + authority.File},
	} {
		listener := must(dtls.ListenWithOptions("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}, c.proof, dtls.WithCipherSuites(suite)))(t)
		t.Cleanup(func() { _ = listener.Close() })
		ended := make(chan error, 1)
		go func() {
			conn, err := listener.Accept()
			for b := make([]byte, 2048); err == nil; {
				_ = conn.SetDeadline(time.Now().Add(20 * time.Second))
				if _, err = conn.Read(b); err == nil {
					b[0], b[1] = b[0]|0x20, byte(codes.Content)
					_, err = conn.Write(b[:4+b[0]&0xf])
				}
			}
			ended <- err
		}()
		coapRun(t, "--op get --clients 1 --rate 20 --duration 200ms --target coaps://%s %s", listener.Addr(), c.flags).exits(0).summary().has("operations.get.succeeded=4")
		if err := <-ended; !errors.Is(err, io.EOF) {
			t.Errorf("with %s, the server's reading ended in %v", suite, err)
		}
	}
}

// coapOverWebSocket serves RFC 8323, 4, which neither libcoap 4.3.1 nor go-coap does. Its small buffer has it send fragments.
func coapOverWebSocket(t *testing.T, posts *atomic.Int32) http.Handler {
	upgrader := websocket.Upgrader{Subprotocols: []string{"coap"}, WriteBufferSize: 64}
	mux := http.NewServeMux()
	mux.HandleFunc("/.well-known/coap", func(w http.ResponseWriter, r *http.Request) {
		conn, err := upgrader.Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		if conn.Subprotocol() != "coap" {
			t.Errorf("the subprotocols are %q", websocket.Subprotocols(r))
		}
		send := func(code codes.Code, token, rest []byte) {
			if w, err := conn.NextWriter(websocket.BinaryMessage); err == nil {
				for piece := range slices.Chunk(slices.Concat([]byte{byte(len(token)), byte(code)}, token, rest), 50) {
					_, _ = w.Write(piece)
				}
				_ = w.Close()
			}
		}
		send(codes.CSM, nil, nil)
		for first := true; ; first = false {
			kind, data, err := conn.ReadMessage()
			if err != nil {
				return
			}
			m, err := decodeWebSocketCoAP(data)
			switch {
			case err != nil || kind != websocket.BinaryMessage || first != (m.Code == codes.CSM):
				t.Errorf("a bad message, %x: %v", data, err)
			case m.Code == codes.Ping:
				send(codes.Pong, m.Token, nil)
			case m.Code == codes.POST && len(m.Payload) == 300:
				posts.Add(1)
				send(codes.Changed, m.Token, append([]byte{0xff}, m.Payload...))
			}
		}
	})
	return mux
}

// decodeWebSocketCoAP gives a message the length that it would have in TCP, for go-coap's coder.
func decodeWebSocketCoAP(data []byte) (m message.Message, err error) {
	if len(data) < 2 || data[0] > 8 || len(data) < 2+int(data[0]) {
		return m, errors.New("the header is short, or has a length")
	}
	var header []byte
	switch size := len(data) - 2 - int(data[0]); {
	case size < 13:
		header = []byte{byte(size)<<4 | data[0]}
	case size < 269:
		header = []byte{13<<4 | data[0], byte(size - 13)}
	default:
		header = []byte{14<<4 | data[0], byte((size - 269) >> 8), byte(size - 269)}
	}
	m.Options = make(message.Options, 0, 16)
	_, err = coder.DefaultCoder.Decode(append(header, data[1:]...), &m)
	return m, err
}

func TestCoAPGoesByWebSocket(t *testing.T) {
	t.Parallel()
	var posts atomic.Int32
	plain, secure := httptest.NewServer(coapOverWebSocket(t, &posts)), httptest.NewTLSServer(coapOverWebSocket(t, &posts))
	defer plain.Close()
	defer secure.Close()
	for _, target := range []string{"coap+ws://" + plain.Listener.Addr().String(), "coaps+ws://" + secure.Listener.Addr().String() + " --insecure --driver portable"} {
		const load = "--clients 5 --rate 20 --duration 500ms --target "
		coapRun(t, "--op post --payload 300 %s%s", load, target).exits(0).summary().has("operations.websocket.succeeded=5 operations.post.succeeded=50")
		if seen := posts.Swap(0); seen != 50 {
			t.Errorf("%s saw %d POSTs", target, seen)
		}
		coapRun(t, "--op ping %s%s", load, target).exits(0).summary().has("operations.ping.succeeded=50")
	}
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	coapRun(t, "--op get --duration 1h --target coap+ws://%s", other.Listener.Addr()).exits(3, "http_404", "/.well-known/coap")
	coapRun(t, "--op get --duration 1h --target coaps+ws://%s", plain.Listener.Addr()).exits(3, "not_tls", "use coap+ws://")
}
