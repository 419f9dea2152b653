package fleet

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/eclipse/paho.golang/paho"

	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/link"
	"pulsegen/gen/plan"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/merge"
	"pulsegen/report/terminal"
)

// FuzzMessages gives lines of "NAME/KIND BODY" to a controller in a run, and to an agent's reading of a check. It has no network.
func FuzzMessages(f *testing.F) {
	var records []string
	if err := journal.ReadDir("../../report/journal/testdata/format1", sinkFunc(func(r report.Record) error {
		records = append(records, string(must(json.Marshal(r))))
		return nil
	})); err != nil {
		f.Fatal(err)
	}
	run := func(name string, records ...string) (lines string) {
		for i, record := range records {
			lines += name + "/records " + string(must(json.Marshal(numberedRecord{"t", i, []byte(record)}))) + "\n"
		}
		return lines
	}
	f.Add(run("a", records[0], records[len(records)/2], records[len(records)-1]))
	for _, name := range []string{"a", "b"} {
		f.Add(run(name, `{"header":{"shard":{"index":0,"of":2}}}`, `{"window":{"phase":"load"}}`, `{"end":{}}`) + run("b", `{"header":{}}`, `{"end":{}}`))
	}
	f.Add(`a/status {"online":true,"boot":"\u001b[2J","capacity":-1,"clock":{"source":"pps"}}` + "\n" + `a/reply {"request":"t","refused":"no\u0007"}` + "\n" + `a/time {"run":"r"}`)
	f.Add(`a/check {"run":"r","plan":"target = '127.0.0.1'\nclients = 4","scale_time":1,"scale_load":1,"index":1,"of":2,"parts":[[2,2,4]]}`)
	spool := must(os.Create(filepath.Join(f.TempDir(), spoolFile)))
	defer spool.Close()
	f.Fuzz(func(t *testing.T, lines string) {
		shown := func(text string) {
			if text != terminal.Safe(text) {
				t.Errorf("%q would reach the terminal", text)
			}
		}
		c := newController(1)
		c.run, c.link = "r", &link.Conn{Receive: c.receive}
		w := &follower{Controller: c, options: &Options{Tell: shown}, index: map[string]int{"a": 0, "b": 1}, runState: &runState{End: abandon, Nodes: []*node{
			{Name: "a", Role: Load, Ticket: "t", spool: spool}, {Name: "b", Role: Load, Ticket: "t", spool: spool},
		}}}
		var tally report.Tally
		w.live, w.options.Progress = merge.NewLive(len(w.Nodes), w), &tally
		_, _ = spool.Seek(0, io.SeekStart)
		for line := range strings.Lines(lines) {
			topic, body, _ := strings.Cut(line, " ")
			_, _ = c.link.HandlePublish(paho.PublishReceived{Packet: &paho.Publish{Topic: "pulsegen-fleet/f/from/" + topic, Payload: []byte(`{"protocol":1,"body":` + body + "}")}})
			if len(c.inbox) == 0 {
				continue
			}
			m := <-c.inbox
			if err := w.take(m); err != nil {
				t.Fatal(err)
			}
			if m.Kind == topicCheck {
				tryCheck(t, m)
			}
		}
		for _, b := range c.boards {
			shown(b.Name + b.Version + b.Boot + string(b.Role) + b.Board + b.Run + b.Plan + b.Kept + b.Clock.Source + b.Clock.State)
			if b.Capacity < 1 {
				t.Errorf("%s has the capacity %d", b.Name, b.Capacity)
			}
		}
		if err := journal.EncodeSummary(io.Discard, tally.Summary()); err != nil {
			t.Error(err)
		}
	})
}

// tryCheck passes over a plan that names a host, which the agent would look up.
func tryCheck(t *testing.T, m link.Message) {
	var k check
	if !m.Decode(&k) {
		return
	}
	p, err := plan.ResolveConfined(plan.Source{Path: "plan.toml", Text: []byte(k.Plan)}, nil, plan.Offer{})
	if err != nil || len(p.Targets()) != 1 || p.Target.Host != "127.0.0.1" || p.Clients() > 1000 {
		return
	}
	a := &agent{machine: must(plan.Resolve(plan.Source{}, nil)), allowed: must(allowlist.Parse([]string{"127.0.0.1"}))}
	if p, err = a.resolve(context.Background(), &k); err != nil {
		return
	}
	for i := range p.Groups {
		if part := p.Part(i); part.First < 0 || part.Count < 0 || part.First+part.Count > part.Of {
			t.Errorf("the agent takes the shard %+v", part)
		}
	}
}
