package tunnel

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/logging"

	"pulsegen/gen/internal/driver"
)

// pion makes a DTLS handshake in goroutines of its own, and asks for the next
// datagram only when it has done with the last. So a coroutine that waits for that
// question holds its worker for as long as pion computes, as one for TLS does.
// Then the keys go to the loop, and nothing of pion's is kept.

// exchange is the net.PacketConn beneath one DTLS handshake.
type exchange struct {
	hungry  chan struct{} // pion asks for a datagram
	in      chan []byte
	stopped chan struct{}
	stop    func()
	// post takes to the loop a datagram that pion repeats by its own timer, or nil for the handshake's end.
	post  func(datagram []byte)
	asked atomic.Bool // for a client certificate

	mu   sync.Mutex
	idle bool   // it is the server's turn
	out  []byte // datagrams, as in a pipe
	next uint64 // the number after that of the last sealed record, if any was sent

	heard                []byte // the first of what the server sent, which has its random
	master, clientRandom []byte
}

// sharedKey is a client's pre-shared key, as the plan has it.
type sharedKey struct{ identity, secret []byte }

// keyOf returns nil for a client that goes by certificates. It is for the loop's goroutine.
func (n *Network) keyOf(who driver.Who) *sharedKey {
	if n.logins == nil {
		for group := range n.settings.plan.Groups {
			n.logins = append(n.logins, n.settings.plan.BindLogin(group))
		}
	}
	user, password := n.logins[who.Group](int(who.Member))
	if len(password) == 0 {
		return nil
	}
	return &sharedKey{bytes.Clone(user), bytes.Clone(password)}
}

func newExchange(post func([]byte)) *exchange {
	x := &exchange{hungry: make(chan struct{}), in: make(chan []byte), stopped: make(chan struct{}), post: post}
	x.stop = sync.OnceFunc(func() { close(x.stopped) })
	return x
}

// appendDatagram puts a length before each datagram, so that a pipe keeps them apart.
func appendDatagram(to, datagram []byte) []byte {
	return append(binary.BigEndian.AppendUint16(to, uint16(len(datagram))), datagram...)
}

func cutDatagram(from []byte) (datagram, rest []byte) {
	end := 2 + int(binary.BigEndian.Uint16(from))
	return from[2:end], from[end:]
}

// shake is the coroutine of a DTLS handshake.
func (x *exchange) shake(l *link) error {
	conn, err := dtls.ClientWithOptions(x, &net.UDPAddr{}, x.options(l)...)
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		err = conn.Handshake()
		close(ended)
		x.post(nil)
	})
	x.feed(&l.pipe, ended)
	x.stop() // so pion's goodbye is never sent, and its number is free for us
	running.Wait()
	state, _ := conn.ConnectionState() // it has one unless err is set
	_ = conn.Close()
	x.turn(&l.pipe, true)
	l.asked, l.proved = x.asked.Load(), x.proved()
	if remote, ok := errors.AsType[interface {
		error
		Marshal() ([]byte, error)
	}](err); ok { // pion does not export the type of an alert
		body, _ := remote.Marshal()
		if named := readAlert(body); named != nil {
			return named
		}
	}
	switch {
	case err != nil && l.pipe.err != nil && errors.Is(err, net.ErrClosed):
		return l.pipe.err
	case err != nil:
		return err
	}
	// pion gives the server's random without the four bytes that were once the time.
	const timeSize = 4
	tail := state.RemoteRandomBytes()
	at := bytes.Index(x.heard, tail[:])
	if at < timeSize || x.master == nil {
		return errors.New("the keys of the handshake cannot be found")
	}
	l.records, err = newRecords(state.CipherSuiteID, x.master, x.clientRandom, x.heard[at-timeSize:at+len(tail)], x.next)
	l.key, l.asked = nil, false // in DTLS 1.2, the verdict on our certificate is part of the handshake
	return err
}

// feed gives pion each datagram that it asks for, until the handshake ends or is given up.
func (x *exchange) feed(p *pipe, ended <-chan struct{}) {
	const longestHello = 16 << 10
	for {
		select {
		case <-ended:
			return
		case <-x.hungry:
		}
		for x.turn(p, true); len(p.in) == 0; {
			select {
			case <-ended:
				return
			default:
			}
			if p.err != nil || !p.pause(struct{}{}) {
				return
			}
		}
		var datagram []byte
		datagram, p.in = cutDatagram(p.in)
		if len(x.heard) < longestHello {
			x.heard = append(x.heard, datagram...)
		}
		x.turn(p, false)
		select {
		case <-ended:
			return
		case x.in <- datagram:
		}
	}
}

