package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEachSchemeHasItsPortAndPath(t *testing.T) {
	for text, want := range map[string]string{
		"SSL://a": "mqtts://a:8883", "tls://::1": "mqtts://[::1]:8883", "ws://a": "ws://a:80/mqtt", "ws://a:9001/": "ws://a:9001/", "wss://a/x%2Fy?k=v": "wss://a:443/x%2Fy",
	} {
		if got, err := ParseTarget(text); err != nil || got.String() != want {
			t.Errorf("%s is %s (%v), want %s", text, got, err, want)
		}
	}
}

func TestTargetsAndSourcesArePrintedAsTheyResolve(t *testing.T) {
	p := mustResolve(t, "target = ['wss://u:hush@a?key=hush', 'wss://u:hush@b']\nsource = ['127.0.0.255-127.0.1.0', '127.0.0.9']\ninsecure = true\nserver_name = 'c'", "")
	const want = `source = ["127.0.0.255", "127.0.1.0", "127.0.0.9"]`
	again := mustResolve(t, p.TOML(), "")
	if strings.Contains(p.TOML(), "hush") || !strings.Contains(again.TOML(), want) || fmt.Sprint(again.Targets()) != "[wss://a:443/mqtt wss://b:443/mqtt]" ||
		again.Transport.TLS.ServerName != "c" || !again.Transport.TLS.Insecure || p.Target.Request().String() != "wss://a/mqtt?key=hush" {
		t.Errorf("%s asks for %s", p.TOML(), p.Target.Request())
	}
}

func TestMistakesInTransportsAndLogins(t *testing.T) {
	table := func(text string) string {
		return fmt.Sprintf("clients = 2\ncredentials_file = '%s'", fileWith(t, text))
	}
	for file, words := range map[string]string{
		"target = []":                                                   "the list is empty",
		"target = ['a', 'a:1883']":                                      "named twice",
		"target = ['a', 'ws://b']":                                      "one scheme",
		"target = 'a,b'":                                                "repeat --target",
		"target = ['u:hush@a', 'u:x@b']":                                "different logins",
		"source = 'eth0'":                                               "write an IP address",
		"source = '127.0.0.9-127.0.0.2'":                                "or a range",
		"source = '127.0.0.1-127.9.0.1'":                                "more than 4096",
		"source = ['127.0.0.1', '::1']":                                 "only IPv4",
		"source = '0.0.0.0'":                                            "nothing can be sent",
		"server_name = 'a:8883'":                                        "without a scheme, a port",
		"key_file = '-----BEGIN hush'":                                  "give its path",
		"target = 'ssl://a'\nca_file='no'":                              "a file that you may read",
		"target = 'ssl://a'\nkey_file='k'":                              "set cert_file",
		"target = 'ssl://a'\nca_file = '" + fileWith(t, "hush") + "'":   "holds no certificate",
		"user = 'u'\npassword_template = '{hush}'":                      "begins no placeholder",
		"user = 'u'\npassword_template = 'hush{password}'":              "there is none",
		"user = 'u'\npassword_template = '{client}'\npassword = 'hush'": "does not use it",
		"password_template = 'hush'":                                    "set user",
		"user = 'u'\n" + table("a,hush\nb,hush\n"):                      "contradict",
		table("a,hush\n"):                                               "has 1 logins, and 2 clients need one each",
		table("a,hush\nb,hush\n") + "\nsubscribers = 1":                 "has 2 logins, and 3 clients",
		table("a,hush\nb\n"):                                            "file:2: this row lacks",
		table("a,hush\nb,hush,x\n"):                                     "file:2: this row has 3 columns",
		table("user,password\na,hu\"sh\n"):                              "file:2: a quote is out of place",
		table("a;hush,1\nb;hush,2\n"):                                   "put a heading",
		table("a,hush\nb,hush\x81\n"):                                   "file:2: this line is not UTF-8",
		table("a:hush\nb:hush\n"):                                       "with a comma between",
		table("PK\x03\x04"):                                             "save the sheet as CSV",
	} {
		if _, err := resolve(file, ""); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s\ngives %v, want %q", file, err, words)
		}
	}
}

// loginsOf lists what every client logs in with.
func loginsOf(p *Plan) (list []string) {
	for group := range p.Groups {
		for client := range p.Groups[group].Clients {
			user, password := p.BindLogin(group)(client)
			list = append(list, fmt.Sprintf("%s=%s", user, password))
		}
	}
	return list
}

func TestCredentialsAsSpreadsheetsSaveThem(t *testing.T) {
	for _, text := range []string{
		"a,1\nb,\" 2,é\"",
		"\ufeffa;1\r\n\r\nb;\" 2,é\"\r\n;\r\n",
		"sep=;\nUser Name;Password\na;1\nb;\" 2,é\"\nspare;3\n",
		"Devices\n\nsite\tPWD\tlogin\n\t1\ta\nx\t\" 2,é\"\tb\n",
		" a , 1 ,\nb, \" 2,é\",\n",
	} {
		p := mustResolve(t, fmt.Sprintf("clients = 1\nsubscribers = 1\ncredentials_file = '%s'", fileWith(t, text)), "")
		if got := fmt.Sprint(loginsOf(p)); got != "[a=1 b= 2,é]" || !p.Groups[1].MQTT.HasLogin() || strings.Contains(fmt.Sprintf("%s %+v", p.TOML(), p), "2,é") {
			t.Errorf("%q gives %s, and\n%s", text, got, p.TOML())
		}
	}
}

func TestOnlyThePasswordTemplateIsFilledIn(t *testing.T) {
	for flags, want := range map[string]string{
		"password=hush{client}":          "[u0=hush{client} u1=hush{client}]",
		"password_template=hush{client}": "[u0=hush0 u1=hush1]",
		"password=hush{client} password_template={client}-{password}-{group}": "[u0=0-hush{client}-clients u1=1-hush{client}-clients]",
	} {
		p := mustResolve(t, "", "clients=2 user=u{client} "+flags)
		if got := fmt.Sprint(loginsOf(p)); got != want || strings.Contains(fmt.Sprintf("%s %+v", p.TOML(), p), "hush") {
			t.Errorf("%s gives %s, and\n%s", flags, got, p.TOML())
		}
	}
}
