package textfile

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// DecodeWestern is Decode for a file that may also be Windows-1252, as Excel saves it in Western
// Europe. Assumed is the first line that was taken for that, or 0. No file says its code page, so the user must be told.
func DecodeWestern(raw []byte, tidy func(string) string) (text string, assumed, line int, err error) {
	text, assumed, err = Decode(raw, tidy)
	if !errors.Is(err, errCodePage) {
		return text, 0, assumed, err
	}
	mixed, _ := decodeBOM(raw) // Decode has done so
	var out []byte
	for content := range strings.Lines(mixed) {
		if utf8.ValidString(content) {
			out = append(out, content...)
			continue
		}
		for _, b := range []byte(content) {
			if r := charmap.Windows1252.DecodeByte(b); r != utf8.RuneError {
				out = utf8.AppendRune(out, r)
			} else {
				out = append(out, b) // of another code page, which Decode refuses
			}
		}
	}
	text, line, err = Decode(out, tidy)
	return text, assumed, line, err
}
