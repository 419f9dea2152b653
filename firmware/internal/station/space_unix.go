//go:build unix

package station

import (
	"golang.org/x/sys/unix"

	"pulsegen/report/units"
)

func freeSpace(dir string) string {
	var disk unix.Statfs_t
	if unix.Statfs(dir, &disk) != nil {
		return unknown
	}
	return (units.Bytes(disk.Bavail) * units.Bytes(disk.Bsize)).String()
}
