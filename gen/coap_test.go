package gen

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

func newCoAPSimulation(t tb, settings string, server *scripted.CoAP) *simulation {
	t.Helper()
	s := simulationOf(t, resolve(t, settings, plan.Flags{"target": {"coap://127.0.0.1"}, "run_id": {"abc123"}, "op": {"post"}}), &scripted.Broker{})
	s.CoAP, server.After = server, s.After
	return s
}

func simulateCoAP(t tb, settings string, hook func(r *scripted.Request) bool) (*finished, *scripted.CoAP) {
	t.Helper()
	server := &scripted.CoAP{Hook: hook}
	return newCoAPSimulation(t, settings, server).run(), server
}

func (r *finished) tallied(resent, duplicate, stray, malformed int64) {
	r.t.Helper()
	g := &r.Generator
	if got, want := fmt.Sprint(r.Operations[record.Post].Resent, g.DuplicateAnswers, g.StrayAnswers, g.MalformedAnswers), fmt.Sprint(resent, duplicate, stray, malformed); got != want {
		r.t.Errorf("resent, duplicate, stray and malformed are %s, want %s", got, want)
	}
}

// faulty spoils one request in ten in each of six ways.
func faulty(r *scripted.Request) bool {
	switch r.Number % 10 {
	case 2:
		return r.Copy == 1
	case 3:
		r.After(50*time.Millisecond, func() { r.Answer(codes.Changed) })
		return true
	case 4:
		r.Answer(codes.Changed)
	case 5:
		r.Answer(codes.ServiceUnavailable)
		return true
	case 6:
		r.Write(scripted.Encode(r.Response(codes.NotFound))[:6])
		r.Write([]byte{})
	case 7:
		wrongID, wrongToken := r.Response(codes.NotFound), r.Response(codes.NotFound)
		wrongID.MessageID, wrongToken.Token = r.MessageID^0x4000, []byte("else")
		r.Send(wrongID)
		r.Send(wrongToken)
	}
	return false
}

func TestCoAPCountsFaultsExactly(t *testing.T) {
	r, server := simulateCoAP(t, "clients=10 rate=1 duration=10s", faulty)
	r.counts(record.Post, "100 = 90 ok + failed 10 5.03")
	r.counts(record.TCP, "none")
	r.tallied(10, 10, 20, 20)
	r.between("the longest delay", r.Operations[record.Post].Delay.Max, 2*time.Second, 3002*time.Millisecond)
	r.verdict(result.Fail, "10 5.03")
	if len(server.Requests) != 110 {
		t.Errorf("the server had %d requests", len(server.Requests))
	}
}

func TestCoAPCountsFaultsExactlyOnSockets(t *testing.T) {
	t.Parallel()
	for _, kind := range []plan.Driver{plan.Auto, plan.Portable} {
		server := &scripted.CoAP{Hook: faulty}
		address, stop, err := server.Listen()
		if err != nil {
			t.Fatal(err)
		}
		p := resolve(t, "op=post clients=10 rate=10 duration=1s nstart=10 timeout=10s max_lag=5s", plan.Flags{"target": {address}, "driver": {string(kind)}})
		r := &finished{t: t}
		if err := Run(context.Background(), p, hwclock.System(), r, Options{}); err != nil {
			t.Fatal(err)
		}
		stop()
		r.finish().counts(record.Post, "100 = 90 ok + failed 10 5.03")
		r.tallied(10, 10, 20, 20)

		r = &finished{t: t}
		if err := Run(context.Background(), p, hwclock.System(), r, Options{}); err != nil {
			t.Fatal(err)
		}
		r.finish().verdict(result.Inconclusive, "over UDP (connection_refused): nothing listens there")
	}
}

func TestCoAPBacksOffAsTheRFCSays(t *testing.T) {
	var times []hwclock.Instant
	server := &scripted.CoAP{}
	s := newCoAPSimulation(t, "clients=2 count=2 timeout=200s tick=0", server)
	server.Hook = func(r *scripted.Request) bool {
		if r.Number == 2 {
			times = append(times, s.Now())
		}
		return r.Number == 2
	}
	r := s.run()
	r.counts(record.Post, "2 = 1 ok + failed 1 timeout")
	r.tallied(4, 0, 0, 0)
	first := times[1].Sub(times[0])
	for i := 2; i < len(times); i++ {
		if gap := times[i].Sub(times[i-1]); (gap-first<<(i-1)).Abs() > time.Microsecond || first < 2*time.Second || first > 3*time.Second {
			t.Errorf("copy %d comes after %s, and the first after %s", i, gap, first)
		}
	}
}

