package conform

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"pulsegen/report/conformance"
)

// testScripted tests the scripted client. Its templates only say that it can do everything.
func testScripted(t *testing.T, fault string, o Options) []conformance.Result {
	templates, _ := ReadTemplates("pulsegen")
	templates.keepAlive, o.Quiet = 2, 200*time.Millisecond
	c := &clientTester{ClientOptions: ClientOptions{Options: o, Templates: templates}, launch: scriptedLauncher(fault)}
	r, err := c.run(t.Context(), "scripted")
	if err != nil {
		t.Errorf("%s: %v", fault, err)
		return nil
	}
	return r.Results
}

func TestARightClientPassesEveryPurpose(t *testing.T) {
	t.Parallel()
	results := testScripted(t, "none", Options{})
	for _, r := range results {
		if r.Verdict != conformance.Pass {
			t.Errorf("%+v", r)
		}
	}
	if len(results) != 41 {
		t.Error(len(results))
	}
}

// expectClientVerdicts takes the purposes of each fault, which are all tried at once, as they mostly wait.
func expectClientVerdicts(t *testing.T, want conformance.Verdict, inherent bool, faults map[string]string) {
	var running sync.WaitGroup
	for fault, ids := range faults {
		for id := range strings.FieldsSeq(ids) {
			running.Go(func() {
				r := testScripted(t, fault, Options{Only: []string{"CLIENT_" + id}})
				if len(r) != 1 || r[0].Verdict != want || r[0].Unobservable != inherent || r[0].Expected == "" || len(r[0].Exchange) < 2 {
					t.Errorf("%s, %s: want %s, got %+v", fault, id, want, r)
				}
			})
		}
	}
	running.Wait()
}

func TestEveryClientPurposeCanFail(t *testing.T) {
	t.Parallel()
	faults := map[string]string{
		"CONNECT flags": "CONNECT_001", "name": "CONNECT_002", "level": "CONNECT_003", "reserved": "CONNECT_004",
		"no will message": "CONNECT_005", "will QoS 3": "CONNECT_005", "will retain": "CONNECT_006", "surplus field": "CONNECT_006 CONNECT_007",
		"password alone": "CONNECT_007", "no user field": "CONNECT_008", "no password field": "CONNECT_009", "login first": "CONNECT_010",
		"bad id": "CONNECT_011", "kept session": "CONNECT_012", "Latin-1 will": "CONNECT_013", "Latin-1 user": "CONNECT_014", "lenient": "CONNACK_001",
		"DUP": "PUBLISH_001 PUBLISH_002 PUBLISH_003", "Latin-1 topic": "PUBLISH_004 UNSUBSCRIBE_002", "any bytes": "PUBLISH_004", "any wildcard": "PUBLISH_005",
		"answers QoS 0": "PUBLISH_006", "answers late": "PUBLISH_006", "deaf": "PUBLISH_007 PUBLISH_008", "PUBACK for QoS 2": "PUBLISH_008", "id 0": "PUBLISH_009 SUBSCRIBE_002",
		"no id": "PUBLISH_009", "same id": "PUBLISH_010 SUBSCRIBE_003", "id at QoS 0": "PUBLISH_011", "swaps ids": "PUBACK_002 PUBREC_002 PUBREL_002",
		"PUBACK flags": "PUBACK_001", "PUBREC flags": "PUBREC_001", "PUBREL flags": "PUBREL_001", "PUBCOMP flags": "PUBCOMP_001",
		"SUBSCRIBE flags": "SUBSCRIBE_001", "UNSUBSCRIBE flags": "UNSUBSCRIBE_001", "DISCONNECT flags": "DISCONNECT_001",
		"stays": "DISCONNECT_002", "talks on": "DISCONNECT_002", "late ping": "FEAT_KEEPALIVE_001",
	}
	for _, p := range new(clientTester).purposes() {
		if !regexp.MustCompile(`\b` + p.id).MatchString(fmt.Sprint(faults)) {
			t.Errorf("no fault is for %s", p.id)
		}
	}
	expectClientVerdicts(t, conformance.Fail, false, faults)
}

