package journal

import (
	"fmt"
	"os"
	"path/filepath"
)

// Lock keeps every other pulsegen from writing to the folder dir, until unlock is called or this process ends.
// It makes the folder, and unlock removes what it made if that is still empty.
// A folder that cannot be made or locked at all is no error: whoever writes there says what is wrong.
func Lock(dir string) (unlock func(), _ error) {
	var made []string
	for path := filepath.Clean(dir); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); err == nil {
			break
		}
		made = append(made, path)
	}
	_ = os.MkdirAll(dir, 0o755)
	release, busy := lockFolder(dir)
	if busy {
		return nil, fmt.Errorf("%s is in use by another pulsegen; wait for that to end, or choose another folder", dir)
	}
	return func() {
		release()
		for _, path := range made {
			_ = os.Remove(path) // only if it is empty
		}
	}, nil
}
