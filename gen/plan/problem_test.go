package plan

import (
	"strings"
	"testing"
)

func TestEachMistakeGetsItsPlaceAndARemedy(t *testing.T) {
	for _, c := range []struct{ file, flags, place, words string }{
		{"\nclinets = 5", "", "p.toml:2: clinets: ", "did you mean clients?"},
		{"host = 'x'", "", "p.toml:1: host: ", "did you mean target?"},
		{"[[group]]\nrate = 1\n[[group]]\nrate = 'fast'\n[[group]]\nrate = 2", "", "p.toml:4: rate: ", "operations a second"},
		{"title = '''\nqos = 9\n'''\nqos = 3", "", "p.toml:4: qos: ", "from 0 to 2"},
		{"duration = 10", "", "p.toml:1: duration: ", `no unit; write a time such as "500ms"`},
		{"duration = '10 KiB'", "duration=1s", "p.toml:1: duration: ", "wrong unit"},
		{"duration = 10s", "", "p.toml:1: duration: ", "in quotes"},
		{"payload = '4 s'", "", "p.toml:1: payload: ", "wrong unit"},
		{"payload = '65 MiB'", "", "p.toml:1: payload: ", "0 to 64 MiB"},
		{"clients = '1,000'", "", "p.toml:1: clients: ", "comma"},
		{"clients = 1.5", "", "p.toml:1: clients: ", "whole number"},
		{"clients = [1]", "", "p.toml:1: clients: ", "takes a number"},
		{"rate = nan", "", "p.toml:1: rate: ", "cannot read"},
		{"op = 'pubish'", "", "p.toml:1: op: ", "did you mean publish?"},
		{"topic = “a", "", "p.toml:1: topic: ", "curly quotes"},
		{"qos = 1\ntitle = 'gr\x81n'", "", "p.toml:2: ", "save the file as UTF-8"},
		{"qos = 1\nqos = 2", "", "p.toml:2: qos: ", "keep one"},
		{"qos = 1\nQoS = 2", "", "p.toml:2: QoS: ", "line 1 sets this too"},
		{"\n[group]\nclients = 1", "", "p.toml:2: group: ", "double brackets"},
		{"\n[generator]\ncores = 1", "", "p.toml:2: generator: ", "only headings"},
		{"[[group]]\nduration = '1s'", "", "p.toml:2: duration: ", "move it above"},
		{"[thresholds]\nclients = 5", "", "p.toml:2: clients: ", "move it above"},
		{"[thresholds]\nx = 'publish.dealy.p99 < 1s'", "", "p.toml:2: x: ", "did you mean publish.delay.p99?"},
		{"[thresholds]\nx = 'publish.success > 0.99'", "", "p.toml:2: x: ", `"99 %"`},
		{"format = 2\nnovelty = 1", "", "p.toml:1: format: ", "newer pulsegen"},
		{"# nothing", "", "p.toml: ", "no settings"},

		{"rate = 1\ntotal_rate = 2", "", "p.toml:2: total_rate: ", "contradict"},
		{"", "rate=1 total_rate=2", "--total-rate: ", "contradict"},
		{"op = 'idle'\nrate = 1", "", "p.toml:2: rate: ", "idle clients have no rate"},
		{"", "op=ping subscribers=1", "--subscribers: ", "nothing is published"},
		{"", "driver=paho", "--driver: ", "--mqtt-version 5"},
		{"", "password=x", "--password: ", "set user"},
		{"", "session_expiry=1h", "--session-expiry: ", "3.1.1 has no"},
		{"", "will_qos=1", "--will-qos: ", "set will_topic"},
		{"", "client_id=me", "--client-id: ", "put {client} in it"},
		{"client_id = 'c{client}'", "subscribers=1", "p.toml:1: client_id: ", "put {group}-{client} in it"},
		{"[[group]]\nclients = 11\nclient_id = 'c{client}'\n[[group]]\nclient_id = 'c1{client}'", "", "p.toml:5: client_id: ", `"c10"`},
		{"", "topic=a/+ subscribers=1", "--topic: ", "wildcards"},
		{"", "topic=a/{clint}", "--topic: ", "did you mean {client}?"},
		{"", "subscribe=a#", "--subscribe: ", "not a topic filter"},
		{"", "subscribe=$share/g", "--subscribe: ", "$share/NAME/FILTER"},
		{"", "subscribe=$share/g/a subscribe=b", "--subscribe: ", "a group of its own"},
		{"", "topology=point-to-point topic=a/{id}", "--topology: ", "put {client}"},
		{"", "topic=a/{client/0}", "--topic: ", "not a placeholder"},
		{"", "topic_prefix=a/#", "--topic-prefix: ", "without wildcards"},
		{"", "rate=0", "--rate: ", "nothing is sent"},
		{"", "peak_rate=5", "--peak-rate: ", "set profile"},
		{"", "profile=ramp", "--profile: ", "set peak_rate"},
		{"", "profile=spikes rate=5 peak_rate=5", "--peak-rate: ", "does not rise"},
		{"", "profile=spikes peak_rate=5 spike_length=5s", "--spike-length: ", "a spike starts every 5s"},
		{"", "count=5 duration=1s", "--count: ", "contradict"},
		{"", "count=5 op=idle", "--count: ", "give a duration"},
		{"", "count=1e12", "--count: ", "takes more than"},
		{"", "rounds=2", "--rounds: ", "only a flow"},
		{"", "op=idle warmup=1s", "--warmup: ", "would send nothing"},
		{"", "flow=connect,publish", "--flow: ", "add disconnect"},
		{"", "flow=publish,disconnect", "--flow: ", "put connect before"},
		{"", "flow=2xconnect,disconnect", "--flow: ", "one connection at a time"},
		{"", "flow=5xpublsh", "--flow: ", "did you mean publish?"},
		{"", "flow=publish->ping", "--flow: ", "cannot read the step"},
		{"", "payload=99..20", "--payload: ", "smaller size first"},
		{"", "content_type=a", "--content-type: ", "only MQTT 5"},
		{"", "mqtt_version=5 user_property=a", "--user-property: ", "NAME=VALUE"},
		{"", "mqtt_version=5 response_topic=a/+", "--response-topic: ", "without the wildcards"},
		{"", "mqtt_version=5 topic_alias=true clean_session=false driver=paho", "--topic-alias: ", "paho.golang"},
		{"", "payload_file=none.json", "--payload-file: ", "no such file"},
		{"", "search=step-up", "--search: ", "set search_step"},
		{"", "search=step-up search_step=5 search_limit=2", "--search-limit: ", "below the 10"},
		{"", "search=capacity op=idle", "--search: ", "needs a rate"},
		{"", "search=subscribers", "--search: ", "set subscribe"},
		{"[[group]]\n[[group]]", "search=step-up", "--search: ", "one group"},
		{"[[stage]]\nrate = 1\n[[stage]]\nrate = 'x'", "", "p.toml:4: rate: ", "cannot read"},
		{"[[stage]]\n[[stage.group]]\n[[stage]]\n[[stage.group]]\nqos = 9", "", "p.toml:5: qos: ", "0 to 2"},
		{"[[stage]]\nname = 'a'\n[[stage]]\nname = 'a'", "", "p.toml:4: name: ", "its own name"},
		{"[[stage]]\nname = 'load'", "only_stage=laod", "--only-stage: ", "did you mean load?"},
		{"", "only_stage=load", "--only-stage: ", "has no stages"},
		{"[[group]]\nname = 'a'\n[[group]]\nname = 'a'", "", "p.toml:4: name: ", "its own name"},
		{"", "clients=1000000 rate=1000", "--rate: ", "did you mean total_rate?"},
		{"", "clients=1000000 scale_load=1000000", "--scale-load: ", "more than 5,000,000 clients"},
		{"", "keep_alive=1500ms", "--keep-alive: ", "whole seconds"},
		{"", "target=localhost:0", "--target: ", "1 to 65535"},
		{"", "threshold=delivery.lost<1 threshold=delivery.lost<2", "--threshold: ", "give each a name"},
	} {
		_, err := resolve(c.file, c.flags)
		if err == nil {
			t.Errorf("%q with %q is accepted", c.file, c.flags)
		} else if text := err.Error(); !strings.HasPrefix(text, c.place) || !strings.Contains(text, c.words) || strings.Contains(text, "\n") {
			t.Errorf("%q with %q:\n%s\nwant one line, with %q and %q", c.file, c.flags, text, c.place, c.words)
		}
	}
}

