package histogram

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestAHistogramReadsTheSameInAnyLayout(t *testing.T) {
	for _, c := range []struct {
		h     *Histogram
		plain bool
	}{
		{histogramOf(1, time.Millisecond, time.Millisecond, time.Hour), true},
		{histogramOf(-time.Millisecond, time.Second), true},
		{histogramOf(time.Second).With(12_345_678_901, time.Millisecond), false},
	} {
		text, _ := json.Marshal(c.h)
		var direct, spaced Histogram
		err, spacedErr := json.Unmarshal(text, &direct), json.Unmarshal([]byte(strings.ReplaceAll(string(text), ",", " , ")), &spaced)
		if err != nil || spacedErr != nil || !reflect.DeepEqual(direct, spaced) || new(storedHistogram).readPlain(text) != c.plain {
			t.Errorf("%s: %v, %v\n%+v\n%+v", text, err, spacedErr, direct, spaced)
		}
		for end := range text {
			if new(storedHistogram).readPlain(text[:end]) {
				t.Errorf("%s was read", text[:end])
			}
		}
	}
}
