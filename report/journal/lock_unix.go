//go:build unix

package journal

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockFolder locks the folder itself, so that no file is left by a process that is killed.
func lockFolder(dir string) (release func(), busy bool) {
	folder, err := os.Open(dir)
	if err != nil {
		return func() {}, false
	}
	descriptor := int(folder.Fd())
	if errors.Is(unix.Flock(descriptor, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		_ = folder.Close()
		return nil, true
	}
	// A child that is being started shares the lock, so closing is not enough.
	return func() { _, _ = unix.Flock(descriptor, unix.LOCK_UN), folder.Close() }, false
}
