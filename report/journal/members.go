package journal

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"syscall"
)

// maxMemberSize is far more text than a Writer puts in one.
const maxMemberSize = 8 << 20

// magic starts each member: gzip, deflated, with no optional fields.
var magic = []byte{0x1f, 0x8b, 8, 0}

// member is the verified text of one gzip member, or a place where none could be read.
type member struct {
	offset int64
	text   []byte
	broken bool
	// cut is set if it is broken only in that the file ends in it.
	cut bool
}

// members walks a journal. After a broken member it looks for the next, from just after that one's start.
type members struct {
	file   io.ReaderAt
	read   int64 // how far the buffer has been filled
	err    error // of the file
	buffer *bufio.Reader
	zip    gzip.Reader
	text   bytes.Buffer

	unreadable int
}

func newMembers(file io.ReaderAt) *members {
	m := &members{file: file}
	m.buffer = bufio.NewReaderSize(m, 16<<10)
	return m
}

// Read fills the buffer.
func (m *members) Read(p []byte) (int, error) {
	n, err := m.file.ReadAt(p, m.read)
	m.read += int64(n)
	if errors.Is(err, syscall.EIO) && n == 0 && m.unreadable < maxUnreadable {
		// A bad sector is damage like any other.
		n = min(len(p), int(sector-m.read%sector))
		clear(p[:n])
		m.read, m.unreadable = m.read+int64(n), m.unreadable+1
	} else if err != nil && n == 0 && !errors.Is(err, io.EOF) {
		m.err = err
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (m *members) offset() int64 { return m.read - int64(m.buffer.Buffered()) }

// next returns false at the end of the file.
func (m *members) next() (member, bool) {
	found := member{offset: m.offset()}
	start, _ := m.buffer.Peek(len(magic))
	if len(start) == 0 || m.err != nil {
		return found, false
	}
	m.text.Reset()
	plausible := bytes.HasPrefix(magic, start)
	err := m.zip.Reset(m.buffer)
	if err == nil {
		m.zip.Multistream(false)
		_, err = m.text.ReadFrom(io.LimitReader(&m.zip, maxMemberSize))
	}
	if err == nil && m.text.Len() < maxMemberSize {
		found.text = bytes.Clone(m.text.Bytes())
		return found, true
	}
	found.broken, found.cut = true, plausible && errors.Is(err, io.ErrUnexpectedEOF)
	m.read = found.offset + 1
	m.buffer.Reset(m)
	m.findMagic()
	return found, true
}

func (m *members) findMagic() {
	for {
		ahead, err := m.buffer.Peek(m.buffer.Size())
		skip := bytes.Index(ahead, magic)
		switch {
		case skip >= 0:
			_, _ = m.buffer.Discard(skip)
			return
		case err != nil:
			_, _ = m.buffer.Discard(len(ahead))
			return
		}
		_, _ = m.buffer.Discard(len(ahead) - len(magic) + 1)
	}
}

const (
	sector        = 512
	maxUnreadable = 4096 // sectors; beyond that the disk is gone
)
