package plan

import (
	"fmt"
	"go/ast"
	goparser "go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/plan/internal/table"
)

func fromNetwork(text string) Source {
	return Source{"sent.toml", []byte("target = 'mqtts://127.0.0.1'\nmqtt_version = '5'\nconformance = true\n" + text)}
}

func TestAConfinedPlanReadsOnlyWhatIsOffered(t *testing.T) {
	above := t.TempDir()
	offer := Offer{filepath.Join(above, "offered"), []string{"OFFERED"}}
	t.Setenv("OFFERED", "in-the-offer")
	t.Setenv("PRIVATE", "not-in-the-offer")
	for _, err := range []error{
		os.Mkdir(offer.Dir, 0o700), os.WriteFile(filepath.Join(offer.Dir, "in"), []byte("in-the-offer"), 0o600),
		os.WriteFile(filepath.Join(above, "real"), []byte("not,in-the-offer"), 0o600),
		os.Symlink("../real", filepath.Join(offer.Dir, "to-real")), os.Symlink("../none", filepath.Join(offer.Dir, "to-none")),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, text := range []string{"password_file = 'in'", "password_env = 'OFFERED'"} {
		p, err := ResolveConfined(fromNetwork(text), nil, offer)
		if err == nil {
			p, err = p.At(Load{Clients: 3})
		}
		if err != nil || p.Groups[0].MQTT.Password.Reveal() != "in-the-offer" || strings.Contains(p.TOML(), above) {
			t.Errorf("%s: %v", text, err)
		}
		if _, err := ResolveConfined(fromNetwork(text), nil, Offer{}); err == nil {
			t.Errorf("%s is read with nothing on offer", text)
		}
	}
	for _, s := range table.Rows {
		if !s.External {
			continue
		}
		for _, pair := range [][2]string{{"../real", "../none"}, {"to-real", "to-none"}, {filepath.Join(above, "real"), filepath.Join(above, "none")}, {"PRIVATE", "UNSET"}} {
			for _, form := range []string{"%s = '%s'", "[[stage]]\n%s = '%s'"} {
				var said [2]string
				for i, name := range pair {
					_, err := ResolveConfined(fromNetwork(fmt.Sprintf(form, s.Key, name)), nil, offer)
					said[i] = strings.ReplaceAll(fmt.Sprint(err), name, "NAME")
				}
				refused := strings.Contains(said[0], "does not offer") || strings.Contains(said[0], "no use without its certificate")
				if !refused || said[0] != said[1] {
					t.Errorf("%s = %q gives %q", s.Key, pair, said)
				}
			}
		}
	}
}

func TestOnlyTheAgentSetsTheKeysOfItsMachine(t *testing.T) {
	for _, key := range MachineKeys() {
		if s := table.Find(key); s == nil || s.Scope != setting.RunScope {
			t.Errorf("%s is no setting of the whole run", key)
		}
		for _, text := range []string{key + " = '1'", "[[stage]]\n" + strings.ToUpper(setting.FlagName(key)) + " = '1'"} {
			if _, err := ResolveConfined(fromNetwork(text), nil, Offer{}); !strings.Contains(fmt.Sprint(err), "belongs to the agent's machine") {
				t.Errorf("%s: %v", text, err)
			}
		}
	}
	if p, err := ResolveConfined(fromNetwork(""), Flags{"source": {"127.0.0.2"}}, Offer{}); err != nil || len(p.Transport.Sources) != 1 {
		t.Errorf("the agent's own source: %v", err)
	}
}

func TestARemotePlanNamesFilesAsWritten(t *testing.T) {
	for _, s := range table.Rows {
		if !s.External {
			continue
		}
		line := s.Key + ` = "ELSEWHERE"`
		p, err := ResolveRemote(fromNetwork("subscribers = 1\n"+line), Flags{map[bool]string{true: "key_file", false: "cert_file"}[s.Key == "cert_file"]: {"other"}})
		if err != nil || !strings.Contains(p.TOML(), line) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

// A name that is not listed here fails the test: see that it reads no file and no variable, and then add it.
func TestNoSettingGoesRoundTheConfinement(t *testing.T) {
	harmless := regexp.MustCompile(`^(bytes|cmp|reflect|errors|fmt|iter|maps|math(/.*)?|regexp|slices|sort|strconv|strings|unicode(/.*)?|hash/.*|encoding/.*|net/(netip|url)|` +
		`golang.org/x/text/.*|github.com/plgd-dev/go-coap/v3/(message|message/codes|udp/coder|tcp/coder)|pulsegen/(configs|report(/(result|record|units))?|gen/mqtt|gen/coap|gen/pace|gen/internal/(spec|setting|keyfile|protocol|registry)|gen/plan/internal/table))$|` +
		`^time\.(Duration|Time|Parse|ParseDuration|RFC3339.*|Hour|Minute|.*[sS]econd)$|^filepath\.(Base|Dir|Ext|IsAbs|Join)$|^toml\.(Decode|ParseError)$|^sntp\.New$|^gps\.CheckSource$|` +
		`^textfile\.(Decode|DecodeWestern|Straighten|Quoted|Small)$|^sync\.OnceValue$|` +
		`^tls\.(Certificate|X509KeyPair)$|^x509\.(CertPool|NewCertPool|Certificate|ParseCertificate)$|^net\.(Join|Split)HostPort$`)
	allowed := map[string][]string{"source.go": {"os.Stat", "fs.ErrNotExist", "thisMachine"}, "resolve.go": {"thisMachine"}}
	var names []string
	for _, pattern := range []string{"*.go", "internal/table/*.go", "../internal/spec/*.go", "../internal/setting/*.go", "../internal/*/settings.go", "../internal/*/validate.go"} {
		found, _ := filepath.Glob(pattern)
		if len(found) == 0 {
			t.Errorf("there is no %s", pattern)
		}
		names = append(names, found...)
	}
	for _, name := range names {
		if name == "outside.go" || strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := goparser.ParseFile(token.NewFileSet(), name, nil, goparser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		suspects := map[string]bool{}
		for _, spec := range file.Imports {
			if path := strings.Trim(spec.Path.Value, `"`); spec.Name != nil {
				t.Errorf("%s renames %s", name, path)
			} else if !harmless.MatchString(path) {
				suspects[filepath.Base(regexp.MustCompile(`/v\d+$`).ReplaceAllString(path, ""))] = true
			}
		}
		ast.Inspect(file, func(node ast.Node) bool {
			used := ""
			if selector, ok := node.(*ast.SelectorExpr); ok && suspects[fmt.Sprint(selector.X)] {
				used = fmt.Sprint(selector.X, ".", selector.Sel)
			} else if call, ok := node.(*ast.CallExpr); ok && file.Name.Name == "plan" && fmt.Sprint(call.Fun) == "Find" {
				used = "Find"
			} else if fmt.Sprint(node) == "thisMachine" {
				used = "thisMachine"
			}
			if used != "" && !harmless.MatchString(used) && !slices.Contains(allowed[name], used) {
				t.Errorf("%s uses %s; a setting gets at files and variables only through its draft's Outside", name, used)
			}
			return true
		})
	}
}
