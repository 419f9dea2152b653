package station

import (
	"golang.org/x/sys/windows"

	"pulsegen/report/units"
)

func freeSpace(dir string) string {
	var free uint64
	if name, err := windows.UTF16PtrFromString(dir); err != nil || windows.GetDiskFreeSpaceEx(name, &free, nil, nil) != nil {
		return unknown
	}
	return units.Bytes(free).String()
}
