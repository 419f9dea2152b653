package learn

import (
	"bytes"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"pulsegen/gen/internal/spec"
)

// sparkplugNamespace is the first level of each topic of Sparkplug B: NAMESPACE/GROUP/KIND/NODE[/DEVICE].
const sparkplugNamespace = "spBv1.0"

// sparkplugMetrics counts the metrics in Sparkplug's messages of data.
type sparkplugMetrics struct{ messages, metrics int64 }

func (s *sparkplugMetrics) hear(m *spec.Heard) {
	const metricsField = 2
	if !bytes.HasPrefix(m.Topic, []byte(sparkplugNamespace+"/")) || !bytes.Contains(m.Topic, []byte("DATA/")) {
		return
	}
	var metrics int64
	for rest := m.Payload; len(rest) > 0; {
		field, kind, size := protowire.ConsumeField(rest)
		if size < 0 {
			return
		}
		if field == metricsField && kind == protowire.BytesType {
			metrics++
		}
		rest = rest[size:]
	}
	if metrics > 0 {
		s.messages, s.metrics = s.messages+1, s.metrics+metrics
	}
}

// sparkplugSources counts the edge nodes and the devices that have sent data.
func (t *topics) sparkplugSources() (nodes, devices int) {
	seen := map[[2]string]struct{}{}
	for key := range t.all {
		if !strings.HasPrefix(key.topic, sparkplugNamespace+"/") {
			continue
		}
		if levels := strings.Split(key.topic, "/"); len(levels) >= 4 && (levels[kindLevel] == "NDATA" || levels[kindLevel] == "DDATA") {
			seen[[2]string{levels[1], levels[3]}] = struct{}{}
			devices += min(len(levels)-4, 1)
		}
	}
	return len(seen), devices
}
