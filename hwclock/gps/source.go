package gps

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"unicode"
)

const (
	gpsdPort    = "2947"
	sourceForms = "give a serial device such as /dev/serial0, or gpsd://HOST[:PORT]"
)

// source has either a device's path or gpsd's host and port.
type source struct{ device, address string }

// CheckSource reports whether Open would understand source. It does no I/O.
func CheckSource(source string) error {
	_, err := parseSource(source)
	return err
}

func parseSource(text string) (source, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return source{}, errors.New("no GPS source is named; " + sourceForms)
	}
	scheme, rest, _ := strings.Cut(text, ":")
	if strings.EqualFold(scheme, "gpsd") {
		address, ok := parseAddress(strings.TrimSuffix(strings.TrimPrefix(rest, "//"), "/"))
		if !ok {
			return source{}, fmt.Errorf("%q is no address of gpsd; write gpsd://HOST[:PORT], with a port from 1 to 65535", text)
		}
		return source{address: address}, nil
	}
	// A path can have colons, as those in /dev/serial/by-path do, but only after a slash.
	isAddress := rest != "" && !strings.Contains(scheme, "/")
	if isAddress || strings.ContainsFunc(text, unicode.IsControl) {
		return source{}, fmt.Errorf("%q is no GPS source; %s", text, sourceForms)
	}
	return source{device: text}, nil
}

// parseAddress fills in this machine and gpsd's usual port, where they are left out.
func parseAddress(text string) (address string, ok bool) {
	if ip, err := netip.ParseAddr(text); err == nil {
		return net.JoinHostPort(ip.String(), gpsdPort), true
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port, err = net.SplitHostPort(text + ":" + gpsdPort)
	}
	if err != nil {
		return "", false
	}
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return "", false
	}
	if host == "" {
		host = "localhost"
	}
	foreign := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
	}
	if _, err := netip.ParseAddr(host); err != nil && strings.ContainsFunc(host, foreign) {
		return "", false
	}
	return net.JoinHostPort(host, port), true
}

// findDevice looks in /dev for a bare name such as ttyUSB0, unless the working directory has it.
func findDevice(name string) string {
	if _, err := os.Lstat(name); err == nil || strings.Contains(name, "/") {
		return name
	}
	return "/dev/" + name
}
