package gen

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pulsegen/gen/internal/scripted"
	"pulsegen/gen/internal/topictree"
	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
	"pulsegen/report/record"
	"pulsegen/report/result"
)

// relay is an MQTT 5 broker that heeds filters and aliases, and passes properties on.
type relay struct {
	scripted.Broker
	// tamper sees each message, numbered from 1, and returns how many copies to send.
	tamper   func(c *scripted.Conn, p *mqtt.Packet, n int) int
	filters  topictree.Tree[[]string]
	online   map[string]*scripted.Conn
	aliases  map[*scripted.Conn]map[uint32][]byte
	retained map[string]bool
	// queue says whether a message for a subscriber that is away is still there when it returns.
	queue          func(n int) bool
	queued         []*mqtt.Packet
	whole, strange int // messages with their topic, and with an alias that is not allowed or not known
}

func newRelay(aliases uint32, tamper func(*scripted.Conn, *mqtt.Packet, int) int) *relay {
	r := &relay{tamper: tamper, online: map[string]*scripted.Conn{}, aliases: map[*scripted.Conn]map[uint32][]byte{}, retained: map[string]bool{}}
	r.Limits = limit(mqtt.TopicAliasMaximum, aliases)
	r.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		id := string(c.Connect.ClientID)
		switch p.Type {
		case mqtt.CONNECT:
			r.online[id], r.aliases[c] = c, map[uint32][]byte{}
			c.Behave(p)
			for _, waiting := range r.queued {
				c.Send(waiting)
			}
			r.queued = nil
		case mqtt.SUBSCRIBE:
			for filter := range p.EachFilter() {
				*r.filters.At(string(filter)) = append(*r.filters.At(string(filter)), id)
			}
			c.Behave(p)
		case mqtt.PUBLISH:
			r.publish(c, p, aliases)
		default:
			return false
		}
		return true
	}
	return r
}

func (r *relay) publish(c *scripted.Conn, p *mqtt.Packet, mostAliases uint32) {
	alias, n, copies := p.Properties.Uint(mqtt.TopicAlias, 0), c.Seen[mqtt.PUBLISH], 1
	if len(p.Message.Topic) > 0 {
		r.whole++
		r.aliases[c][alias] = p.Message.Topic
	}
	p.Message.Topic, p.Properties = r.aliases[c][alias], mqtt.Properties{}.AppendWithout(p.Properties, mqtt.TopicAlias)
	if alias > mostAliases || p.Message.Topic == nil {
		r.strange++
		return
	}
	if p.Message.Retain {
		r.retained[string(p.Message.Topic)], p.Message.Retain = len(p.Message.Payload) > 0, false
	}
	if r.tamper != nil {
		copies = r.tamper(c, p, n)
	}
	if copies >= 0 { // or else it is not even acknowledged
		c.Answer(p, mqtt.Success)
	}
	p.ID, p.Dup = mqtt.PacketID(n), false
	r.filters.Match(p.Message.Topic, func(ids *[]string) {
		for _, id := range slices.Repeat(*ids, max(copies, -copies-1)) {
			if r.online[id].Closed() && r.queue != nil && r.queue(n) {
				r.queued = append(r.queued, p)
			}
			r.online[id].Send(p)
		}
	})
}

// copiesOf has a relay send so many copies of some messages. -1 is none and no acknowledgement, and -2 one copy without.
func copiesOf(unusual map[int]int) func(*scripted.Conn, *mqtt.Packet, int) int {
	return func(_ *scripted.Conn, _ *mqtt.Packet, n int) int {
		if copies, listed := unusual[n]; listed {
			return copies
		}
		return 1
	}
}

const threeTopics = `mqtt_version = 5
duration = "2s"
timeout = "1s"
[[group]]
name = "devices"
clients = 2
rate = 30
topic = ["a/{client}", "b/{client}", "a/{client}", "c"]
%s
[[group]]
clients = 1
subscribe = "a/+"
[[group]]
clients = 2
subscribe = "c"
`

