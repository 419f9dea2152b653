package target

import (
	"net"
	"strings"
	"testing"

	"pulsegen/gen/mqtt"
)

func TestPropertiesThatBreachTheProtocolAreRefused(t *testing.T) {
	for name, c := range map[string]struct{ sent, last string }{
		"a wildcard in a response topic":       {"\x10\x0e\x00\x04MQTT\x05\x02\x00\x00\x00\x00\x01a\x30\x08\x00\x01t\x04\x08\x00\x01#", "\xe0\x02\x82\x00"},
		"authentication data without a method": {"\x10\x11\x00\x04MQTT\x05\x02\x00\x00\x03\x16\x00\x00\x00\x01a", "\x20\x03\x00\x82\x00"},
	} {
		client := newBroker(func(net.Addr, int) {}).admit(unplugged{})
		client.writing = true
		client.receive([]byte(c.sent), new(mqtt.Packet))
		if !client.ended || !strings.HasSuffix(string(client.out), c.last) {
			t.Errorf("%s is answered with % x", name, client.out)
		}
	}
}