func TestALateAnswerMatchesNoLaterRequest(t *testing.T) {
	r, _ := simulateCoAP(t, "clients=1 rate=0.5 duration=20s timeout=1500ms", func(r *scripted.Request) bool {
		// The third answer comes while the fourth request is waiting for its own.
		wait, code := 500*time.Millisecond, codes.Changed
		if r.Number == 3 {
			wait, code = 2200*time.Millisecond, codes.BadRequest
		}
		r.After(wait, func() { r.Answer(code) })
		return true
	})
	r.counts(record.Post, "10 = 9 ok + failed 1 timeout")
	r.everyDelayIs(record.Post, 500*time.Millisecond+scripted.RoundTrip)
	r.tallied(0, 0, 1, 0)
}

func TestASeparateResponseFreesNSTARTAndIsAcknowledged(t *testing.T) {
	r, server := simulateCoAP(t, "clients=1 rate=10 duration=1s", func(r *scripted.Request) bool {
		r.Send(message.Message{Type: message.Acknowledgement, MessageID: r.MessageID})
		r.After(4*time.Second, func() {
			response := message.Message{Type: message.Confirmable, Code: codes.Changed, MessageID: int32(r.Number), Token: r.Token}
			r.Send(response)
			if r.Number == 1 {
				r.Send(response)
				response.Token, response.MessageID = []byte("else"), 999
				r.Send(response)
			}
		})
		return true
	})
	r.counts(record.Post, "10 = 10 ok")
	r.tallied(0, 1, 1, 0)
	r.between("the longest response", r.Operations[record.Post].Response.Max, 4*time.Second, 4002*time.Millisecond)
	var replies []string
	for _, reply := range server.Replies[:4] {
		replies = append(replies, fmt.Sprint(reply.Type, reply.MessageID))
	}
	if got := strings.Join(replies, ", "); got != "Acknowledgement 1, Acknowledgement 1, Reset 999, Acknowledgement 2" {
		t.Errorf("%d replies: %s", len(server.Replies), got)
	}
}

func TestWaitingForNSTARTShowsInTheResponse(t *testing.T) {
	slow := func(r *scripted.Request) bool {
		r.After(200*time.Millisecond, func() { r.Answer(codes.Changed) })
		return true
	}
	for nstart, longest := range map[int]time.Duration{1: 1100 * time.Millisecond, 3: 200 * time.Millisecond} {
		r, _ := simulateCoAP(t, fmt.Sprint("clients=1 rate=10 duration=1s nstart=", nstart), slow)
		r.everyDelayIs(record.Post, 200*time.Millisecond+scripted.RoundTrip)
		r.between("the longest response", r.Operations[record.Post].Response.Max, longest, longest+3*time.Millisecond)
	}
}

func TestNonConfirmableRequestsAreSentOnce(t *testing.T) {
	r, server := simulateCoAP(t, "clients=10 rate=0.1 duration=10s confirmable=false expect=2.01", func(r *scripted.Request) bool {
		switch r.Number {
		case 2:
		case 3:
			r.Send(message.Message{Type: message.Reset, MessageID: r.MessageID})
		case 4:
			r.Answer(codes.Changed)
		default:
			r.Answer(codes.Created)
		}
		return true
	})
	r.counts(record.Post, "10 = 7 ok + failed 1 2.04, 1 reset, 1 timeout")
	posts := slices.DeleteFunc(server.Requests, func(r *scripted.Request) bool { return r.Code != codes.POST })
	if len(posts) != 10 || posts[0].Type != message.NonConfirmable || r.CleanUp.Operations[record.Delete].Succeeded != 7 {
		t.Errorf("%d requests, and then %+v", len(posts), r.CleanUp.Operations[record.Delete])
	}
}

func TestAPingIsAnEmptyMessageAndItsReset(t *testing.T) {
	r, server := simulateCoAP(t, "op=ping clients=2 rate=5 duration=1s", nil)
	r.counts(record.Ping, "10 = 10 ok")
	r.everyDelayIs(record.Ping, scripted.RoundTrip)
	if raw := server.Requests[0].Raw; len(raw) != 4 || raw[0] != 0x40 || raw[1] != 0 {
		t.Errorf("a ping is % x", raw)
	}
}

func TestASilentServerIsUnreachable(t *testing.T) {
	r, _ := simulateCoAP(t, "duration=1h", func(*scripted.Request) bool { return true })
	r.verdict(result.Inconclusive, "no client had an answer")
	if r.Load > 11 {
		t.Errorf("that took %g s", r.Load)
	}
}

