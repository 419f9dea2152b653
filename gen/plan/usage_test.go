package plan

import (
	"fmt"
	"strings"
	"testing"
)

func TestABadSourceOfUsageGetsARemedyAndIsNotQuoted(t *testing.T) {
	for source, want := range map[string]string{
		"s3cret":                              "write http://HOST:9100/metrics",
		"http://me:s3cret@127.0.0.1/metrics":  "takes no login",
		"http://127.0.0.1/metrics?key=s3cret": "leave the query out",
		"snmp://127.0.0.1:99999":              "from 1 to 65535",
		"snmp://127.0.0.1?community=s3cret":   "snmp_password_file",
		"snmp://127.0.0.1?user=a&auth=s3cret": "sha256",
		"snmp://127.0.0.1?user=a&priv=s3cret": "aes256",
		"snmp://127.0.0.1":                    "SNMP needs a community",
	} {
		flags := Flags{"target": {"mqtt://127.0.0.1"}, "sut_usage": {source}}
		_, err := Resolve(Source{}, flags)
		if said := fmt.Sprint(err, flags.Arguments()); !strings.Contains(said, want) || strings.Contains(said, "s3cret") {
			t.Errorf("%s: %s", source, said)
		}
	}
	for text, want := range map[string]string{
		"":                            "give a target too",
		"target = 'coap://127.0.0.1'": "only an MQTT broker",
		"target = 'mqtt://127.0.0.1'\nsut_name = 'x'": "sut_name",
	} {
		if _, err := Resolve(Source{Path: "p.toml", Text: []byte("sut_usage = 'sys'\n" + text)}, nil); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAPrintedPlanNamesItsSourcesAndNotTheirSecret(t *testing.T) {
	t.Setenv("COMMUNITY", "s3cret")
	p, err := Resolve(Source{}, Flags{"target": {"mqtt://127.0.0.1"}, "sut_usage": {"snmp://127.0.0.1", "sys"}, "snmp_password_env": {"COMMUNITY"}})
	if err != nil {
		t.Fatal(err)
	}
	again, err := Resolve(Source{Path: "p.toml", Text: []byte(p.TOML())}, nil)
	if err != nil || again.TOML() != p.TOML() || !strings.Contains(p.TOML(), `sut_usage = ["snmp://127.0.0.1", "sys"]`) || strings.Contains(fmt.Sprintf("%s %+v", p.TOML(), p), "s3cret") {
		t.Errorf("%v\n%s", err, p.TOML())
	}
}
