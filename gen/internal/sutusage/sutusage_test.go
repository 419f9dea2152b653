package sutusage

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

func second(n float64) time.Time { return time.Unix(1_000_000, 0).Add(units.Seconds(n).Duration()) }

// halfBusy is a box of two cores, whose tick misses a third of the work.
func halfBusy(at, up float64) *snapshot {
	return &snapshot{at: second(at), cpus: 2, cpu: &cpuTimes{user: units.Seconds(up * 2 / 3), idle: units.Seconds(up)}, memory: 1000, available: 750}
}

// follow polls each second, and writes a letter for each window: a reading of 50 %, waiting, or lost.
func follow(t *testing.T, pace time.Duration, seconds int, answer func(at float64) (*snapshot, error)) (states string) {
	t.Helper()
	f := newFeed("box", pace, second(0))
	d, w := differ{feed: f}, Watch{judged: []*feed{f}, loaded: second(0)}
	for i := range seconds {
		d.take(answer(float64(i)))
		switch used, source := w.busiest(second(float64(i) + 0.2)); {
		case used != nil && (used.CPUShare != 50 || used.CPUUser != 100 || used.MemoryShare != 25):
			t.Errorf("second %d: %+v", i, used)
		case used != nil:
			states += "R"
		case source.Lost:
			states += "L"
		default:
			states += "."
		}
	}
	return states
}