func TestAFilterIsOwedOnlyTheTopicsThatItMatches(t *testing.T) {
	for _, payload := range []string{"", `payload_template = "{seq} {stamp}"`, "payload = 3", `payload = "0..40"`, `payload_template = "{client}: {seq} at {time}"`} {
		b := newRelay(0, nil)
		r := simulate(t, fmt.Sprintf(threeTopics, payload+"\nretain = true"), &b.Broker)
		r.verdict(result.Pass)
		r.delivered(deliveries{expected: 60 + 2*30})
		r.is("what is still retained", b.retained, "map[a/0:false a/1:false b/0:false b/1:false c:false]")

		// These are to a/0, b/0 and c.
		r = simulate(t, fmt.Sprintf(threeTopics, payload), &newRelay(0, copiesOf(map[int]int{1: 0, 3: 0, 7: 2})).Broker)
		r.verdict(result.Fail, "1 of 120 deliveries")
		r.delivered(deliveries{expected: 120, lost: 1, duplicated: 2})

		// A publish that fails and arrives hides no loss of another message.
		r = simulate(t, fmt.Sprintf(threeTopics, payload), &newRelay(0, copiesOf(map[int]int{1: -2, 2: -1, 7: 0})).Broker)
		r.delivered(deliveries{expected: 119, lost: 2})
	}
}

func TestTheCleanUpSparesTopicsThatWereNotUsed(t *testing.T) {
	b := newRelay(0, nil)
	r := simulate(t, "mqtt_version = 5\nclients = 1\ncount = 2\nretain = true\ntopic = ['a', 'b', 'c']", &b.Broker)
	r.is("the topics that were touched", b.retained, "map[a:false b:false]")
}

func TestShardsCountEachTopicApart(t *testing.T) {
	t.Parallel()
	const groups = "[[group]]\nclients = 3\nrate = 4\ntopic = ['a/{client}', 'b']\n%s\n[[group]]\nclients = 3\nrate = 4\ntopic = ['a/x', 'b']\npayload = 2\n[[group]]\nclients = 2\nsubscribe = 'a/+'"
	b := newRelay(2, copiesOf(nil))
	dirs := inShares(t, "mqtt_version = 5\nduration = '1s'\ntimeout = '2s'\nwaive = 'host_load'\n"+fmt.Sprintf(groups, "topic_alias = true\nuser_property = 'n={client}'"), &b.Broker, nil)
	r := merged(t, dirs...)
	r.delivered(deliveries{expected: 24})
	r.is("without a stamp, and with properties", []int64{r.Delivery.Unstamped, r.Delivery.Properties.Checked}, []int64{12, 12})
	r.verdict(result.Pass)
}

func TestTheResultSaysWhatAStampWouldTell(t *testing.T) {
	const load = "mqtt_version=5 clients=2 rate=10 duration=2s subscribers=1 payload_template={seq}{client} payload_raw=true "
	r := simulate(t, load+"warmup=1s", &newRelay(0, nil).Broker)
	r.verdict(result.Pass, "latency and order cannot be known", "a duplicate can hide a loss")
	r.is("received in the warm-up and the load, and timed", []int64{r.WarmUp.Delivery.Received, r.Delivery.Received, r.Delivery.Latency.Count}, []int64{20, 40, 0})

	for _, threshold := range []string{"delivery.latency.p99<=1s", "delivery.reordered<=0", "delivery.duplicated<=0"} {
		simulate(t, load+"threshold="+threshold, &newRelay(0, nil).Broker).verdict(result.Inconclusive, "not measured")
	}
	r = simulate(t, load, &newRelay(0, func(_ *scripted.Conn, p *mqtt.Packet, n int) int {
		p.Message.Payload = p.Message.Payload[:len(p.Message.Payload)-n/40]
		return 1
	}).Broker)
	r.delivered(deliveries{expected: 40, lost: 1, foreign: 1})
}

const withProperties = `mqtt_version = 5
clients = 2
count = 20
rate = 100
subscribers = 1
topic = "data"
user_property = ["site=north", "unit={client}", "site=a=b"]
content_type = "application/json"
response_topic = "{prefix}/{client}"
message_expiry = "2m"
`

