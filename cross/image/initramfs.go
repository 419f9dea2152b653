package main

import (
	"bytes"
	"maps"
	"os"
	"path"
	"slices"

	"github.com/cavaliergopher/cpio"
	"github.com/klauspost/compress/gzip"
)

// initramfs returns the board's root file system: init, its modules and the CA certificates.
func initramfs(from sources) ([]byte, error) {
	root, err := moduleFiles(from.kernel, stages)
	if err != nil {
		return nil, err
	}
	if root["init"], err = os.ReadFile(from.init); err != nil {
		return nil, err
	}
	if root["etc/ssl/certs/ca-certificates.crt"], err = authorities(from.raspi); err != nil {
		return nil, err
	}
	return archive(root)
}

func authorities(raspi string) (bundle []byte, err error) {
	paths, err := find(raspi, "usr/share/ca-certificates/mozilla/*.crt")
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		certificate, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		bundle = append(append(bundle, bytes.TrimSpace(certificate)...), '\n')
	}
	return bundle, nil
}

// folders returns those that hold the files, each after its parent.
func (f files) folders() []string {
	found := map[string]bool{}
	for name := range f {
		for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
			found[dir] = true
		}
	}
	return slices.Sorted(maps.Keys(found))
}

func archive(root files) ([]byte, error) {
	var packed bytes.Buffer
	zipper, err := gzip.NewWriterLevel(&packed, gzipLevel)
	if err != nil {
		return nil, err
	}
	writer := cpio.NewWriter(zipper)
	for _, dir := range root.folders() {
		if err := writer.WriteHeader(&cpio.Header{Name: dir, Mode: cpio.TypeDir | 0o755}); err != nil {
			return nil, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(root)) {
		header := &cpio.Header{Name: name, Mode: cpio.TypeReg | 0o644, Size: int64(len(root[name]))}
		if name == "init" {
			header.Mode |= 0o111
		}
		if err := writer.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := writer.Write(root[name]); err != nil {
			return nil, err
		}
	}
	if err := writer.Close(); err != nil {
		return nil, err
	}
	err = zipper.Close()
	return packed.Bytes(), err
}
