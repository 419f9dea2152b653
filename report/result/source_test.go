package result

import (
	"encoding/json"
	"strings"
	"testing"

	"pulsegen/report/record"
)

func TestAFigureThatWasNotMeasuredIsNoZero(t *testing.T) {
	var part UsageSummary
	part.Add(&record.Usage{Interval: 1, Host: &record.Resources{}, Source: &record.Source{Interval: 10},
		Server: &record.Resources{Memory: 7, Unknown: record.Unknown{CPU: true, CPUModes: true, MemoryShare: true}}})
	s := &Summary{}
	s.Usage.Merge(&part)
	for _, when := range []string{"as it was made", "read again"} {
		text, err := json.Marshal(s.Usage)
		if err != nil || s.Usage.Server != nil || strings.Count(string(text), `"cpu_share":{`) != 1 || strings.Count(string(text), `"memory_bytes":{`) != 2 {
			t.Errorf("%s: %s, %v", when, text, err)
		}
		if Metric("server.cpu.mean").Of(s) != nil || Metric("host.cpu.mean").Of(s) == nil || *Metric("server.memory_bytes.max").Of(s) != 7 {
			t.Errorf("%s: %+v", when, s.Usage.AnyServer())
		}
		s = &Summary{}
		if err := json.Unmarshal(text, &s.Usage); err != nil {
			t.Fatal(err)
		}
	}
}