func TestAFaultIsNeverAReading(t *testing.T) {
	gone := errors.New("gone")
	for name, c := range map[string]struct {
		fault func(at float64) (*snapshot, error)
		want  string
	}{
		"none":  {func(at float64) (*snapshot, error) { return halfBusy(at, 100+at), nil }, ".RRRRRRRRR"},
		"gone":  {func(float64) (*snapshot, error) { return nil, gone }, ".RRRRLLLLL"},
		"stale": {func(at float64) (*snapshot, error) { return halfBusy(at, 102), nil }, ".RRRR..LLL"},
		"reset": {func(at float64) (*snapshot, error) { return halfBusy(at, at), nil }, ".RRLRRRRRR"},
		"one answer missing": {func(at float64) (*snapshot, error) {
			if at == 3 {
				return nil, gone
			}
			return halfBusy(at, 100+at), nil
		}, ".RRRRRRRRR"},
	} {
		got := follow(t, pollInterval, len(c.want), func(at float64) (*snapshot, error) {
			if at < 3 {
				return halfBusy(at, 100+at), nil
			}
			return c.fault(at)
		})
		if got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func TestCountersOfUnknownAgeMakeNoReading(t *testing.T) {
	got := follow(t, agentRefresh, 20, func(at float64) (*snapshot, error) {
		renewed := 5 * math.Floor((at+3)/5)
		if at == 12 { // that renewal is seen one poll late
			renewed -= 5
		}
		s := halfBusy(at, 100+renewed)
		s.refresh = agentRefresh
		return s, nil
	})
	if want := ".......RRRRRRRRRRRRR"; got != want {
		t.Errorf("%s, want %s", got, want)
	}
}

func TestTheBusiestBoxCountsAndEachIsNeeded(t *testing.T) {
	a, b := newFeed("a", time.Second, second(0)), newFeed("b", time.Second, second(0))
	w := Watch{judged: []*feed{a, b}, loaded: second(0)}
	a.progress(&reading{from: second(0), to: second(1), used: record.Resources{CPUShare: 70, MemoryShare: 10}}, second(1))
	b.progress(&reading{from: second(-1), to: second(1), used: record.Resources{CPUShare: 1}}, second(1))
	if used, source := w.busiest(second(1)); used != nil || source.Lost {
		t.Errorf("with a reading from before the load: %+v, %+v", used, source)
	}
	b.progress(&reading{from: second(1), to: second(2), used: record.Resources{CPUShare: 20, MemoryShare: 40}}, second(2))
	if used, _ := w.busiest(second(2)); used == nil || used.CPUShare != 70 || used.MemoryShare != 40 {
		t.Errorf("%+v", used)
	}
}

func TestAnExportersAnswers(t *testing.T) {
	const page = "# HELP node_cpu_seconds_total x\nnode_cpu_seconds_total{cpu=\"0\",mode=\"idle\"} 1e+02 1700000000\n" +
		"node_cpu_seconds_total{mode=\"softirq\",cpu=\"0\"} 7\nnode_cpu_seconds_total{cpu=\"0\",mode=\"user\"} NaN\nnode_cpu_guest_seconds_total{cpu=\"0\",mode=\"user\"} 9\n" +
		"node_memory_MemTotal_bytes 1000\nnode_memory_MemFree_bytes 100\nnode_memory_Cached_bytes 200\n"
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/moved":
			http.Redirect(w, r, "/metrics", http.StatusFound)
		case r.URL.Path == "/other":
			_, _ = fmt.Fprint(w, "<html>\x1b[2J")
		case r.URL.RawQuery != "":
			w.WriteHeader(http.StatusBadRequest)
		default:
			_, _ = fmt.Fprint(w, page)
		}
	}))
	defer server.Close()
	read := func(path string) (*snapshot, error) {
		return (&exporter{source: spec.UsageSource{Host: "127.0.0.1", Port: uint16(server.Listener.Addr().(*net.TCPAddr).Port), Path: path}}).read(t.Context())
	}
	if s, err := read("/metrics"); err != nil || *s.cpu != (cpuTimes{system: 7, idle: 100}) || s.cpus != 1 || s.resources().Memory != 700 {
		t.Errorf("%+v, %v", s, err)
	}
	for path, want := range map[string]string{"/moved": "HTTP status 302", "/other": "has no node_cpu_seconds_total"} {
		if _, err := read(path); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

// scriptedAgent has numbers, texts and identifiers by their identifiers.
type scriptedAgent map[string]any

func (a scriptedAgent) pdu(oid string) gosnmp.SnmpPDU {
	pdu := gosnmp.SnmpPDU{Name: oid, Value: a[oid], Type: gosnmp.NoSuchObject}
	if _, isNumber := a[oid].(uint); isNumber {
		pdu.Type = gosnmp.Counter32
	}
	return pdu
}

func (a scriptedAgent) Get(oids []string) (*gosnmp.SnmpPacket, error) {
	answer := &gosnmp.SnmpPacket{}
	for _, oid := range oids {
		answer.Variables = append(answer.Variables, a.pdu(oid))
	}
	return answer, nil
}

func (a scriptedAgent) BulkWalk(root string, take gosnmp.WalkFunc) (err error) {
	for oid := range a {
		if strings.HasPrefix(oid, root+".") {
			err = errors.Join(err, take(a.pdu(oid)))
		}
	}
	return err
}

func TestAnAgentsCountersMayWrapButNotBeginAgain(t *testing.T) {
	var mib tables
	read := func(idle uint) (*snapshot, error) {
		return mib.read(scriptedAgent{ssCPURawIdle: idle, ssCPURawUser: uint(5)}, time.Now)
	}
	_, _ = read(math.MaxUint32 - 99)
	if s, err := read(400); err != nil || s.cpu.idle != 5 || !s.resources().Unknown.Memory {
		t.Errorf("after a wrap: %+v, %v", s, err)
	}
	for _, before := range []uint{100_000, 3_000_000_000} {
		_, _ = read(before)
		if _, err := read(500); !errors.Is(err, errReset) {
			t.Errorf("from %d: %v", before, err)
		}
	}
}

func TestHostResourcesGiveAMinutesLoad(t *testing.T) {
	box := scriptedAgent{
		sysUpTime: uint(1), hrProcessorLoad + ".1": uint(20), hrProcessorLoad + ".2": uint(60),
		hrStorageType + "1": hrStorageRAM, hrStorageUnits + "1": uint(1024), hrStorageSize + "1": uint(1000), hrStorageUsed + "1": uint(800),
		hrStorageType + "7": ".1", hrStorageDescr + "7": []byte("Cached memory"), hrStorageUnits + "7": uint(1024), hrStorageUsed + "7": uint(500),
	}
	var mib tables
	s, err := mib.read(box, func() time.Time { return second(0) })
	if err != nil {
		t.Fatal(err)
	}
	want := record.Resources{CPUShare: 40, Memory: 300 << 10, MemoryShare: 30, Unknown: record.Unknown{CPUModes: true}}
	if r := s.withoutCounters(); r.used != want || !r.from.Equal(second(-60)) {
		t.Errorf("%+v", r)
	}
	if s, err := mib.read(box, func() time.Time { return second(10) }); s != nil || err != nil {
		t.Errorf("with a clock that stands still: %+v, %v", s, err)
	}
	if _, err := new(tables).read(scriptedAgent{}, time.Now); !errors.Is(err, errNoTables) {
		t.Errorf("without tables: %v", err)
	}
}

func TestTheCountsOfAClusterAreSummed(t *testing.T) {
	b := newBroker(newFeed("sys", sysInterval, second(0)), second(0))
	report := func(at float64, node, received string) {
		b.hear(&mqtt.Message{Topic: []byte("$SYS/brokers/" + node + "/metrics/messages/received"), Payload: []byte(received)}, second(at))
	}
	report(5, "emqx@a", "100")
	report(5, "emqx@b", "1000")
	if c := b.counts(second(1), true); c.Received != nil {
		t.Errorf("one report gave %d", *c.Received)
	}
	report(65, "emqx@a", "130")
	report(65, "emqx@b", "1012")
	if c := b.counts(second(1), true); c.Received == nil || *c.Received != 42 || c.Dropped != nil || !c.Partial || b.counts(second(6), true).Partial {
		t.Errorf("%+v", c)
	}
	report(125, "emqx@b", "3")
	if c := b.counts(second(1), true); c.Received != nil {
		t.Errorf("a restart gave %d", *c.Received)
	}
}

func TestMosquittoMentionsDropsOnlyIfThereAreNewOnes(t *testing.T) {
	b := newBroker(newFeed("sys", sysInterval, second(0)), second(0))
	say := func(at float64, topic, payload string) {
		b.hear(&mqtt.Message{Topic: []byte("$SYS/broker/" + topic), Payload: []byte(payload), Retain: at < 1}, second(at))
	}
	say(0.1, "uptime", "900 seconds")
	say(0.1, "publish/messages/received", "50")
	say(10, "publish/messages/received", "80")
	if c := b.counts(second(1), true); c.Received == nil || *c.Received != 30 || c.Dropped == nil || *c.Dropped != 0 || c.Partial {
		t.Errorf("%+v", c)
	}
	if c := b.counts(second(1), false); c.Dropped != nil || !c.Partial {
		t.Errorf("without a last report: %+v", c)
	}
	say(20, "publish/messages/dropped", "7") // some of them are new
	if c := b.counts(second(1), true); c.Dropped != nil {
		t.Errorf("%d were dropped", *c.Dropped)
	}
}
