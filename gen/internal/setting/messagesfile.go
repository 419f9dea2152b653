package setting

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

const mostMessages = 100_000

// entry is a message as its file has it: the text of each column or key, by its plainName.
type entry struct {
	line   int
	fields map[string]string
}

const topicField = "topic"

// payloadFields are the names under which an entry may have its payload.
var payloadFields = []string{"payload", "message", "payloadhex", "payloadbase64"}

// plainName lets Payload_Hex and "payload hex" be the same.
func plainName(name string) string {
	return strings.NewReplacer("_", "", "-", "", " ", "").Replace(strings.ToLower(PlainSpaces(name)))
}

// ApplyMessagesFile gives the group at hand the messages of a file.
func ApplyMessagesFile(d *Draft, v Value) error {
	if v.Texts[0] == "" {
		return nil
	}
	path, err := d.Outside.Locate(v.At, v.Texts[0])
	if err != nil {
		return err
	}
	d.Group.MQTT.MessagesFile = path
	raw, err := d.Outside.Read(path, spec.MaxPayload)
	if errors.Is(err, ErrElsewhere) {
		return nil
	} else if err != nil {
		return err
	}
	line, err := d.takeMessages(path, raw)
	switch {
	case err == nil:
		return nil
	case line > 0:
		return fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

func (d *Draft) takeMessages(path string, raw []byte) (badLine int, _ error) {
	entries, line, err := d.readEntries(path, raw)
	switch {
	case err != nil:
		return line, err
	case len(entries) == 0:
		return 0, errors.New("this has no message; write a topic and a payload on each line")
	case len(entries) > mostMessages:
		return 0, fmt.Errorf("this has more than %s messages; shorten it, as clients begin again at its end", units.Thousands(mostMessages))
	}
	g, unused := d.Group, map[string]bool{}
	for _, e := range entries {
		m, err := e.message(g.Body.Raw)
		if err != nil {
			return e.line, err
		}
		g.MQTT.Messages = append(g.MQTT.Messages, m)
		for name := range e.fields {
			if name != topicField && !slices.Contains(payloadFields, name) {
				unused[name] = true
			}
		}
	}
	g.MQTT.Topic, g.Payload = g.MQTT.Messages[0].Topic, 0
	if len(unused) > 0 {
		d.Warn("only the topics and payloads of the messages file are used, and not %.200q", strings.Join(slices.Sorted(maps.Keys(unused)), ", "))
	}
	return 0, nil
}

func (d *Draft) readEntries(path string, raw []byte) (_ []entry, badLine int, _ error) {
	if strings.HasPrefix(string(raw[:min(len(raw), 4)]), "PK\x03\x04") {
		return nil, 0, errors.New("this is a workbook or an archive; save the sheet as CSV UTF-8")
	}
	text, assumed, line, err := textfile.DecodeWestern(raw, nil)
	if err != nil {
		return nil, line, err
	}
	d.WarnOfCodePage(path, assumed)
	if jsonStart.MatchString(text) {
		return jsonEntries(text)
	}
	return csvEntries(text)
}

func (e entry) message(raw bool) (spec.Message, error) {
	text := e.fields[topicField]
	if !mqtt.ValidTopic([]byte(text)) {
		return spec.Message{}, fmt.Errorf("%.80q cannot be published to; give each message a topic, without the wildcards + and #", text)
	}
	topic, err := ParseTemplate(text)
	if err != nil {
		return spec.Message{}, err
	}
	body, err := e.body(raw)
	return spec.Message{Topic: topic, Body: &body}, err
}

func (e entry) body(raw bool) (spec.Body, error) {
	present := slices.DeleteFunc(slices.Clone(payloadFields), func(name string) bool { _, has := e.fields[name]; return !has })
	filled := slices.DeleteFunc(slices.Clone(present), func(name string) bool { return e.fields[name] == "" })
	switch {
	case len(present) == 0:
		return spec.Body{}, errors.New("this message has no payload; give it payload, payload_hex or payload_base64, which may be empty")
	case len(filled) == 0:
		return spec.Body{}, nil
	case len(filled) > 1:
		return spec.Body{}, errors.New("this message has two payloads; keep one of payload, payload_hex and payload_base64")
	}
	switch text := e.fields[filled[0]]; filled[0] {
	case "payloadhex":
		decoded, err := hex.DecodeString(strings.TrimPrefix(strings.Join(strings.Fields(text), ""), "0x"))
		if err != nil {
			return spec.Body{}, errors.New("payload_hex is not hexadecimal; write two digits for each byte, such as 0a ff")
		}
		return spec.Body{Text: spec.Template(decoded), Raw: true}, nil
	case "payloadbase64":
		decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
		if err != nil {
			return spec.Body{}, errors.New("payload_base64 is not Base64; use its standard letters, as the command base64 writes them")
		}
		return spec.Body{Text: spec.Template(decoded), Raw: true}, nil
	default:
		body := spec.Body{Text: spec.Template(text), Raw: raw}
		return body, checkStamps(&body)
	}
}
