package journal

import (
	"errors"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// lockFolder holds a file that nobody else can open, and that goes when its process does.
func lockFolder(dir string) (release func(), busy bool) {
	name, err := windows.UTF16PtrFromString(filepath.Join(dir, ".lock"))
	if err != nil {
		return func() {}, false
	}
	file, err := windows.CreateFile(name, windows.GENERIC_WRITE, 0, nil, windows.OPEN_ALWAYS, windows.FILE_ATTRIBUTE_HIDDEN|windows.FILE_FLAG_DELETE_ON_CLOSE, 0)
	if err != nil {
		return func() {}, errors.Is(err, windows.ERROR_SHARING_VIOLATION)
	}
	return func() { _ = windows.CloseHandle(file) }, false
}