// turn passes on what pion has written, and notes whose turn it is.
func (x *exchange) turn(p *pipe, idle bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	p.out, x.out, x.idle = append(p.out, x.out...), nil, idle
}

// proved reports whether we have sent our Finished, which only the right key can read.
func (x *exchange) proved() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.next > 0
}

func (x *exchange) options(l *link) []dtls.ClientOption {
	config, psk := l.server.tls, l.key != nil
	var offered []dtls.CipherSuiteID
	for _, suite := range suites {
		if suite.psk == psk {
			offered = append(offered, suite.id)
		}
	}
	options := []dtls.ClientOption{
		dtls.WithCipherSuites(offered...), dtls.WithKeyLogWriter((*keyLog)(x)),
		dtls.WithLoggerFactory(&logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}),
	}
	if _, err := netip.ParseAddr(config.ServerName); err != nil { // RFC 6066, 3, allows no address
		options = append(options, dtls.WithServerName(config.ServerName))
	}
	if len(config.NextProtos) > 0 {
		options = append(options, dtls.WithSupportedProtocols(config.NextProtos...))
	}
	if psk {
		key := l.key
		return append(options, dtls.WithPSKIdentityHint(append([]byte{}, key.identity...)), dtls.WithPSK(func([]byte) ([]byte, error) {
			if digits, ok := bytes.CutPrefix(key.secret, []byte("hex:")); ok {
				return decodeKey(digits)
			}
			return key.secret, nil
		}))
	}
	return append(options,
		// We check the chain ourselves, to fail as TLS does.
		dtls.WithInsecureSkipVerify(true),
		dtls.WithVerifyPeerCertificate(func(chain [][]byte, _ [][]*x509.Certificate) error { return verify(config, chain) }),
		dtls.WithGetClientCertificate(func(*dtls.CertificateRequestInfo) (*tls.Certificate, error) {
			x.asked.Store(true)
			return cmp.Or(l.identity, &tls.Certificate{}), nil
		}))
}

var errNotHex = errors.New(`a password begins with "hex:", and the rest is not pairs of hexadecimal digits`)

func decodeKey(digits []byte) ([]byte, error) {
	key, err := hex.AppendDecode(nil, digits)
	if err != nil {
		return nil, errNotHex // hex's own error quotes the secret
	}
	return key, nil
}

func verify(config *tls.Config, raw [][]byte) error {
	if config.VerifyPeerCertificate != nil {
		return config.VerifyPeerCertificate(raw, nil)
	} else if config.InsecureSkipVerify {
		return nil
	}
	chain, err := x509.ParseCertificates(bytes.Join(raw, nil))
	if err != nil || len(chain) == 0 {
		return errors.Join(errors.New("the server's certificate cannot be read"), err)
	}
	options := x509.VerifyOptions{DNSName: config.ServerName, Roots: config.RootCAs, Intermediates: x509.NewCertPool()}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
	}
	return nil
}

// keyLog takes the master secret from pion, whose State does not export it.
type keyLog exchange

func (k *keyLog) Write(line []byte) (int, error) {
	fields := bytes.Fields(line)
	if len(fields) != 3 {
		return 0, fmt.Errorf("a key log's line has %d fields", len(fields))
	}
	random, badRandom := hex.AppendDecode(nil, fields[1])
	master, badMaster := hex.AppendDecode(nil, fields[2])
	k.clientRandom, k.master = random, master
	return len(line), errors.Join(badRandom, badMaster)
}

func (x *exchange) ReadFrom(b []byte) (int, net.Addr, error) {
	select {
	case x.hungry <- struct{}{}:
		select {
		case datagram := <-x.in:
			return copy(b, datagram), &net.UDPAddr{}, nil
		case <-x.stopped:
		}
	case <-x.stopped:
	}
	return 0, nil, net.ErrClosed
}

func (x *exchange) WriteTo(datagram []byte, _ net.Addr) (int, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	select {
	case <-x.stopped:
		return len(datagram), nil
	default:
	}
	for record := range eachRecord(datagram) {
		if record != nil && numberOf(record) >= firstSealed {
			x.next = max(x.next, numberOf(record)+1)
		}
	}
	if x.idle {
		x.post(bytes.Clone(datagram))
	} else {
		x.out = appendDatagram(x.out, datagram)
	}
	return len(datagram), nil
}

// SetReadDeadline is how pion ends a read, which it does only when the handshake is over.
func (x *exchange) SetReadDeadline(t time.Time) error {
	if !t.IsZero() {
		x.stop()
	}
	return nil
}

func (*exchange) Close() error                     { return nil }
func (*exchange) LocalAddr() net.Addr              { return &net.UDPAddr{} }
func (*exchange) SetDeadline(time.Time) error      { return nil }
func (*exchange) SetWriteDeadline(time.Time) error { return nil }
