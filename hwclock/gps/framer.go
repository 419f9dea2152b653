package gps

// maxSentence is the longest sentence that is read. The standard says 82, which precise receivers exceed.
const maxSentence = 200

// framer finds sentences with a right checksum in a stream of bytes. Every $ starts one afresh, and no length in
// a binary frame is trusted to skip bytes, so nothing that comes before a sentence can hide it.
type framer struct {
	text   [maxSentence]byte
	length int
	open   bool // a $ has come, and only text since
}

// add returns what lies between $ and *, if b ends a sound sentence. That is valid until the next call.
func (f *framer) add(b byte) []byte {
	switch {
	case b == '$':
		f.open, f.length = true, 0
		return nil
	case !f.open:
		return nil
	case b < ' ' || b > '~' || f.length == maxSentence:
		f.open = false
		return nil
	}
	f.text[f.length] = b
	f.length++
	star := f.length - len("*hh")
	if star < 0 || f.text[star] != '*' {
		return nil
	}
	f.open = false
	body := f.text[:star]
	var sum byte
	for _, c := range body {
		sum ^= c
	}
	if !isHexOf(sum>>4, f.text[star+1]) || !isHexOf(sum&15, b) || !hasAddress(body) {
		return nil
	}
	return body
}

func isHexOf(value, digit byte) bool {
	return digit == "0123456789ABCDEF"[value] || digit == "0123456789abcdef"[value]
}

// hasAddress keeps noise from passing for a very short sentence.
func hasAddress(body []byte) bool {
	const shortest = len("PUBX")
	if len(body) < shortest {
		return false
	}
	for _, c := range body[:shortest] {
		if (c < 'A' || c > 'Z') && (c < '0' || c > '9') {
			return false
		}
	}
	return true
}
