// Command dist packs the binaries in dist/ into dist/release/, for make dist.
// What it writes depends only on its arguments and on the files that it packs.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	hostBinary = "bin/pulsegen"
	releaseDir = "dist/release"
	sumsName   = "SHA256SUMS"
)

// target is a system and a processor, as the Makefile names them: linux-armv6.
type target string

// file is one member of an archive or a package.
type file struct {
	name string
	mode fs.FileMode
	data []byte
}

// release is what all targets share.
type release struct {
	version string
	date    time.Time
	nfpm    string
	image   string // the path of the card's image; empty for none
}

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the version, as git describes it")
	flag.StringVar(&r.nfpm, "nfpm", "nfpm", "the program that makes Debian packages")
	flag.StringVar(&r.image, "image", "", "the SD card image, which goes into the release as it is")
	epoch := flag.String("epoch", "", "the time of every file, in seconds since 1970")
	binary := flag.String("notices", "", "only print the licence notices of this binary")
	flag.Parse()
	seconds, err := strconv.ParseInt(*epoch, 10, 64)
	switch {
	case *binary != "":
		err = printNotices(*binary)
	case err != nil || r.version == "" || strings.ContainsAny(r.version, `/\ `):
		err = errors.New("a release needs a version without slashes or spaces, and a time: build in a git clone, or give make VERSION and SOURCE_DATE_EPOCH")
	default:
		r.date = time.Unix(seconds, 0).UTC()
		err = r.write(flag.Args())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func printNotices(binary string) error {
	licences, err := notices(binary)
	if err == nil {
		_, err = os.Stdout.Write(licences.data)
	}
	return err
}

func (r release) write(targets []string) error {
	manuals, err := r.manuals(hostBinary)
	if err != nil {
		return err
	}
	if err := errors.Join(os.RemoveAll(releaseDir), os.MkdirAll(releaseDir, 0o755)); err != nil {
		return err
	}
	for _, name := range targets {
		if err := r.pack(target(name), manuals); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	if err := r.addImage(); err != nil {
		return err
	}
	return writeSums()
}

func (r release) addImage() error {
	if r.image == "" {
		return nil
	}
	data, err := os.ReadFile(r.image)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(releaseDir, filepath.Base(r.image)), data, 0o644)
}

func (r release) pack(t target, manuals []file) error {
	path := "dist/pulsegen-" + string(t)
	program, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	licences, err := notices(path)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("pulsegen-%s-%s", r.version, t)
	if strings.HasPrefix(string(t), "windows-") {
		return r.zip(name, []file{{"pulsegen.exe", 0o755, program}, licences})
	}
	files := slices.Concat([]file{{"pulsegen", 0o755, program}, licences}, manuals)
	if arch, ok := debianArchs[t]; ok {
		if err := r.deb(arch, files); err != nil {
			return err
		}
	}
	return r.tar(name, files)
}

func writeSums() error {
	entries, err := os.ReadDir(releaseDir)
	if err != nil {
		return err
	}
	var sums []byte
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(releaseDir, entry.Name()))
		if err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(data), entry.Name())
		fmt.Printf("%5.1f MB  %s/%s\n", float64(len(data))/1e6, releaseDir, entry.Name())
	}
	return os.WriteFile(filepath.Join(releaseDir, sumsName), sums, 0o644)
}

// output runs a program, and returns what it prints.
func output(program string, args ...string) (string, error) {
	command := exec.Command(program, args...)
	command.Stderr = os.Stderr
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w", command, err)
	}
	return string(text), nil
}
