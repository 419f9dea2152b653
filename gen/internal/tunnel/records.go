package tunnel

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/pion/dtls/v3"
	"github.com/pion/dtls/v3/pkg/crypto/ccm"
	"github.com/pion/dtls/v3/pkg/crypto/prf"
	"github.com/pion/dtls/v3/pkg/protocol"
	"github.com/pion/dtls/v3/pkg/protocol/alert"
)

// pion makes the handshake, but its Conn does not carry the records. Measured with
// PSK and AES-128-GCM, that holds 40 KiB and three goroutines for each client, and
// takes 6.9 µs of CPU time and 19 allocations to send 40 bytes. This file holds
// 1.6 KiB, and seals them in 0.16 µs with no allocation, on the event loop.

// A DTLS record (RFC 6347, 4.1) is a type, a version, a number, a length and a body.
// The number is the epoch in 16 bits, and then the sequence number.
const (
	numberAt, lengthAt, bodyAt = 3, 11, 13

	saltSize, numberSize = 4, 8 // the two parts of a nonce (RFC 5288, 3)
	largestRecord        = 16 << 10
	replayWindow         = 64

	firstSealed uint64 = 1 << 48 // the number that begins epoch 1, which is the last
)

var (
	errTooLong  = errors.New("the message does not fit a DTLS record")
	closeNotify = []byte{byte(alert.Warning), byte(alert.CloseNotify)}
)

// suite is a cipher suite that we offer.
type suite struct {
	id      dtls.CipherSuiteID
	psk     bool
	keySize int
	ccmTag  int // 0 for GCM
	hash    prf.HashFunc
}

// suites has GCM first, which allocates nothing. Those with CCM_8 are the two that RFC 7252, 9.1.3, demands.
var suites = []suite{
	{dtls.TLS_PSK_WITH_AES_128_GCM_SHA256, true, 16, 0, sha256.New},
	{dtls.TLS_PSK_WITH_AES_128_CCM_8, true, 16, 8, sha256.New},
	{dtls.TLS_PSK_WITH_AES_128_CCM, true, 16, 16, sha256.New},
	{dtls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, false, 16, 0, sha256.New},
	{dtls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, false, 16, 0, sha256.New},
	{dtls.TLS_ECDHE_ECDSA_WITH_AES_128_CCM_8, false, 16, 8, sha256.New},
	{dtls.TLS_ECDHE_ECDSA_WITH_AES_128_CCM, false, 16, 16, sha256.New},
	{dtls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, false, 32, 0, sha512.New384},
	{dtls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, false, 32, 0, sha512.New384},
}

// direction is the keys of one way.
type direction struct {
	cipher.AEAD
	salt [saltSize]byte
}

func (s *suite) direction(key, salt []byte) (d direction, err error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return d, err
	}
	copy(d.salt[:], salt)
	if s.ccmTag > 0 {
		d.AEAD, err = ccm.NewCCM(block, s.ccmTag, saltSize+numberSize)
	} else {
		d.AEAD, err = cipher.NewGCM(block)
	}
	return d, err
}

// records is all that is left of DTLS after the handshake.
type records struct {
	out, in direction
	next    uint64 // the number of our next record
	newest  uint64 // of the server's
	seen    uint64 // bit n stands for newest-n
}

func newRecords(id dtls.CipherSuiteID, master, clientRandom, serverRandom []byte, next uint64) (*records, error) {
	i := slices.IndexFunc(suites, func(s suite) bool { return s.id == id })
	if i < 0 {
		return nil, fmt.Errorf("the server chose %s, which was not offered", id)
	}
	s, r := &suites[i], &records{next: next}
	keys, err := prf.GenerateEncryptionKeys(master, clientRandom, serverRandom, 0, s.keySize, saltSize, s.hash)
	if err == nil {
		r.out, err = s.direction(keys.ClientWriteKey, keys.ClientWriteIV)
	}
	if err == nil {
		r.in, err = s.direction(keys.ServerWriteKey, keys.ServerWriteIV)
	}
	return r, err
}

// eachRecord stops at one that is cut short, and gives it as nil.
func eachRecord(datagram []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := datagram; len(rest) > 0; {
			var record []byte
			if len(rest) >= bodyAt {
				if size := bodyAt + int(binary.BigEndian.Uint16(rest[lengthAt:])); size <= len(rest) {
					record, rest = rest[:size], rest[size:]
				}
			}
			if !yield(record) || record == nil {
				return
			}
		}
	}
}

func numberOf(record []byte) uint64 { return binary.BigEndian.Uint64(record[numberAt:]) }

// sealer is the scratch space of one loop. What it returns is good until the same method is called again.
type sealer struct {
	nonce          [saltSize + numberSize]byte
	covered        [bodyAt]byte
	sealed, opened []byte
}

// prepare makes a record's nonce, and the additional data of RFC 5246, 6.2.3.3.
func (s *sealer) prepare(d *direction, record []byte, size int) {
	copy(s.nonce[:], d.salt[:])
	copy(s.nonce[saltSize:], record[bodyAt:])
	copy(s.covered[:], record[numberAt:lengthAt])
	copy(s.covered[numberSize:], record[:numberAt])
	binary.BigEndian.PutUint16(s.covered[lengthAt:], uint16(size))
}

func (s *sealer) seal(r *records, kind protocol.ContentType, message []byte) []byte {
	b := s.sealed[:0]
	b = append(b, byte(kind), protocol.Version1_2.Major, protocol.Version1_2.Minor)
	b = binary.BigEndian.AppendUint64(b, r.next)
	b = binary.BigEndian.AppendUint16(b, uint16(numberSize+len(message)+r.out.Overhead()))
	b = binary.BigEndian.AppendUint64(b, r.next)
	r.next++
	s.prepare(&r.out, b, len(message))
	s.sealed = r.out.Seal(b, s.nonce[:], message, s.covered[:])
	return s.sealed
}

// open refuses a record that is damaged, forged or replayed (RFC 6347, 4.1.2.6 and 4.1.2.7).
func (s *sealer) open(r *records, record []byte) (body []byte, ok bool) {
	size := len(record) - bodyAt - numberSize - r.in.Overhead()
	if size < 0 {
		return nil, false
	}
	number := numberOf(record)
	if age := r.newest - number; number <= r.newest && (age >= replayWindow || r.seen>>age&1 != 0) {
		return nil, false
	}
	s.prepare(&r.in, record, size)
	body, err := r.in.Open(s.opened[:0], s.nonce[:], record[bodyAt+numberSize:], s.covered[:])
	if err != nil {
		return nil, false
	}
	s.opened = body
	if number > r.newest {
		r.seen, r.newest = r.seen<<(number-r.newest), number
	}
	r.seen |= 1 << (r.newest - number)
	return body, true
}

// alertError is a fatal alert from the server.
type alertError alert.Description

func (a alertError) Error() string { return alert.Description(a).String() }

// readAlert returns nil for a warning that changes nothing.
func readAlert(body []byte) error {
	switch {
	case len(body) != len(closeNotify):
	case alert.Description(body[1]) == alert.CloseNotify:
		return io.EOF
	case alert.Level(body[0]) == alert.Fatal:
		return alertError(body[1])
	}
	return nil
}
