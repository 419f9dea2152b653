package setting

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"pulsegen/gen/internal/spec"
)

// placeholderLike matches a word in braces. JSON has none: its braces are empty, or hold quotes.
var placeholderLike = regexp.MustCompile(`\{ ?\pL[\pL\d_.:/%+-]{0,40} ?\}`)

var (
	propertyPlaceholders = []string{"{client}", "{run}", "{group}", "{id}"}
	payloadPlaceholders  = append([]string{"{time}", "{seq}", "{stamp}", "{random}"}, propertyPlaceholders...)
)

// WarnOfProperty tells of a word in braces that is sent as it stands.
func (d *Draft) WarnOfProperty(group int, t spec.Template) {
	if word := d.strayIn(group, t, propertyPlaceholders); word != "" {
		d.warnOfStray(group, word, "a property", propertyPlaceholders)
	}
}

// WarnOfPayload tells of the first payload of a group that may not be sent as it was meant.
func (d *Draft) WarnOfPayload(group int) {
	g := &d.Groups[group]
	if !spec.SendsMessages(g) && !g.SendsBody() {
		return
	}
	if g.Body.Raw && !d.Layers[group].Has("payload_file", "payload_template", "messages_file") {
		d.Warn("payload_raw has no effect on group %s, which has no payload_file, payload_template or messages_file", g.Name)
	}
	for _, body := range spec.BodiesOf(g) {
		switch {
		case body.Raw:
		case utf8.ValidString(string(body.Text)):
			if word := d.strayIn(group, body.Text, payloadPlaceholders); word != "" {
				if body != &g.Body || !d.isSecretPlaceholder(group, strings.Trim(word, "{}")) { // that has a warning of its own
					d.warnOfStray(group, word, "the payload", payloadPlaceholders)
				}
				return
			}
		case spec.Contains(body.Text, payloadPlaceholders...) && !spec.Contains(body.Text, string(spec.StampField)):
			d.Warn("the payload of group %s is not text, and bytes in it that read as a placeholder are replaced; --payload-raw sends it untouched", g.Name)
			return
		}
	}
}

// strayIn returns the first word in braces that is no placeholder, or "".
func (d *Draft) strayIn(group int, t spec.Template, known []string) string {
	for _, word := range placeholderLike.FindAllString(string(t), -1) {
		name := strings.Trim(word, "{}")
		if !slices.Contains(known, word) && spec.NumberForm.FindString(word) != word && !d.isDeviceWord(group, name) {
			return word
		}
	}
	return ""
}

func (d *Draft) isDeviceWord(group int, name string) bool {
	return spec.NamesDevice(spec.Template("{"+name+"}")) && spec.IsDevicePlaceholder(d.Plan, group, name)
}

func (d *Draft) warnOfStray(group int, word, where string, known []string) {
	d.Warn("%s in %s of group %s is not a placeholder, and is sent as it stands; the placeholders there are %s, {user} and the columns of a credentials_file",
		word, where, d.Groups[group].Name, strings.Join(known, ", "))
}
