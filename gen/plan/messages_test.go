package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pulsegen/gen/internal/spec"
)

func savedMessages(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "messages")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAFileOfMessagesIsReadAsItIsSaved(t *testing.T) {
	const want = `pulsegen/a {"t":1,"ü":"x;y"}|b 21,5|`
	for _, text := range []string{
		`{prefix}/a,"{""t"":1,""ü"":""x;y""}"` + "\nb,\"21,5\"",
		"\ufeffPayload;Topic;\r\n" + `"{""t"":1,""ü"":""x;y""}";{prefix}/a;` + "\r\n;;\r\n21,5;b;\r\n",
		"sep=;\ntopic;message\n{prefix}/a;\"{\"\"t\"\":1,\"\"\xfc\"\":\"\"x;y\"\"}\"\nb;21,5",
		"topic\tpayload\tpayload_hex\n{prefix}/a\t" + `"{""t"":1,""ü"":""x;y""}"` + "\nb\t\t32 31 2c 35",
		"\ufeff" + `{"topic": "{prefix}/a", "payload": {"t":1,"ü":"x;y"}}` + "\r\n\r\n" + `{"Topic": "b", "payload_base64": "MjEsNQ=="}`,
		"[\n" + ` {"topic": "{prefix}/a", "payload": "{\"t\":1,\"ü\":\"x;y\"}"},` + "\n" + ` {"topic": "b", "payload": "21,5"}` + "\n]\n",
	} {
		p, err := Resolve(Source{}, Flags{"messages_file": {savedMessages(t, text)}, "subscribers": {"1"}})
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}
		got := ""
		for _, m := range p.Groups[0].MQTT.Messages {
			got += fmt.Sprintf("%s %s|", m.Topic, m.Body.Text)
		}
		if again := mustResolve(t, p.TOML(), ""); got != want || meaning(t, again) != meaning(t, p) {
			t.Errorf("%q gives %s, and is stored as\n%s", text, got, p.TOML())
		}
	}
}

func TestABadFileOfMessagesNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"topic,payload\n":                    "has no message",
		"name,payload\na,b":                  ":1: the heading",
		"a,1\nb,2,3":                         ":2: this row has 3 columns",
		"a,1\nb":                             ":2: this message has no payload",
		"a,1\n\nb/#,2":                       ":3: \"b/#\" cannot be published to",
		"a,{\"t\":1}":                        ":1: a quote is out of place",
		"topic,payload_hex\na,0g":            ":2: payload_hex is not hexadecimal",
		"{\"topic\":\"a\",\"payload\":1}\n{": ":2: this is not a JSON object",
		"a/{clinet},1":                       "did you mean {client}?",
	} {
		_, err := Resolve(Source{}, Flags{"messages_file": {savedMessages(t, text)}, "subscribers": {"1"}})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: %v, want only %s", text, err, want)
		}
	}
}

func TestSubscribersCoverEveryTopic(t *testing.T) {
	for _, c := range []struct{ settings, want string }{
		{"topic = ['a/{client}', 'a/x', 'b']", "[a/+ b]"},
		{"topic = ['a/{client}/t', 'a/x/h']\ntopology = 'shared'", "[$share/pulsegen/a/+/+]"},
		{"topic = ['a/b/c', 'a/b', 'a/d/e/f']\ntopology = 'shared'", "[$share/pulsegen/a/+/#]"},
		{"topic = ['a/{client}', 'b/{client}']\ntopology = 'point-to-point'", "[a/{client} b/{client}]"},
	} {
		if got := fmt.Sprint(mustResolve(t, c.settings, "subscribers=1").Groups[1].MQTT.Subscribe); got != c.want {
			t.Errorf("%s: %s, want %s", c.settings, got, c.want)
		}
	}
	p, err := ResolveRemote(Source{}, Flags{"messages_file": {"m.csv"}, "subscribers": {"1"}})
	if err != nil || !strings.Contains(p.TOML(), `subscribe = ["#"]`) || strings.Contains(p.TOML(), "topic =") {
		t.Errorf("for a fleet: %v, %+v", err, p)
	}
}

func TestAFlagReplacesAllTopicsOfTheFile(t *testing.T) {
	if got := spec.MessagesOf(&mustResolve(t, "topic = ['a', 'b']", "topic=c").Groups[0]); len(got) != 1 || got[0].Topic != "c" {
		t.Errorf("%+v", got)
	}
	if p := mustResolve(t, "topic = ['a', 'b']", "op=subscribe"); p.Groups[0].MQTT.Topic != "b" || len(p.Warnings) != 1 {
		t.Errorf("op subscribe takes %s, with the warnings %q", p.Groups[0].MQTT.Topic, p.Warnings)
	}
}

func TestOnlyAWordInBracesThatStaysIsWarnedOf(t *testing.T) {
	devices := savedMessages(t, "user,password,site\nu,p,north")
	for text, want := range map[string]string{
		`{"at":{timestamp}}`: "{timestamp}", "{Time}": "{Time}", "{ seq }": "{ seq }", "{prefix}": "{prefix}", "\xff{seq}": "--payload-raw",
		`{"a":{"b":{client%3}},"c":{},"d":[{"e":{time}}]}`: "", "{site} {user}": "", "\xff{ab}": "",
	} {
		p, err := Resolve(Source{}, Flags{"payload_template": {text}, "credentials_file": {devices}, "clients": {"1"}})
		if err != nil || (want == "") != (len(p.Warnings) == 0) || !strings.Contains(strings.Join(p.Warnings, ""), want) {
			t.Errorf("%q: %v, %+v", text, err, p)
		}
	}
}

func TestBytesThatAreNotTextSurvive(t *testing.T) {
	const will = "\x08\x00\xff\xfe"
	large := strings.Repeat(will+"{stamp}", 200_000)
	p, err := Resolve(Source{}, Flags{"will_topic": {"gone"}, "will_payload": {will}, "payload_file": {savedMessages(t, large)}, "payload_raw": {"true"}})
	if err != nil {
		t.Fatal(err)
	}
	if g := mustResolve(t, p.TOML(), "").Groups[0]; g.MQTT.Will.Payload != will || string(g.Body.Text) != large || int(g.Payload) != len(large) {
		t.Errorf("the will is %q, and the payload has %s", g.MQTT.Will.Payload, g.Payload)
	}
}