func TestWhatAClientDoesNotShowIsInconclusive(t *testing.T) {
	t.Parallel()
	expectClientVerdicts(t, conformance.Inconclusive, false, map[string]string{
		"always closes": "CONNACK_001 DISCONNECT_002 FEAT_KEEPALIVE_001", "deaf": "PUBLISH_006", "ignores the will": "CONNECT_005", "level": "PUBLISH_001",
	})
	expectClientVerdicts(t, conformance.Inconclusive, true, map[string]string{"one at a time": "PUBLISH_010 SUBSCRIBE_003", "makes an id up": "CONNECT_012"})
}

func TestAClientsOwnPasswordIsNotShown(t *testing.T) {
	shown := fmt.Sprint(testScripted(t, "own password", Options{Only: []string{"CONNECT_010"}}))
	if !strings.Contains(shown, "00 08 xx") || strings.Contains(shown, "hunter2") || strings.Contains(shown, "68 75 6e") {
		t.Error(shown)
	}
}

func TestAPersonIsToldWhatToDo(t *testing.T) {
	pattern := regexp.MustCompile(`at (\S+), .*connect as "(\w+)"; then publish "conformance-test" to "(\S+)" at QoS (\d)`)
	var earlier *instruction
	r, err := Client(t.Context(), ClientOptions{Options: Options{Only: []string{"PUBLISH_00[12]"}}, Listen: "127.0.0.1:0", Wait: 10 * time.Second, Tell: func(text string) {
		words := pattern.FindStringSubmatch(text)
		if words == nil {
			t.Error(text)
			return
		}
		o := &instruction{action: toPublish, id: words[2], topic: words[3]}
		_, _ = fmt.Sscan(words[4], &o.qos)
		for _, each := range []*instruction{earlier, o} { // the client comes back by itself, before the person has changed it
			if each != nil {
				_, _ = scriptedLauncher("none")(t.Context(), each, words[1])
			}
		}
		earlier = o
	}})
	if err != nil || r.Counts[conformance.Pass] != 2 {
		t.Errorf("%v: %+v", err, r)
	}
}

func templatesOf(t *testing.T, text string) (*Templates, error) {
	path := filepath.Join(t.TempDir(), "client.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadTemplates(path)
}

func TestBadTemplatesAreExplained(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "no [commands]",
		"[commands]\npublsh = ['a']":          "did you mean publish?",
		"[commands]\npublish = 'pub -t x'":    "no shell reads this",
		"[commands]\npublish = []":            "no shell reads this",
		"[commands]\npublish = ['a', '{tp}']": "no placeholder {tp}",
		"keep_alive = 0":                      "from 1 to 60",
		"[options]\nid = []":                  "no such heading",
	} {
		if _, err := templatesOf(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAClientThatIsNotThereGetsOneMessage(t *testing.T) {
	t.Parallel()
	for command, want := range map[string]string{
		`["./no-such-program"]`: "cannot start the client", `["echo", "no route to {id};", "$HOME"]`: `said "no route to conform1; $HOME"`, `["sleep", "600"]`: "the wait of 2s ran out",
	} {
		templates, _ := templatesOf(t, "[commands]\nconnect = "+command)
		if r, err := Client(t.Context(), ClientOptions{Templates: templates, Wait: 2 * time.Second}); r != nil || !errors.Is(err, ErrNoAccess) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", command, err)
		}
	}
}

func TestWhatAClientLacksIsNotApplicable(t *testing.T) {
	templates, _ := templatesOf(t, "[commands]\nconnect = ['false']")
	pics := DefaultPICS()
	pics.Auth = false
	r, err := Client(t.Context(), ClientOptions{Templates: templates, Options: Options{PICS: &pics, Only: []string{"CONNECT_00[58]", "CONNECT_011", "PUBREL_001"}}})
	if err != nil || r.Counts[conformance.NotApplicable] != 4 || r.Verdict != conformance.Inconclusive {
		t.Fatalf("%v: %+v", err, r)
	}
	for i, want := range []string{"arguments.will", "auth = false", "arguments.id", "commands.publish"} {
		if !strings.Contains(r.Results[i].Reason, want) {
			t.Errorf("%+v", r.Results[i])
		}
	}
}
