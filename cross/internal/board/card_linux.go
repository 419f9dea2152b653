package board

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"pulsegen/cross/internal/lab"
)

// Card is a raw disk image. Its files are read and written by mtools, which shares no code with the image's builder.
type Card struct {
	Path   string
	offset int64 // of the first partition, in bytes
}

// Flash unpacks a gzipped image into a sparse file.
func Flash(image, path string) (c Card, err error) {
	in, err := os.Open(image)
	if err != nil {
		return c, err
	}
	defer in.Close()
	raw, err := gzip.NewReader(in)
	if err != nil {
		return c, err
	}
	out, err := os.Create(path)
	if err != nil {
		return c, err
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	const sectorSize, firstPartitionStart = 512, 0x1c6
	block, zeros := make([]byte, 1<<20), make([]byte, 1<<20)
	for at := int64(0); ; at += int64(len(block)) {
		if _, err := io.ReadFull(raw, block); errors.Is(err, io.EOF) {
			return c, out.Truncate(at)
		} else if err != nil {
			return c, fmt.Errorf("%s: %w", image, err)
		}
		if at == 0 {
			c = Card{path, sectorSize * int64(binary.LittleEndian.Uint32(block[firstPartitionStart:]))}
		}
		if !bytes.Equal(block, zeros) {
			if _, err := out.WriteAt(block, at); err != nil {
				return c, err
			}
		}
	}
}

// Copy makes another such card.
func (c Card) Copy(path string) (Card, error) {
	return Card{path, c.offset}, run(exec.Command("cp", "--sparse=always", c.Path, path))
}

func (c Card) mtool(program string, args ...string) *exec.Cmd {
	return exec.Command(program, append([]string{"-i", fmt.Sprintf("%s@@%d", c.Path, c.offset)}, args...)...)
}

// Put writes a file, in place of any of that name.
func (c Card) Put(name string, content []byte) error {
	command := c.mtool("mcopy", "-o", "-", "::/"+name)
	command.Stdin = bytes.NewReader(content)
	return run(command)
}

// Take copies a file, or a folder with all in it, into dir.
func (c Card) Take(name, dir string) (path string, err error) {
	return filepath.Join(dir, filepath.Base(name)), run(c.mtool("mcopy", "-s", "-n", "-m", "::/"+name, dir))
}

// List returns the path of every file and folder. That of a folder ends in a slash.
func (c Card) List() ([]string, error) {
	out, err := c.mtool("mdir", "-/", "-b", "::").Output()
	return strings.Fields(strings.ReplaceAll(string(out), "::/", "")), err
}

// Check returns what fsck.fat has against the volume, be it only that it was not closed.
func (c Card) Check() error {
	volume := c.Path + ".volume" // as fsck.fat takes no offset
	defer os.RemoveAll(volume)
	in, err := os.Open(c.Path)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.Create(volume)
	if err != nil {
		return err
	}
	defer out.Close()
	size, err := in.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	for at := c.offset; ; {
		from, err := in.Seek(at, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) { // only a hole is left
			break
		} else if err != nil {
			return err
		}
		if at, err = in.Seek(from, unix.SEEK_HOLE); err != nil {
			return err
		}
		if _, err := io.Copy(io.NewOffsetWriter(out, from-c.offset), io.NewSectionReader(in, from, at-from)); err != nil {
			return err
		}
	}
	if err := out.Truncate(size - c.offset); err != nil {
		return err
	}
	program, err := lab.Tool("fsck.fat")
	if err != nil {
		return err
	}
	return run(exec.Command(program, "-n", volume))
}