func TestNoMessageIDComesAgainWithinItsLifetime(t *testing.T) {
	server, used := &scripted.CoAP{}, map[int32]hwclock.Instant{}
	s := newCoAPSimulation(t, "clients=1 rate=400 duration=300s", server)
	reused := 0
	server.Hook = func(r *scripted.Request) bool {
		if before, again := used[r.MessageID]; again {
			reused++
			if s.Now().Sub(before) < 247*time.Second {
				t.Fatalf("%d comes again after %s", r.MessageID, s.Now().Sub(before))
			}
		}
		used[r.MessageID] = s.Now()
		return false
	}
	r := s.run()
	r.verdict(result.Inconclusive, "no_message_id", "may run out of message IDs")
	if len(used) != 1<<16 || reused < 10000 {
		t.Errorf("%d IDs were used, and %d again", len(used), reused)
	}
}

func TestABlockWiseTransferIsOneOperation(t *testing.T) {
	var body []byte
	option := func(id message.OptionID, value byte) message.Options {
		return message.Options{{ID: id, Value: []byte{value}}}
	}
	r, server := simulateCoAP(t, "clients=1 count=1 payload_template="+strings.Repeat("0123456789", 30)+" block_size=128 timeout=10s", func(r *scripted.Request) bool {
		// This server takes blocks of 64 bytes, and answers in three of 32. It loses one of each.
		block1, err := r.Options.GetUint32(message.Block1)
		block2, _ := r.Options.GetUint32(message.Block2)
		if (r.Number == 2 || r.Number == 5) && r.Copy == 1 {
			return true
		}
		if err == nil && int(block1>>4<<(4+block1&7)) != len(body) || err != nil && len(r.Payload) > 0 {
			t.Errorf("block %#x comes after %d bytes", block1, len(body))
		}
		body = append(body, r.Payload...)
		response := r.Response(codes.Changed)
		if block1&8 != 0 {
			response.Code, response.Options = codes.Continue, option(message.Block1, byte(block1&^7|2))
		} else {
			response.Options, response.Payload = option(message.Block2, byte(block2&^15|1)), bytes.Repeat([]byte{'x'}, 32)
			if block2>>4 < 2 {
				response.Options[0].Value[0] |= 8
			}
		}
		r.Send(response)
		return true
	})
	r.counts(record.Post, "1 = 1 ok")
	r.tallied(2, 0, 0, 0)
	if string(body) != strings.Repeat("0123456789", 30) || len(server.Requests) != 8 {
		t.Errorf("%d requests brought %q", len(server.Requests), body)
	}
}

func TestDeletesHaveTheirResources(t *testing.T) {
	for settings, want := range map[string]string{"": "30 30", "create_ahead=4": "12 30", "path=fixed/{client}": "3 30", "warmup=1s": "45 45"} {
		held, before := map[string]bool{}, 0
		r, _ := simulateCoAP(t, "op=delete clients=3 rate=5 duration=2s "+settings, func(r *scripted.Request) bool {
			switch path, _ := r.Options.Path(); {
			case r.Code == codes.PUT:
				held[path] = true
				r.Answer(codes.Created)
			case held[path]:
				before = cmp.Or(before, len(held))
				delete(held, path)
				r.Answer(codes.Deleted)
			default:
				r.Answer(codes.NotFound)
			}
			return true
		})
		r.counts(record.Delete, "30 = 30 ok")
		r.counts(record.Put, "none")
		if got := fmt.Sprint(before, r.Preparation.Operations[record.Put].Succeeded); got != want || len(held) > 0 || r.CleanUp != nil {
			t.Errorf("%s: created first and in all: %s, want %s; %d are left", settings, got, want, len(held))
		}
	}
}

func TestAnInterruptedRunDeletesItsStock(t *testing.T) {
	held := 0
	s := newCoAPSimulation(t, "op=delete clients=3 rate=5 duration=10s", &scripted.CoAP{Hook: func(r *scripted.Request) bool {
		held += map[codes.Code]int{codes.PUT: 1, codes.DELETE: -1}[r.Code]
		r.Answer(map[codes.Code]codes.Code{codes.PUT: codes.Created, codes.DELETE: codes.Deleted}[r.Code])
		return true
	}})
	s.After(loadStart+1990*time.Millisecond, func() { s.engine.Stop("interrupted") })
	if r := s.run(); held != 0 || r.CleanUp.Operations[record.Delete].Succeeded != 120 {
		t.Errorf("%d are left, after %+v", held, r.CleanUp.Operations[record.Delete])
	}
}

