package station

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"pulsegen/firmware/internal/clockstatus"
	"pulsegen/report/record"
	"pulsegen/report/usage"
)

const unknown = "cannot be seen on this machine"

// serveBoard gives labels and texts, the name first.
func (s *Station) serveBoard(w http.ResponseWriter, _ *http.Request) {
	name, _ := os.Hostname() // it is only shown
	temperature, supply, sensed := unknown, unknown, sense()
	if sensed.Temperature != nil {
		temperature = fmt.Sprintf("%.0f °C", float64(*sensed.Temperature))
	}
	if sensed.Throttled != nil && *sensed.Throttled {
		supply = "under-voltage or heat slows the processor down, and spoils the figures; use a stronger power supply, and a heat sink"
	} else if sensed.Throttled != nil {
		supply = "no under-voltage and no throttling"
	}
	reading := s.settings.Clock.Reading()
	clock := strings.TrimSpace(clockstatus.Of(reading).String())
	if reading.Source == "system" {
		clock += "\nThat is enough for one machine. For a common time with others, wire a GPS receiver's pulse to a pin (GPIO18 is pin 12, beside ground on pin 14), and set pps and gps."
	}
	sendJSON(w, http.StatusOK, [][2]string{
		{"Name", name}, {"Address", addresses()}, {"Temperature", temperature}, {"Supply", supply}, {"Free space", freeSpace(s.settings.Dir)},
		{"Time", reading.Time.Time().UTC().Format(time.DateTime) + " UTC"}, {"Clock", clock},
	})
}

func sense() *record.Usage {
	now := time.Now()
	// A monitor gives nothing for too short a time. Only its sensors are used.
	if monitor, err := usage.NewMonitor(usage.Subject{}, now.Add(-time.Second)); err == nil {
		if sensed := monitor.Sample(now); sensed != nil {
			return sensed
		}
	}
	return &record.Usage{}
}

func addresses() string {
	var texts []string
	all, _ := net.InterfaceAddrs() // then there are none to show
	for _, address := range all {
		if network, ok := address.(*net.IPNet); ok && !network.IP.IsLoopback() {
			texts = append(texts, network.String())
		}
	}
	if len(texts) == 0 {
		return "only loopback"
	}
	return strings.Join(texts, "\n")
}
