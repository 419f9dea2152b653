package mqttclient

import "testing"

func TestFlightsShrinkOnceABacklogIsOver(t *testing.T) {
	var f flights
	for range 500 {
		f.add(flight{})
	}
	for _, id := range f.inOrder() {
		f.remove(f.find(id))
	}
	f.remove(f.find(f.add(flight{})))
	if len(f.slots) < 500 {
		t.Errorf("one quiet moment has shrunk the table to %d", len(f.slots))
	}
	for range 20 {
		f.remove(f.find(f.add(flight{})))
	}
	if len(f.slots) != 1 {
		t.Errorf("%d slots are left", len(f.slots))
	}
}
