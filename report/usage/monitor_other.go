//go:build !linux

package usage

import (
	"errors"
	"runtime"
	"strings"
	"time"

	"pulsegen/report/record"
	"pulsegen/report/units"
)

// Monitor takes samples of usage. Without /proc there are none.
type Monitor struct{ watched record.Watched }

// NewMonitor returns a Monitor. It fails if the subject names a process.
func NewMonitor(subject Subject, _ time.Time) (*Monitor, error) {
	if subject.PID != 0 || subject.Name != "" || subject.Port != 0 {
		return nil, errors.New("a server's process can be watched only on Linux; leave --sut-pid and --sut-name out")
	}
	names, _ := subject.interfaces()
	return &Monitor{record.Watched{CPUs: runtime.NumCPU(), Interface: strings.Join(names, "+")}}, nil
}

// Watched names what is being watched.
func (m *Monitor) Watched() record.Watched { return m.watched }

// Sample returns nil.
func (*Monitor) Sample(time.Time) *record.Usage { return nil }

// PeakRSS returns nil.
func PeakRSS() *units.Bytes { return nil }

// PeakPrivate returns nil.
func (*Monitor) PeakPrivate() *units.Bytes { return nil }
