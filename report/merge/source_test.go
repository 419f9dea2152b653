package merge

import (
	"testing"

	"pulsegen/report/record"
)

func TestAShardsSourceTakesThePlaceOfAnothersProcess(t *testing.T) {
	own := &record.Resources{CPUShare: 1}
	local := &record.Window{Usage: &record.Usage{Generator: own, Server: &record.Resources{CPUShare: 90}}}
	read := &record.Window{Usage: &record.Usage{Generator: own, Server: &record.Resources{CPUShare: 40}, Source: &record.Source{Interval: 5}}}
	lost := &record.Window{Usage: &record.Usage{Generator: own, Source: &record.Source{Lost: true}}}
	if u := joinUsage([]*record.Window{local, read}, nil); u.Server.CPUShare != 40 || u.Source.Interval != 5 {
		t.Errorf("%+v", u)
	}
	if u := joinUsage([]*record.Window{local, lost}, nil); u.Server != nil || !u.Source.Lost {
		t.Errorf("%+v", u)
	}
}