func TestPropertiesMustArriveAsTheyWereSent(t *testing.T) {
	replace := func(old, with string) func(mqtt.Properties) mqtt.Properties {
		return func(p mqtt.Properties) mqtt.Properties { return bytes.Replace(p, []byte(old), []byte(with), 1) }
	}
	expiry := func(seconds uint32) func(mqtt.Properties) mqtt.Properties {
		return func(p mqtt.Properties) mqtt.Properties {
			return mqtt.Properties{}.AppendWithout(p, mqtt.MessageExpiry).AppendUint(mqtt.MessageExpiry, seconds)
		}
	}
	const north = "\x26\x00\x04site\x00\x05north"
	for _, c := range []struct {
		change func(mqtt.Properties) mqtt.Properties
		want   string
	}{
		{expiry(119), ""},
		{replace(north, "\x26\x00\x02by\x00\x02me"+north), ""},
		{expiry(121), "the message expiry in 1"},
		{replace("\x02\x00\x00\x00\x78", ""), "the message expiry in 1"},
		{replace("json", "JSON"), "the content type in 1"},
		{replace("pulsegen", "Pulsegen"), "the response topic in 1"},
		{replace(north, ""), "user properties or their order in 1"},
		{func(p mqtt.Properties) mqtt.Properties { return append(replace(north, "")(p), north...) }, "user properties or their order in 1"},
	} {
		for _, payload := range []string{"", "payload = 1"} {
			r := simulate(t, withProperties+payload, &newRelay(0, func(_ *scripted.Conn, p *mqtt.Packet, n int) int {
				if n == 7 {
					p.Properties = c.change(p.Properties)
				}
				return 1
			}).Broker)
			r.is("checked", r.Delivery.Properties.Checked, 20)
			if c.want == "" {
				r.verdict(result.Pass)
			} else {
				r.verdict(result.Fail, c.want)
			}
		}
	}
}

func TestEachDriverSendsPropertiesAndAliases(t *testing.T) {
	onEachDriver(t, func(t *testing.T, run func(string, *scripted.Broker) *finished) {
		b := newRelay(1, func(_ *scripted.Conn, p *mqtt.Packet, n int) int {
			if n == 7 {
				p.Properties = mqtt.Properties{}.AppendWithout(p.Properties, mqtt.ContentType)
			}
			return 1
		})
		r := run(strings.Replace(withProperties, `"data"`, `["data", "more"]`, 1)+"topic_alias = true", &b.Broker)
		r.delivered(deliveries{expected: 20})
		r.verdict(result.Fail, "only the first 1 of the 2 topics")
		r.is("the properties", r.Delivery.Properties, record.Properties{Checked: 20, ContentType: 1})
		if b.whole != 2+10 || b.strange > 0 {
			t.Errorf("%d messages had their topic, and %d a bad alias", b.whole, b.strange)
		}
	})
}

func TestAliasesEndWithTheirConnection(t *testing.T) {
	const load = "mqtt_version=5 clients=1 rate=10 count=20 subscribers=1 topic_alias=true clean_session=false threshold=clients.lost<=1"
	b := newRelay(5, func(c *scripted.Conn, _ *mqtt.Packet, n int) int {
		if n == 5 {
			c.Close()
			return -1
		}
		return 1
	})
	r := simulate(t, load, &b.Broker)
	r.delivered(deliveries{expected: 20})
	r.is("resent, whole and bad", []int{int(r.publish().Resent), b.whole, b.strange}, []int{1, 2, 0})

	b = newRelay(0, nil)
	r = simulate(t, load, &b.Broker)
	r.verdict(result.Pass, "allows no topic aliases")
	r.is("whole and bad", []int{b.whole, b.strange}, []int{20, 0})
}

func TestThePacketSizeCountsProperties(t *testing.T) {
	const size = 2 + 3 + 2 + 1 + 16 + 7 + 3 // header, topic, identifier, length of the properties, payload, content type, alias
	for most, want := range map[uint32]result.Verdict{size: result.Pass, size - 1: result.Inconclusive} {
		b := newRelay(1, nil)
		b.Limits = b.Limits.AppendUint(mqtt.MaximumPacketSize, most)
		simulate(t, "mqtt_version=5 clients=1 count=2 topic=t content_type=text topic_alias=true", &b.Broker).verdict(want)
	}
}

