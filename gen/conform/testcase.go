package conform

import (
	"context"
	"fmt"
	"strings"
	"time"

	"pulsegen/gen/mqtt"
	"pulsegen/report/conformance"
	"pulsegen/report/units"
)

// step is a word of the vocabulary that purposes are written in. One that goes wrong ends the test case.
type step func(*testCase)

// testCase is the test of one purpose, on one goroutine.
type testCase struct {
	*suite
	ctx    context.Context
	number int
	// tag is in each of its topics, and in no other's.
	tag    string
	peers  map[actor]*peer
	ids    map[actor][]mqtt.PacketID // of the deliveries to each, on all its connections
	result conformance.Result
	// inconclusiveReason is why a step that goes wrong now is no failure. It is empty where the purpose itself is tested.
	inconclusiveReason string
	// unobservable is set while that would be by the nature of the purpose, and no sign that anything went wrong.
	unobservable bool
	exchange     []conformance.Event
}

// testCaseEnded is the panic that ends a test case early.
type testCaseEnded struct{}

func (s *suite) newTestCase(ctx context.Context, number int) *testCase {
	return &testCase{suite: s, ctx: ctx, number: number, tag: fmt.Sprintf("/conform-%s-%03d", s.run, number), peers: map[actor]*peer{}, ids: map[actor][]mqtt.PacketID{}}
}

// perform takes the steps, sets the verdict, and closes every connection.
func (t *testCase) perform(steps ...step) {
	began := time.Now()
	defer func() {
		if fault := recover(); fault != nil && fault != (testCaseEnded{}) {
			panic(fault)
		}
		for _, p := range t.peers {
			p.leave()
		}
		t.result.Length = units.Seconds(time.Since(began).Seconds())
	}()
	t.checkInterrupt()
	inOrder(steps...)(t)
	t.result.Verdict = conformance.Pass
}

func (t *testCase) checkInterrupt() {
	if t.ctx.Err() != nil {
		t.result.Verdict, t.result.Reason = conformance.Inconclusive, "the suite was interrupted"
		panic(testCaseEnded{})
	}
}

// fail ends the test case, as something else came than was expected.
func (t *testCase) fail(expected, got string) {
	t.checkInterrupt()
	r := &t.result
	r.Verdict, r.Expected, r.Got, r.Exchange = conformance.Fail, expected, got, t.exchange
	r.Reason = fmt.Sprintf("expected %s, and got %s", expected, got)
	if t.inconclusiveReason != "" {
		r.Verdict, r.Reason, r.Unobservable = conformance.Inconclusive, t.inconclusiveReason+": "+r.Reason, t.unobservable
	}
	panic(testCaseEnded{})
}

// remark says something about a pass.
func (t *testCase) remark(format string, args ...any) { t.result.Reason = fmt.Sprintf(format, args...) }

func (t *testCase) record(a actor, what conformance.Action, decoded, hex string) {
	const most = 60
	if len(t.exchange) < most {
		t.exchange = append(t.exchange, conformance.Event{Connection: string(a), What: what, Decoded: decoded, Hex: hex})
	}
}

// topic expands ~ to the test case's own topic. Before it, + takes the place of the first level.
func (t *testCase) topic(text string) []byte {
	own := t.PICS.TopicPrefix + t.tag
	return []byte(strings.NewReplacer("+~", "+"+own[strings.IndexByte(own, '/'):], "~", own).Replace(text))
}

// clientID is one that every broker must accept.
func (t *testCase) clientID(a actor) string { return fmt.Sprintf("pg%sn%d%c", t.run, t.number, a) }

func inOrder(steps ...step) step {
	return func(t *testCase) {
		for _, s := range steps {
			s(t)
		}
	}
}

func inconclusiveOnFailure(excuse string, inherent bool, steps []step) step {
	return func(t *testCase) {
		before, was := t.inconclusiveReason, t.unobservable
		if before == "" {
			t.inconclusiveReason, t.unobservable = excuse, inherent
		}
		inOrder(steps...)(t)
		t.inconclusiveReason, t.unobservable = before, was
	}
}

const controlFailed = "the control failed"

// given brings about what a purpose starts from.
func given(steps ...step) step {
	return inconclusiveOnFailure("its initial conditions were not met", false, steps)
}

// control shows that a close or a silence was for the reason under test.
func control(steps ...step) step { return inconclusiveOnFailure(controlFailed, false, steps) }

// provided takes steps that a conforming implementation may refuse, and without which nothing can be seen.
func provided(why string, steps ...step) step { return inconclusiveOnFailure(why, true, steps) }

// unobservable is the only step of a purpose that no tester can see the outcome of.
func unobservable(why string) step {
	return func(t *testCase) {
		t.result.Verdict, t.result.Reason, t.result.Unobservable = conformance.Inconclusive, why, true
		panic(testCaseEnded{})
	}
}
