package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/tunnel"
	"pulsegen/gen/plan"
	"pulsegen/report/conformance"
	"pulsegen/report/record"
)

const brokerPrefix = "TP_MQTT_BROKER_"

// ErrNoAccess is in the error of a suite that could not begin, as the other side is not there or refuses the login.
var ErrNoAccess = errors.New("nothing can be tested")

func brokerPurposes() []purpose {
	return slices.Concat(connectPurposes(), publishPurposes(), subscribePurposes(), featurePurposes())
}

// BrokerPurposes lists those that o chooses, without verdicts.
func BrokerPurposes(o Options) (list []conformance.Result, _ error) {
	s := newSuite(brokerPrefix, o)
	purposes, err := s.choose(brokerPurposes())
	for i := range purposes {
		list = append(list, s.describe(&purposes[i]))
	}
	return list, err
}

// Broker tests p's first target, with p's TLS settings and the login of its first client.
// It sends malformed packets, which may upset a broker that is in production.
func Broker(ctx context.Context, p *plan.Plan, o Options) (*conformance.Report, error) {
	if p.Target.IsZero() || p.Target.Protocol() != plan.MQTTProtocol {
		return nil, errors.New("the conformance suite is for MQTT brokers; give --target mqtt://HOST:PORT")
	}
	s := newSuite(brokerPrefix, o)
	purposes, err := s.choose(brokerPurposes())
	if err != nil {
		return nil, err
	}
	s.login.user, s.login.password = p.BindLogin(0)(0)
	if s.PICS.User != "" {
		s.login = (login{user: []byte(s.PICS.User)})
		if s.PICS.Password.IsSet() {
			s.login.password = append([]byte{}, s.PICS.Password.Reveal()...)
		}
	}
	s.dial = dialer(p, s.Timeout)
	if err := s.probe(ctx, p.Target); err != nil {
		return nil, err
	}
	r := s.test(ctx, "broker", p.Target.String(), purposes)
	if p.Transport.TLS.Legacy && p.Target.Secure() {
		r.Warnings = append(r.Warnings, "tls_legacy is set: old versions of TLS and weak cipher suites were offered too")
	}
	if p.Transport.TLS.Insecure && p.Transport.TLS.Pins == nil && p.Target.Secure() {
		r.Warnings = append(r.Warnings, "insecure is set: the server's certificate was not checked")
	}
	r.Warnings = append(r.Warnings, s.cleanUp(context.WithoutCancel(ctx))...)
	return r, nil
}

func dialer(p *plan.Plan, timeout time.Duration) func(context.Context) (stream, error) {
	settings, address := tunnel.NewSettings(p, 1), net.JoinHostPort(p.Target.Host, strconv.Itoa(int(p.Target.Port)))
	return func(ctx context.Context) (stream, error) {
		deadline := time.Now().Add(timeout)
		socket, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", address)
		if _, noName := errors.AsType[*net.DNSError](err); noName {
			return nil, fmt.Errorf("%w; check its spelling, or give its IP address", err)
		} else if cause := driver.CauseOf(err); err != nil {
			return nil, fmt.Errorf("%s: %s", cause, cmp.Or(cause.Advice(), err.Error()))
		}
		tcp, _ := socket.(*net.TCPConn) // it was asked for
		conn := tunnel.NewConn(tcp, settings, driver.Who{}, 0)
		_ = socket.SetDeadline(deadline)
		for _, op := range []record.Operation{record.TLS, record.WebSocket} {
			if op == record.TLS && !p.Target.Secure() || op == record.WebSocket && !p.Target.WebSocket() {
				continue
			}
			if _, fault := conn.Handshake(op); fault != nil {
				_ = socket.Close()
				return nil, fmt.Errorf("%s: %s", fault.Cause, cmp.Or(fault.Detail, fault.Cause.Advice()))
			}
		}
		return conn, socket.SetDeadline(time.Time{})
	}
}

// probe makes one usual connection, so that a broker that takes none gets one message.
func (s *suite) probe(ctx context.Context, target plan.Target) error {
	t, code := s.newTestCase(ctx, len(brokerPurposes())), anyCode
	t.perform(peerA.sends(connect()), func(t *testCase) {
		got, instead := t.receive(peerA, time.Now().Add(t.Timeout))
		if got != nil {
			code, _ = got.returnCode()
			instead = t.hide(got.String())
		}
		if code != 0 {
			t.fail("a CONNACK", instead)
		}
	})
	switch r := &t.result; {
	case r.Verdict == conformance.Pass:
		return nil
	case code == 4 || code == 5:
		return fmt.Errorf("%w: %s refuses the login (return code %d); check --user and the password, or those of the PICS", ErrNoAccess, target, code)
	case r.Expected == "a CONNACK":
		return fmt.Errorf("%w: %s answers a valid CONNECT with %s; check its log, the login, and that the scheme fits the port", ErrNoAccess, target, r.Got)
	default:
		return fmt.Errorf("%w: cannot connect to %s (%s)", ErrNoAccess, target, cmp.Or(r.Got, r.Reason))
	}
}