func TestOnlyAMessageThatHasWaitedMayExpire(t *testing.T) {
	// Messages 21 to 120 are sent while the subscriber is away, and those up to 70 are 5 s old when it returns.
	const away = `mqtt_version = 5
duration = "15s"
[[group]]
clients = 1
rate = 10
message_expiry = 5
%s
[[group]]
clients = 1
subscribe = "#"
clean_session = false
leave_at = "1.95s"
leave_for = "10s"
`
	for _, payload := range []string{"", "payload = 1"} {
		run := func(firstKept int, tamper func(*scripted.Conn, *mqtt.Packet, int) int) *finished {
			b := newRelay(0, tamper)
			b.queue = func(n int) bool { return n >= firstKept }
			return simulate(t, fmt.Sprintf(away, payload), &b.Broker)
		}
		r := run(71, func(_ *scripted.Conn, p *mqtt.Packet, n int) int {
			if n == 71 { // as Mosquitto does in a message's last second
				p.Properties = nil
			}
			return 1
		})
		r.delivered(deliveries{expected: 150, lost: 50})
		r.verdict(result.Pass, "the server was right to drop them")
		r.is("lost, and expired", []int64{r.Delivery.Lost, r.Delivery.LostExpired}, []int64{50, 50})
		run(100, nil).verdict(result.Fail, "acknowledged messages were lost")
		run(71, copiesOf(map[int]int{125: 0})).verdict(result.Fail, "1 of 150 deliveries")
	}

	const staying = "mqtt_version=5 clients=1 rate=10 duration=10s subscribers=1 message_expiry=2"
	simulate(t, staying, &newRelay(0, copiesOf(map[int]int{5: 0})).Broker).verdict(result.Fail, "1 of 100 deliveries")

	// With a backlog of nearly 2 s, every tenth message expires, and so does the last.
	b := newRelay(0, nil)
	serve := b.Hook
	b.Hook = func(c *scripted.Conn, p *mqtt.Packet) bool {
		if p.Type != mqtt.PUBLISH {
			return serve(c, p)
		}
		c.Answer(p, mqtt.Success)
		for _, to := range b.online {
			if to != c && c.Seen[mqtt.PUBLISH]%10 != 0 {
				c.After(1900*time.Millisecond, func() { to.Send(p) })
			}
		}
		return true
	}
	r := simulate(t, staying, &b.Broker)
	r.verdict(result.Pass)
	r.is("lost, and expired", []int64{r.Delivery.Lost, r.Delivery.LostExpired}, []int64{10, 10})
}

func TestAFileOfMessagesIsSentInTurn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "messages.jsonl")
	const text = `{"topic": "a/{client}", "payload": {"n": "{seq}"}}` + "\n" + `{"topic": "b", "payload_hex": "00ff7b7365717d"}` + "\n" +
		`{"topic": "b", "payload": "{stamp}"}` + "\n" + `{"topic": "c/d", "payload": ""}`
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var seen []string
	b := newRelay(0, func(_ *scripted.Conn, p *mqtt.Packet, _ int) int {
		seen = append(seen, fmt.Sprintf("%s %.10q", p.Message.Topic, bytes.TrimRight(p.Message.Payload, "0123456789abcdef")))
		return 1
	})
	p := resolve(t, "mqtt_version=5 clients=1 count=5 subscribers=2", plan.Flags{"target": {"127.0.0.1"}, "run_id": {"abc123"}, "messages_file": {path}})
	r := simulationOf(t, p, &b.Broker).run()
	r.is("the messages", strings.Join(seen, "|"), `a/0 "{\"n\": \"0\"}"|b "\x00\xff{seq}"|b "pgs"|c/d ""|a/0 "{\"n\": \"4\"}"`)
	r.delivered(deliveries{expected: 10})
	r.is("timed, and without a stamp", []int64{r.Delivery.Latency.Count, r.Delivery.Unstamped}, []int64{2, 8})
}
