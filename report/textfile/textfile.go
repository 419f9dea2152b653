// Package textfile is the one reader of the files that people write or save again: it bounds
// their size, and takes them in the encodings that editors and spreadsheets use.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"pulsegen/report/units"
)

// Small is the size of the largest file of settings. Only text is read beyond it.
const Small units.Bytes = 1 << 20

var (
	errNotText  = errors.New("this is not text, or it is UTF-16 without a byte-order mark; save it as UTF-8")
	errCodePage = errors.New("this line is not UTF-8, and its code page cannot be told; save the file as UTF-8")
)

// Read returns the bytes of a file. If it is missing, the error is fs.ErrNotExist.
func Read(path string, most units.Bytes) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(err)
	}
	defer file.Close()
	return ReadAll(file, path, most)
}

// ReadAll is Read for a file that is open. The name is for errors.
func ReadAll(file io.Reader, name string, most units.Bytes) ([]byte, error) {
	tooLarge := fmt.Errorf("%s is larger than %s; check that it is the right file", name, most)
	var raw bytes.Buffer
	if known, ok := file.(fs.File); ok {
		if info, err := known.Stat(); err == nil && info.Mode().IsRegular() {
			if info.Size() > int64(most) {
				return nil, tooLarge
			}
			raw.Grow(int(info.Size()) + bytes.MinRead)
		}
	}
	file = io.LimitReader(file, int64(most)+1)
	n, err := raw.ReadFrom(io.LimitReader(file, int64(Small)+1))
	if err == nil && n > int64(Small) && most > Small {
		if _, err := decodeBOM(raw.Bytes()); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		_, err = raw.ReadFrom(file)
	}
	switch {
	case err != nil:
		return nil, unreadable(err)
	case raw.Len() > int(most):
		return nil, tooLarge
	}
	return raw.Bytes(), nil
}

func unreadable(err error) error {
	return fmt.Errorf("%w; check that it is a file that you may read", err)
}

// ReadText reads and decodes a file. An error names it, and the line. The rest is as for Read and Decode.
func ReadText(path string, most units.Bytes, tidy func(string) string) (string, error) {
	raw, err := Read(path, most)
	if err != nil {
		return "", err
	}
	text, line, err := Decode(raw, tidy)
	if err != nil && line > 0 {
		return "", fmt.Errorf("%s:%d: %w", path, line, err)
	} else if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode takes UTF-8, UTF-16 with a byte-order mark, and what all of Windows' code pages agree on,
// with any kind of line end. On an error, line says where it is.
//
// Tidy, if it is not nil, sees the text while it may still hold bytes of an unknown code page,
// and drops those that mean nothing, as in comments. It must keep the lines.
func Decode(raw []byte, tidy func(string) string) (text string, line int, err error) {
	if text, err = decodeBOM(raw); err != nil {
		return "", 0, err
	}
	if strings.Contains(text, "\r") {
		text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	}
	if !utf8.ValidString(text) {
		text = withWindowsSigns(text)
	}
	if tidy != nil {
		text = tidy(text)
	}
	for content := range strings.Lines(text) {
		line++
		if !utf8.ValidString(content) {
			return "", line, errCodePage
		}
	}
	return text, 0, nil
}

// decodeBOM heeds a byte-order mark, and takes it away.
func decodeBOM(raw []byte) (_ string, err error) {
	if bytes.HasPrefix(raw, []byte("\xff\xfe")) || bytes.HasPrefix(raw, []byte("\xfe\xff")) {
		raw, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	}
	if err != nil || bytes.IndexByte(raw, 0) >= 0 {
		return "", errNotText
	}
	return strings.TrimLeft(string(raw), "\ufeff"), nil
}

var windowsSigns = map[byte]rune{0x91: '‘', 0x92: '’', 0x93: '“', 0x94: '”', 0x96: '–', 0xa0: '\u00a0'}

// withWindowsSigns decodes curly quotes, dashes and no-break spaces. Within a word, all but
// the apostrophe and the space are more likely letters of a DOS or Mac code page, and are left.
func withWindowsSigns(text string) string {
	isLetter := func(i int) bool { return i >= 0 && i < len(text) && text[i]|0x20 >= 'a' && text[i]|0x20 <= 'z' }
	var out strings.Builder
	for i := 0; i < len(text); {
		_, size := utf8.DecodeRuneInString(text[i:])
		if text[i] >= utf8.RuneSelf && windowsSigns[text[i]] != 0 && (text[i] == 0x92 || text[i] == 0xa0 || !isLetter(i-1) || !isLetter(i+1)) {
			out.WriteRune(windowsSigns[text[i]])
		} else {
			out.WriteString(text[i : i+size])
		}
		i += size
	}
	return out.String()
}

// WithoutComments is the tidy function of a file in which # begins a comment anywhere.
func WithoutComments(text string) string {
	if !strings.Contains(text, "#") {
		return text
	}
	var out strings.Builder
	for line := range strings.Lines(text) {
		content, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "#")
		out.WriteString(content)
		out.WriteByte('\n')
	}
	return out.String()
}
