package spec

// SparkplugRole is what a group's clients are in Sparkplug B. The zero value is plain MQTT.
type SparkplugRole string

// The roles.
const (
	EdgeNode      SparkplugRole = "edge"
	SparkplugHost SparkplugRole = "host"
)

// Sparkplug holds a group's settings for Sparkplug B.
type Sparkplug struct {
	Role SparkplugRole
	// Devices is how many each edge node has, and Metrics how many each device has.
	Devices, Metrics int
	// Rebirth has the host ask all edge nodes for one, halfway through the load.
	Rebirth bool
}
