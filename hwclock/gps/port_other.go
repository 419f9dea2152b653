//go:build !linux

package gps

import "fmt"

// openPort is a variable, so that linters do not take its callers' checks for dead code.
var openPort = func(path string) (port, error) {
	return nil, fmt.Errorf("the GPS receiver's port %s can be read only on Linux; run gpsd, and give gpsd://HOST", path)
}
