package coapserver

import (
	"encoding/hex"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

// The messages are written out from the RFCs, so that the coders are not their own oracle.
func unhex(t *testing.T, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

var client = netip.MustParseAddrPort("127.0.0.1:1000")

// play takes lines of "request > reply # remark".
func play(t *testing.T, d *udpServer, script string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		messages, _, _ := strings.Cut(line, "#")
		request, want, _ := strings.Cut(strings.TrimSpace(messages), ">")
		if got := d.receive(client, unhex(t, request)); string(got) != string(unhex(t, want)) {
			t.Errorf("%s: got %x", strings.TrimSpace(line), got)
		}
	}
}

func TestDatagramsGetTheirReplies(t *testing.T) {
	d := newUDPServer()
	d.idOffset = 0x100
	play(t, d, `
		40 00 0001                     > 70 00 0001               # ping
		41 01 0002 aa b161             > 61 84 0002 aa            # GET /a
		41 03 0003 aa b161 1132 ff 31  > 61 41 0003 aa            # PUT, as JSON
		41 03 0003 aa b161 1132 ff 31  > 61 41 0003 aa            # its duplicate
		41 01 0004 aa b161             > 61 45 0004 aa c132 ff 31
		51 02 0005 bb b161 ff 32       > 51 44 0105 bb            # NON POST
		51 02 0005 bb b161 ff 32       >                          # its duplicate
		40 01 0006 b161                > 60 45 0006 ff 32
		40 04 0007 b161                > 60 42 0007               # DELETE
		40 01 0008 b161                > 60 84 0008
		40 03 0009                     > 60 85 0009               # PUT /
		40 05 000a b161                > 60 85 000a               # FETCH
		40 01 000b 90                  > 60 82 000b               # an unknown critical option
		50 01 000c 90                  > 70 00 000c
		44 01 000d aa                  > 70 00 000d               # cut short
		40 01                          >
		80 01 000e                     >                          # version 2
		60 00 000f                     >                          # a stray ACK`)
}

func TestBlocksAreTakenInOrderAndGivenOnRequest(t *testing.T) {
	play(t, newUDPServer(), strings.ReplaceAll(`
		40 03 0001 b161 d10308 ff BLOCK > 60 5f 0001 d10e08
		40 01 0002 b161                 > 60 84 0002              # not there before its last block
		40 03 0003 b161 d10310 ff 21    > 60 41 0003 d10e10
		40 01 0004 b161 c0              > 60 45 0004 4400000001 d10608 5111 ff BLOCK
		40 01 0005 b161 c110            > 60 45 0005 4400000001 d10610 5111 ff 21
		40 01 0006 b161 c120            > 60 80 0006              # beyond the end
		40 03 0007 b161 d10320 ff 21    > 60 88 0007              # a gap
		40 03 0008 b161 d10308 ff 21    > 60 80 0008              # short, and not the last`, "BLOCK", strings.Repeat("5a", 16)))
}

func TestMemoryIsBoundedAndComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newUDPServer()
		d.store.capacity = entryCost + 20
		fill := strings.NewReplacer("FULL", hex.EncodeToString(full().Payload), "BLOCK", strings.Repeat("5a", 16)).Replace
		play(t, d, fill(`
			40 03 0001 b161 > 60 41 0001
			40 03 0002 b162 > 60 a3 0002 ff FULL
			40 04 0003 b161 > 60 42 0003
			40 03 0004 b162 > 60 41 0004
			40 03 0005 b163 d10308 ff BLOCK > 60 5f 0005 d10e08
			40 03 0006 b164 d10308 ff BLOCK > 60 a3 0006 ff FULL`))
		time.Sleep(exchangeLifetime + time.Second)
		play(t, d, fill(`
			40 03 0004 b162 > 60 44 0004 # no longer a duplicate
			40 03 0007 b164 d10308 ff BLOCK > 60 5f 0007 d10e08`))
	})
}

func TestAnyReplyCarriesTheIDOfItsConfirmableRequest(t *testing.T) {
	d := newUDPServer()
	rapid.Check(t, func(t *rapid.T) {
		request := append([]byte{0x40, rapid.ByteMax(5).Draw(t, "code")}, rapid.SliceOfN(rapid.Byte(), 2, 24).Draw(t, "rest")...)
		if reply := d.receive(client, request); len(reply) < 4 || string(reply[2:4]) != string(request[2:4]) {
			t.Fatalf("%x got %x", request, reply)
		}
	})
}

func TestStreamsSignalAndClose(t *testing.T) {
	const csm = "40 e1 23100000"
	for sent, want := range map[string]string{
		"00e1 01e2aa 0000 2103bb b161 00e4": csm + "01e3aa 0141bb", // CSM, ping, empty, PUT, release
		"01e2aa":                            csm + "d013 e5 ff" + hex.EncodeToString([]byte("the first message must be a CSM")),
		"00e1 f0 00100000 03":               csm + "d018 e5 ff" + hex.EncodeToString([]byte(errTooLarge.Error())),
	} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			go func() {
				defer theirs.Close()
				(&tcpServer{store: newStore()}).serveConn(theirs)
			}()
			data := unhex(t, sent)
			go func() {
				for i := range data {
					_, _ = ours.Write(data[i : i+1])
				}
			}()
			if got, err := io.ReadAll(ours); err != nil || string(got) != string(unhex(t, want)) {
				t.Errorf("%s got %x, %v", sent, got, err)
			}
		})
	}
}
