package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pulsegen/gen/internal/spec"
)

func tableKey(t *testing.T, text string) string {
	return fmt.Sprintf("credentials_file = '%s'\n", fileWith(t, text))
}

func TestAHeadingIsToldFromALogin(t *testing.T) {
	for text, want := range map[string]string{
		"token\nA\nB":                                "[A= B=]",
		"Site;Access Token\nx;A\ny;B":                "[A= B=]",
		"Token,USERNAME\n1,a\n2,b":                   "[a=1 b=2]",
		"token,password\nA,1\nB,2":                   "[A=1 B=2]",
		"user,access_token,password\na,x,1\nb,y,2":   "[a=1 b=2]",
		"user,password\na,\nb":                       "[a= b=]",
		"user,site\na,x\nb,y":                        "[a= b=]",
		"Plant 7\nclient_id,user\nx,a\ny,b":          "[a= b=]",
		"user,pass\na,1\nuser,pass\nb,2":             "[a=1 b=2]",
		"admin,password\nb,2":                        "[admin=password b=2]",
		"device,secret\nb,secret":                    "[device=secret b=secret]",
		"user,s3cret\nb,2":                           "[user=s3cret b=2]",
		"user;password\r\nm\xfcller;\x80\r\nb;2\r\n": "[müller=€ b=2]",
	} {
		p := mustResolve(t, "clients = 2\n"+tableKey(t, text), "")
		if got := fmt.Sprint(loginsOf(p)); got != want || strings.Contains(fmt.Sprint(p.Warnings), "Windows-1252") != strings.Contains(want, "ü") {
			t.Errorf("%q gives %s, with the warnings %q", text, got, p.Warnings)
		}
	}
}

func TestColumnsArePlaceholders(t *testing.T) {
	table := tableKey(t, "Client ID,Site Name,Serial\nx,north,1\ny,far/south,22\nz,,3\nw,,4")
	p := mustResolve(t, table+"clients = 2\nsubscribers = 2\nuser = 'u{serial}'\npassword = 'p'\ntopic = 'a/{user}/{site_name}/{client}'\n"+
		`payload_template = '{"s":"{SERIAL}{client_id}",{other}{stamp}}'`, "")
	m := &p.Groups[0].MQTT
	got := fmt.Sprintln(p.Bind(0, m.Topic).For(1), p.Bind(0, p.Groups[0].Body.Text).For(1), p.Bind(1, p.Groups[1].MQTT.ClientID).For(1), p.Groups[1].MQTT.Subscribe, loginsOf(p))
	if want := `a/u22/far/south/1 {"s":"22y",{other}{stamp}} w [a/+/#] [u1=p u22=p u3=p u4=p]` + "\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if want := len(`{"s":"22y",{other}}`) + TextStampSize; int(p.Groups[0].Payload) != want {
		t.Errorf("the longest payload has %d bytes, not %d", p.Groups[0].Payload, want)
	}

	p = mustResolve(t, tableKey(t, "site,line\nn,1\ns,2\n-,3\n-,4")+"clients = 2\ntopology = 'point-to-point'\ntopic = '{site}/{line}'", "")
	for _, p := range []*Plan{p, mustResolve(t, p.TOML(), "")} {
		if got := p.Bind(1, p.Groups[1].MQTT.Subscribe[0]).For(1); got != "s/2" {
			t.Errorf("the second subscriber listens to %s", got)
		}
	}
}

func TestMistakesInDevices(t *testing.T) {
	tokens, users := tableKey(t, "token,site\nhush,a+\nhush2,b"), tableKey(t, "user,password,site\na,hush,x\nb,hush,x")
	for file, words := range map[string]string{
		tokens + "topic = '{user}'":        "never a placeholder",
		tokens + "topic = '{token}'":       "never a placeholder",
		users + "client_id = '{Password}'": "never a placeholder",
		tokens + "topic = '{site}'":        "file:2: this row does not fit",
		users + "topic = '{sit}'":          "did you mean {site}?",
		users + "client_id = '{site}'":     `two clients would be called "x"`,
		users + "password = 'hush'":        "contradict",
		tableKey(t, "site\na/b\nc") + "topic = '{site}'\n[[group]]\n[[group]]\nname = 'subscribers'\ncredentials_file = ''\nsubscribe = '+'": "would miss",
		"topic = '{user}'":                                                    "has none; set user",
		tableKey(t, "client_id,x\na,1\n,2"):                                   "file:3: this row does not fit",
		tableKey(t, "DeviceName,Password\na,hush\nb,hush"):                    "names no users",
		tableKey(t, "Benutzer;Kennwort\na;hush\nb;hush"):                      "looks like a heading",
		tableKey(t, "user,password\n,hush\nb,hush"):                           "file:2: this row lacks a user",
		"header = 'Bearer hush'":                                              "write 'Name: value'",
		`header = "A: hush\r\nB: x"`:                                          "line break",
		"header = 'Upgrade: hush'":                                            "leave it out",
		"header = A: hush":                                                    "not valid TOML",
		"header_file = '" + fileWith(t, "A: b\nhush") + "'":                   "file:2: this is no header",
		"alpn = 'a,b'":                                                        "repeat --alpn",
		"pin_sha256 = 'abc'":                                                  "64 hexadecimal digits",
		"pin_sha256 = '" + strings.Repeat("AB:", 20) + "'":                    "SHA-1",
		"target = 'ssl://a'\ncert_file = 'dev{client}.crt'":                   "client 0 of group clients",
		"target = 'ssl://a'\n" + tableKey(t, "cert_file\n-----BEGIN hush\nb"): "file:2: this row has the content of a file",
	} {
		if _, err := resolve("clients = 2\n"+file, ""); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s\ngives %v, want %q", file, err, words)
		}
	}
}

