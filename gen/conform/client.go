package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/conformance"
)

const clientPrefix = "TP_MQTT_CLIENT_"

// The values that ClientOptions.Wait has for its zero.
const (
	defaultProgramWait = 10 * time.Second
	defaultPersonWait  = 2 * time.Minute
)

// ClientOptions say how a client is prompted. Purposes are tested one at a time, whatever Parallel is.
type ClientOptions struct {
	Options
	// Templates is nil if a person works the client.
	Templates *Templates
	// Listen is the HOST:PORT of the broker that the suite plays. By default it is on loopback: 1883 for a person, or else any free port.
	Listen string
	// Wait is how long the client may take to do as it is told: by default 10 s, or 2 min for a person.
	Wait time.Duration
	// Tell, if not nil, is given the instructions for a person, and the words of a program that did not connect.
	Tell func(string)
}

// clientTester plays the broker for one client.
type clientTester struct {
	ClientOptions
	launch  launcher // nil for a person
	abandon context.CancelCauseFunc
	reached bool     // a client has connected
	usedIDs []string // of earlier instructions

	instruction instruction
	stopClient  func() // ends the program that has the instruction
	last        *receivedPacket
}

// ClientPurposes lists those that o chooses, without verdicts.
func ClientPurposes(o Options) (list []conformance.Result, _ error) {
	s := newSuite(clientPrefix, o)
	purposes, err := s.choose(new(clientTester).purposes())
	for i := range purposes {
		list = append(list, s.describe(&purposes[i]))
	}
	return list, err
}

// Client plays a broker, and tests the client that o prompts.
func Client(ctx context.Context, o ClientOptions) (*conformance.Report, error) {
	c := &clientTester{ClientOptions: o}
	if o.Templates == nil {
		c.Listen, c.Wait = cmp.Or(o.Listen, "127.0.0.1:1883"), cmp.Or(o.Wait, defaultPersonWait)
		return c.run(ctx, "a client worked by hand")
	}
	c.launch = o.Templates.launch
	return c.run(ctx, o.Templates.name)
}

func (c *clientTester) run(ctx context.Context, subject string) (*conformance.Report, error) {
	c.Listen, c.Wait, c.stopClient = cmp.Or(c.Listen, "127.0.0.1:0"), cmp.Or(c.Wait, defaultProgramWait), func() {}
	if c.Tell == nil {
		c.Tell = func(string) {}
	}
	s := newSuite(clientPrefix, c.Options)
	s.Parallel, s.Progress = 1, func(r conformance.Result) {
		c.stopClient()
		if c.Progress != nil && ctx.Err() == nil {
			c.Progress(r)
		}
	}
	purposes, err := s.choose(c.purposes())
	if err != nil {
		return nil, err
	}
	ctx, c.abandon = context.WithCancelCause(ctx)
	defer c.abandon(nil)
	r := s.test(ctx, "client", subject, purposes)
	if err := context.Cause(ctx); errors.Is(err, ErrNoAccess) {
		return nil, err
	}
	return r, nil
}

// giveUp ends the whole suite.
func (c *clientTester) giveUp(t *testCase, format string, args ...any) {
	c.abandon(fmt.Errorf("%w: %s", ErrNoAccess, fmt.Sprintf(format, args...)))
	t.checkInterrupt()
}

// prompt gives the client an instruction, and takes the first packet of its connection, as A's. Without one, it says why.
// Each instruction has a listener of its own, so that no connection is left over from the one before.
func (c *clientTester) prompt(t *testCase, o instruction) (absence string) {
	if t.peers[peerA] != nil {
		peerA.drops()(t)
	}
	c.stopClient()
	keepAlive := idleKeepAlive
	if c.Templates != nil {
		if _, missing := c.Templates.command(&o); missing != "" {
			t.result.Verdict, t.result.Reason = conformance.NotApplicable, "the templates have no "+missing
			panic(testCaseEnded{})
		}
		keepAlive = c.Templates.keepAlive
	}
	o.complete(len(c.usedIDs)+1, t.PICS.TopicPrefix, keepAlive)
	earlier := c.usedIDs
	c.instruction, c.usedIDs = o, append(c.usedIDs, o.id)
	listener, err := new(net.ListenConfig).Listen(t.ctx, "tcp", c.Listen)
	if err != nil {
		c.giveUp(t, "%v; choose another HOST:PORT with --listen", err)
	}
	waiting, cancel := context.WithTimeoutCause(t.ctx, c.Wait, errors.New("the wait of "+c.Wait.String()+" ran out"))
	waiting, stop := context.WithCancelCause(waiting)
	defer func() { stop(nil); cancel(); _ = listener.Close() }()
	context.AfterFunc(waiting, func() { _ = listener.Close() })
	t.record(peerA, conformance.Prompted, o.String(), "")
	c.start(t, listener.Addr(), stop)
	for {
		socket, err := listener.Accept()
		if err != nil {
			t.checkInterrupt()
			return cmp.Or(context.Cause(waiting), err).Error()
		}
		t.attach(peerA, socket, "")
		before := len(t.exchange)
		got, _ := c.receive(t, time.Now().Add(t.Timeout))
		// A person's client may still be reconnecting under an earlier instruction.
		if got != nil && (c.launch != nil || len(got.fields) == 0 || !slices.Contains(earlier, got.fields[0])) {
			c.reached, c.last = true, got
			return ""
		}
		peerA.drops()(t)
		t.exchange = t.exchange[:before]
	}
}

// start passes the instruction on, and calls gone some time after a program has ended.
func (c *clientTester) start(t *testCase, at net.Addr, gone func(error)) {
	address := at.String()
	bound, _ := at.(*net.TCPAddr) // it was asked for
	if c.launch == nil {
		if bound.IP.IsUnspecified() {
			address = fmt.Sprintf("port %d of this machine", bound.Port)
		}
		c.Tell(fmt.Sprintf("%s: at %s, with no will or login but as stated, %s", t.result.ID, address, &c.instruction))
		return
	}
	if bound.IP.IsUnspecified() {
		address = fmt.Sprint("127.0.0.1:", bound.Port)
	}
	ctx, kill := context.WithCancel(t.ctx)
	lastWords, err := c.launch(ctx, &c.instruction, address)
	if err != nil {
		kill()
		c.giveUp(t, "cannot start the client: %v; install it, or give its whole path in the templates", err)
	}
	over, quiet := make(chan struct{}), t.Quiet
	c.stopClient = func() { kill(); <-over }
	go func() {
		defer close(over)
		words := <-lastWords
		select {
		case <-time.After(quiet): // its connection may still be waiting to be accepted
			gone(errors.New(cmp.Or(words, "it has ended")))
		case <-ctx.Done():
		}
	}()
}

// told prompts the client, which must then send a CONNECT.
func (c *clientTester) told(o instruction) step {
	return func(t *testCase) {
		if absence := c.prompt(t, o); absence != "" {
			if !c.reached {
				c.giveUp(t, "the client made no connection: %s; check how it is given the host and the port, or raise --wait", absence)
			}
			c.Tell(t.result.ID + ": no connection: " + absence) // a program's words may hold a secret, and stay out of the result
			given(func(t *testCase) { t.fail("a connection", "none") })(t)
		}
		if c.last.Type != mqtt.CONNECT {
			t.fail("a CONNECT as the first packet (MQTT-3.1.0-1)", c.last.description)
		}
	}
}