func TestAllMistakesAreListedAtOnce(t *testing.T) {
	_, err := resolve("qos = 7\nratee = 1\n[[group]]\npayload = -1", "")
	if lines := strings.Split(err.Error(), "\n"); len(lines) != 3 || !strings.HasPrefix(lines[2], "p.toml:4") {
		t.Error(err)
	}
}

func TestFindingAPlan(t *testing.T) {
	for path, want := range map[string]string{"mqtt://u:pw@h": "put --target before it", "dmeo": "did you mean demo?", "none.toml": "no such file", "testdata": "check that it is a file", "/dev/zero": "larger than 1 MiB"} {
		if _, err := Find(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", path, err, want)
		}
	}
}

// FuzzResolve checks that no file crashes the reader, and that a plan it accepts can be printed and read again.
func FuzzResolve(f *testing.F) {
	f.Add("clients = 5\nrate = '3/min'\nsubscribers = 1\n[[group]]\ntopic = 'a/{client}'\n[thresholds]\nx = 'publish.rate > 1'")
	f.Fuzz(func(t *testing.T, text string) {
		if lower := strings.ToLower(text); strings.Contains(lower, "password") || strings.Contains(lower, "file") { // it would read the files that the text names
			return
		}
		if p, err := resolve(text, ""); err == nil {
			if _, err := resolve(p.TOML(), ""); err != nil {
				t.Errorf("%v\n%s", err, p.TOML())
			}
		}
	})
}