func TestAPinIsTakenAsItIsPasted(t *testing.T) {
	want, colons := strings.Repeat("ab", 32), strings.Repeat("AB:", 31)+"AB"
	for _, text := range []string{want, colons, "sha256 Fingerprint=" + colons + "\n", "SHA256: " + colons, "\u200e" + strings.Repeat("ab ", 32), want + "  server.der"} {
		if p, err := Resolve(Source{}, Flags{"pin_sha256": {text}}); err != nil || !slices.Equal(p.Transport.TLS.Pins, []string{want}) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAGroupsOwnTLSSurvivesPrinting(t *testing.T) {
	const text = "target = 'wss://a'\ncert_file = 'c'\nkey_file = 'k'\ninsecure = true\nalpn = 'x'\n[[group]]\n[[group]]\ncert_file = 'own'\ninsecure = false\nalpn = []\nheader = 'A: hush'"
	for flags, want := range map[string]string{"": "c k true [x]|own  false []|", "key_file=f alpn=y": "c f true [y]|own f false [y]|"} {
		source, given := Source{"p.toml", []byte(text)}, flagsOf(flags)
		for range 2 {
			p, err := ResolveRemote(source, given)
			if err != nil {
				t.Fatal(err)
			}
			got := ""
			for i := range p.Groups {
				s := spec.TLSOf(p, i)
				got += fmt.Sprintf("%s %s %t %v|", s.CertFile, s.KeyFile, s.Insecure, s.ALPN)
			}
			if _, withheld := Keys(p); got != want || strings.Contains(fmt.Sprintf("%s %+v", p.TOML(), p.Groups[1].TLS), "hush") || slices.Contains(withheld, "header") != (given != nil) {
				t.Errorf("%s withholds %q in\n%s", got, withheld, p.TOML())
			}
			source.Text, given = []byte(p.TOML()), nil
		}
	}
}

func TestATablesPathsStayWithinTheOffer(t *testing.T) {
	offer := Offer{Dir: t.TempDir()}
	for cell, words := range map[string]string{"../../out": "does not offer", "/out": "does not offer", `.\t.csv`: "t.csv holds no certificate"} {
		if err := os.WriteFile(filepath.Join(offer.Dir, "t.csv"), []byte("cert_file\n"+cell), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ResolveConfined(fromNetwork("clients = 1\ncredentials_file = 't.csv'"), nil, offer); !strings.Contains(fmt.Sprint(err), words) {
			t.Errorf("%s gives %v", cell, err)
		}
	}
}

func TestAPlanMayBeWindows1252(t *testing.T) {
	p := mustResolve(t, "topic = \x93k\xfcche\x94\r\n[[stage]]\r\n", "")
	if got := p.Stages[0].Groups[0].MQTT.Topic; got != "küche" || !strings.Contains(fmt.Sprint(p.Stages[0].Warnings), "Windows-1252 was assumed") {
		t.Errorf("the topic is %s, with the warnings %q", got, p.Stages[0].Warnings)
	}
}

func TestAShardReadsOnlyItsOwnCertificates(t *testing.T) {
	for shard, first := range map[string]string{"0/2": "dev0.crt", "1/2": "dev1.crt"} {
		if _, err := resolve("", "target=ssl://a clients=4 cert_file=dev{client}.crt shard="+shard); !strings.Contains(fmt.Sprint(err), first) {
			t.Errorf("shard %s gives %v", shard, err)
		}
	}
}
