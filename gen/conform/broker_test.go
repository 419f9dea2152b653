package conform

import (
	"context"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/gen/plan"
	"pulsegen/report/conformance"
)

var neverObservable = []string{"CONNACK_010", "PUBLISH_009"}

func faultyPICS() *PICS {
	p := DefaultPICS()
	p.User, p.Password, p.DeniedTopic, p.DeniedFilter = faultyUser, plan.NewSecret(faultyPassword), faultyTopic, faultyFilter
	return &p
}

// inVirtualTime does as Broker does, but over pipes, so that no verdict depends on how busy the machine is.
func inVirtualTime(t *testing.T, o Options, quirks ...quirk) (r *conformance.Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b, s := newFaultyBroker(quirks...), newSuite(brokerPrefix, o)
		defer b.running.Wait()
		if o.PICS == nil {
			s.PICS = faultyPICS()
		}
		s.login = login{[]byte(faultyUser), []byte(faultyPassword)}
		s.dial = func(context.Context) (stream, error) {
			ours, theirs := net.Pipe()
			b.serve(theirs)
			return ours, nil
		}
		purposes, err := s.choose(brokerPurposes())
		if err == nil {
			err = s.probe(t.Context(), plan.Target{})
		}
		if err != nil {
			t.Fatal(err)
		}
		r = s.test(t.Context(), "broker", "faulty", purposes)
	})
	return r
}

// checkPassesBut wants a pass for every purpose that can be observed, except those named, which are inconclusive.
func checkPassesBut(t *testing.T, r *conformance.Report, inconclusive ...string) {
	t.Helper()
	for _, result := range r.Results {
		want := conformance.Pass
		if slices.Contains(slices.Concat(neverObservable, inconclusive), strings.TrimPrefix(result.ID, brokerPrefix)) {
			want = conformance.Inconclusive
		}
		if result.Verdict != want {
			t.Errorf("%s is %s, want %s: %s", result.ID, result.Verdict, want, result.Reason)
		}
	}
}

func TestAConformingBrokerPassesAndIsLeftClean(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	b := newFaultyBroker()
	b.running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			b.serve(conn)
		}
	})
	defer listener.Close()
	p, err := plan.Resolve(plan.Source{}, plan.Flags{"target": {"mqtt://" + listener.Addr().String()}})
	if err != nil {
		t.Fatal(err)
	}
	// Nothing here waits for the time-out, so a long one costs nothing.
	r, err := Broker(t.Context(), p, Options{PICS: faultyPICS(), Timeout: 30 * time.Second, Quiet: 60 * time.Millisecond, Parallel: 16})
	if err != nil {
		t.Fatal(err)
	}
	checkPassesBut(t, r)
	if len(r.Results) != 121 || r.Verdict != conformance.Pass || len(r.Warnings) > 0 {
		t.Errorf("%d results, the verdict %s, and the warnings %q", len(r.Results), r.Verdict, r.Warnings)
	}
	_ = listener.Close()
	b.running.Wait()
	if len(b.sessions)+len(b.retained) > 0 {
		t.Errorf("the sessions %v and the retained messages %v are left", b.sessions, b.retained)
	}
}

func TestEachPurposeFailsABrokerThatIsBrokenInItsWay(t *testing.T) {
	purposes := brokerPurposes()
	if len(brokerFaults)+len(neverObservable) != len(purposes) {
		t.Errorf("%d purposes have faults, of %d", len(brokerFaults), len(purposes))
	}
	for _, p := range purposes {
		if len(brokerFaults[p.id]) == 0 && !slices.Contains(neverObservable, p.id) {
			t.Errorf("%s has no fault to find", p.id)
		}
		for _, q := range brokerFaults[p.id] {
			t.Run(p.id+" "+string(q), func(t *testing.T) {
				results := inVirtualTime(t, Options{Only: []string{brokerPrefix + p.id}}, q).Results
				if r := results[0]; len(results) != 1 || r.Verdict != conformance.Fail {
					t.Errorf("the first of %d results is %s: %s", len(results), r.Verdict, r.Reason)
				} else if r.Expected == "" || r.Got == "" || len(r.Statements) == 0 || len(r.Exchange) == 0 {
					t.Errorf("the failure is not explained: %+v", r)
				}
			})
		}
	}
}

func TestNoPurposeFailsAChoiceThatMQTTAllows(t *testing.T) {
	checkPassesBut(t, inVirtualTime(t, Options{}))
	for q, inconclusive := range brokerChoices {
		t.Run(string(q), func(t *testing.T) {
			checkPassesBut(t, inVirtualTime(t, Options{Skip: []string{"REMLEN_004"}}, q), strings.Fields(inconclusive)...)
		})
	}
}

func TestAcknowledgementsOutOfOrderAreOnlyRemarkedOn(t *testing.T) {
	r := inVirtualTime(t, Options{Only: []string{"PUBACK_002", "PUBREC_002"}}, "swaps each two of PUBACK", "swaps each two of PUBREC")
	for _, result := range r.Results {
		if result.Verdict != conformance.Pass || !strings.Contains(result.Reason, "other order") {
			t.Errorf("%s is %s: %q", result.ID, result.Verdict, result.Reason)
		}
	}
}

func TestABrokerWithOnlyQoS0NeedNotRetain(t *testing.T) {
	o := Options{PICS: faultyPICS(), Only: []string{"RTND_001", "LWT_004"}}
	o.PICS.QoS1, o.PICS.QoS2 = false, false
	checkPassesBut(t, inVirtualTime(t, o))
	checkPassesBut(t, inVirtualTime(t, o, "discards what is retained at QoS 0"), "FEAT_RTND_001", "FEAT_LWT_004")
}

func TestABrokerThatStopsServingPassesNothing(t *testing.T) {
	for _, q := range []quirk{"hangs", "closes at once", "refuses every login", "refuses every identifier", "refuses level 4"} {
		t.Run(string(q), func(t *testing.T) {
			for _, r := range inVirtualTime(t, Options{}, q).Results {
				if r.Verdict == conformance.Pass {
					t.Errorf("%s passes", r.ID)
				}
				want := 0.0
				if q == "hangs" && !slices.Contains(neverObservable, strings.TrimPrefix(r.ID, brokerPrefix)) {
					want = DefaultTimeout.Seconds()
				}
				if float64(r.Length) != want {
					t.Errorf("%s takes %v s, want %v", r.ID, r.Length, want)
				}
			}
		})
	}
}

func TestABrokerThatOnlyLetsClientsInPassesNothingElse(t *testing.T) {
	for _, q := range []quirk{"hangs after its CONNACK", "closes on whatever follows its CONNACK"} {
		t.Run(string(q), func(t *testing.T) {
			for _, r := range inVirtualTime(t, Options{Skip: []string{"CONNECT", "CONNACK"}}, q).Results {
				if r.Verdict == conformance.Pass || float64(r.Length) > (2*DefaultTimeout).Seconds() {
					t.Errorf("%s is %s after %v s", r.ID, r.Verdict, r.Length)
				}
			}
		})
	}
}