func TestAServerThatCreatesNothingStopsADeleteTest(t *testing.T) {
	r, _ := simulateCoAP(t, "op=delete", func(r *scripted.Request) bool { r.Answer(codes.NotFound); return true })
	r.verdict(result.Inconclusive, "did not let a PUT create", "4.04")
	r.counts(record.Delete, "0 = 0 ok")
}

func TestDropsInOurOwnSocketsAreOurs(t *testing.T) {
	server := &scripted.CoAP{}
	s := newCoAPSimulation(t, "confirmable=false duration=2s", server)
	server.Hook = func(r *scripted.Request) bool {
		if r.Number == 15 {
			s.Meter.SocketDrops++
		}
		return r.Number == 15
	}
	s.run().verdict(result.Inconclusive, "dropped 1 datagram in its own socket buffers")
}

func TestARunUsesNoMessageIDOfTheRunBeforeIt(t *testing.T) {
	used := map[int32]int{} // by the run, on any port
	for run := 1; run <= 2; run++ {
		s := newCoAPSimulation(t, "clients=200 rate=10 duration=2s", &scripted.CoAP{Hook: func(r *scripted.Request) bool {
			if before := used[r.MessageID]; before != 0 && before != run {
				t.Fatalf("both runs use %d", r.MessageID)
			}
			used[r.MessageID] = run
			return false
		}})
		s.Skip(time.Duration(run) * 4 * time.Second)
		s.run().counts(record.Post, "4000 = 4000 ok")
	}
}

func TestARequestForALaterBlockRepeatsTheOptions(t *testing.T) {
	r, server := simulateCoAP(t, "clients=1 count=1 path=a/b query=c=d content_format=json", func(r *scripted.Request) bool {
		response := r.Response(codes.Changed)
		response.Options, response.Payload = message.Options{{ID: message.Block2, Value: []byte{[]byte{0x08, 0x10}[r.Number-1]}}}, make([]byte, 16)
		r.Send(response)
		return true
	})
	r.counts(record.Post, "1 = 1 ok")
	first, second := server.Requests[0], server.Requests[1]
	want := append(slices.Clone(first.Options), message.Option{ID: message.Block2, Value: []byte{0x10}})
	if len(first.Options) != 4 || fmt.Sprint(second.Options) != fmt.Sprint(want) || len(second.Payload) > 0 {
		t.Errorf("%v follows %v", second.Options, first.Options)
	}
}

func TestTooLargeWithABlockSizeIsSentAgainInThatSize(t *testing.T) {
	for settings, want := range map[string]string{"": "[100 32 32 32 4]", "block_size=64": "[64 32 32 32 4]", "block_size=32": "[32 32 32 4]"} {
		var sizes []int
		r, _ := simulateCoAP(t, "clients=1 count=1 payload=100 "+settings, func(r *scripted.Request) bool {
			sizes = append(sizes, len(r.Payload))
			block, _ := r.Options.GetUint32(message.Block1)
			response := r.Response(codes.Changed)
			if len(r.Payload) > 32 {
				response.Code, block = codes.RequestEntityTooLarge, 1
			} else if block&8 != 0 {
				response.Code = codes.Continue
			}
			response.Options = message.Options{{ID: message.Block1, Value: []byte{byte(block)}}}
			r.Send(response)
			return true
		})
		r.counts(record.Post, "1 = 1 ok")
		if fmt.Sprint(sizes) != want {
			t.Errorf("%s: the payloads have %d bytes, want %s", settings, sizes, want)
		}
	}
	r, server := simulateCoAP(t, "clients=1 count=1 payload=100", func(r *scripted.Request) bool {
		response := r.Response(codes.RequestEntityTooLarge)
		response.Options = message.Options{{ID: message.Block1, Value: []byte{1}}}
		r.Send(response)
		return true
	})
	r.counts(record.Post, "1 = 0 ok + failed 1 4.13")
	if len(server.Requests) != 2 {
		t.Errorf("a server that takes no size had %d requests", len(server.Requests))
	}
}

func TestAResourceThatTheFirstBlockCreatedIsCleanedUp(t *testing.T) {
	r, _ := simulateCoAP(t, "clients=1 count=1 payload=32 block_size=16", func(r *scripted.Request) bool {
		block, _ := r.Options.GetUint32(message.Block1)
		response := r.Response([]codes.Code{codes.Created, codes.Changed, codes.Deleted}[r.Number-1])
		response.Options = message.Options{{ID: message.Block1, Value: []byte{byte(block &^ 8)}}}
		r.Send(response)
		return true
	})
	r.counts(record.Post, "1 = 1 ok")
	if r.CleanUp == nil || r.CleanUp.Operations[record.Delete].Succeeded != 1 {
		t.Errorf("the clean-up is %+v", r.CleanUp)
	}
}
