package mqtt

import (
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
)

var badPackets = []struct {
	version Version
	hex     string
	want    *Violation
}{
	{V311, "00 00", errType},
	{V311, "f0 00", errType},
	{V311, "41 02 0001", errFlags},
	{V311, "60 02 0001", errFlags},
	{V311, "40 01 00", errShort},
	{V311, "40 03 0001 00", errLong},
	{V311, "40 02 0000", errZeroID},
	{V311, "d0 01 00", errLong},
	{V311, "20 02 02 00", errFlags},
	{V311, "20 02 00 06", errReason},
	{V311, "36 05 0001 61 0001", errQoS},
	{V311, "38 03 0001 61", errFlags},
	{V311, "30 03 0002 61", errShort},
	{V311, "30 03 0001 2b", errTopic},
	{V311, "30 02 0000", errTopic},
	{V311, "30 03 0001 00", errText},
	{V311, "30 05 0003 eda080", errText},
	{V311, "82 02 0001", errNoFilters},
	{V311, "82 07 0001 0002 6123 00", errFilter},
	{V311, "82 06 0001 0001 61 04", errFlags},
	{V311, "90 03 0001 03", errReason},
	{V311, "90 03 0001 87", errReason},
	{V311, "10 0c 0004 4d515454 06 02 0000 0000", errVersion},
	{V311, "10 0c 0004 4d515455 04 02 0000 0000", errProtocolName},
	{V311, "10 0c 0004 4d515454 04 03 0000 0000", errFlags},
	{V311, "10 0c 0004 4d515454 04 22 0000 0000", errFlags},
	{V311, "10 0e 0004 4d515454 04 42 0000 0000 0000", errFlags},
	{V5, "20 02 00 00", errShort},
	{V5, "20 06 00 00 03 21 0000", errValue},
	{V5, "20 05 00 00 02 24 02", errValue},
	{V5, "20 07 00 00 04 24 01 24 01", errRepeated},
	{V5, "20 05 00 00 02 01 01", errProperty},
	{V5, "20 05 00 00 02 7f 01", errProperty},
	{V5, "20 04 00 00 05 24", errShort},
	{V5, "20 08 00 00 ffffffff 00 00", errLength},
	{V5, "82 07 0001 00 0001 61 30", errFlags},
}

func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestBadPackets(t *testing.T) {
	for _, c := range badPackets {
		if err := new(Packet).Decode(fromHex(c.hex), c.version); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", c.hex, err, c.want)
		}
	}
}

func TestARefusalOfTheVersionInTheOldFormIsUnderstood(t *testing.T) {
	var p Packet
	if err := p.Decode(fromHex("20 02 00 01"), V5); err != nil || p.Reason != UnsupportedProtocolVersion {
		t.Errorf("%v, %v", p.Reason, err)
	}
}

func TestFrame(t *testing.T) {
	wire := (&Packet{Type: PUBLISH, Message: Message{Topic: []byte("t"), Payload: make([]byte, 3<<20)}}).Append([]byte{}, V311)
	for _, n := range []int{0, 1, 2, 4, 5, len(wire) - 1} {
		if frame, err := Frame(wire[:n], len(wire)); frame != nil || err != nil {
			t.Errorf("the first %d bytes give %d, %v", n, len(frame), err)
		}
	}
	var p Packet
	if frame, _ := Frame(wire, len(wire)); p.Decode(frame, V311) != nil || len(p.Message.Payload) != 3<<20 {
		t.Errorf("a length of four bytes gives a frame of %d", len(frame))
	}
	if _, err := Frame(wire[:5], len(wire)-1); ReasonOf(err) != PacketTooLarge {
		t.Errorf("an oversized header gives %v", err)
	}
}

func TestReasonNames(t *testing.T) {
	for code, want := range map[Reason]string{0x80: "unspecified_error", 0x87: "not_authorized", 0x8e: "session_taken_over", 0x97: "quota_exceeded",
		0xa2: "wildcard_subscriptions_not_supported", 0xa3: "reason_0xa3"} {
		if code.String() != want || !code.Failed() {
			t.Errorf("0x%x is %s, want the failure %s", uint8(code), code, want)
		}
	}
}

func TestFilters(t *testing.T) {
	for filter, want := range map[string]bool{"#": true, "+": true, "/": true, "a/+/b/#": true, "+/+": true, "": false, "a#": false, "#/a": false, "a+": false, "+a/b": false} {
		if ValidFilter([]byte(filter)) != want {
			t.Errorf("%q: want %t", filter, want)
		}
	}
}

// FuzzDecode checks that nothing crashes the decoder, and that what it accepts survives a round trip.
func FuzzDecode(f *testing.F) {
	for _, c := range badPackets {
		f.Add(fromHex(c.hex), c.version == V5)
	}
	f.Add(fromHex("32 0a 0001 61 0007 02 0101 6869"), true)
	f.Fuzz(func(t *testing.T, data []byte, five bool) {
		v := map[bool]Version{false: V311, true: V5}[five]
		var first, second Packet
		if frame, _ := Frame(data, 1<<20); frame == nil || first.Decode(frame, v) != nil {
			return
		}
		if first.Type == CONNECT {
			v = first.Connect.Version
		}
		err := second.Decode(first.Append(nil, v), v)
		if len(first.Properties)+len(second.Properties) == 0 {
			second.Properties = first.Properties
		}
		if err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v became %+v, %v", first, second, err)
		}
	})
}
