package allowlist

import "testing"

func TestAnEntryMayBeAURL(t *testing.T) {
	if list, err := Parse([]string{"tcp://[::1]:1884"}); err != nil || list[0].port != 1884 || list[0].prefix.String() != "::1/128" {
		t.Errorf("%v: %v", list, err)
	}
}
