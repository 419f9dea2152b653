package record

import "pulsegen/report/units"

// Machine describes the computer that made the load, as ETSI TS 103 597-3, 4.1.1
// asks. What could not be found out is the zero value.
type Machine struct {
	Name     string      `json:"name,omitempty"`
	Board    string      `json:"board,omitempty"`
	CPU      string      `json:"cpu,omitempty"`
	CPUs     int         `json:"cpus,omitempty"`
	Governor string      `json:"governor,omitempty"`
	Memory   units.Bytes `json:"memory_bytes,omitempty"`
	System   string      `json:"system,omitempty"` // the distribution, or else the operating system
	Kernel   string      `json:"kernel,omitempty"`
	// Architecture is that of the binary.
	Architecture string `json:"architecture,omitempty"`
	// Virtualization names the hypervisor and the container, or is "none found".
	Virtualization string `json:"virtualization,omitempty"`
	// ClockSource is the counter that the kernel keeps time with.
	ClockSource string `json:"kernel_clock_source,omitempty"`
	Link        Link   `json:"link,omitzero"`
	// ReceiveBuffer and SendBuffer are the kernel's settings for a socket.
	ReceiveBuffer Buffer `json:"receive_buffer,omitzero"`
	SendBuffer    Buffer `json:"send_buffer,omitzero"`
}

// Link is the network interface that leads to the target.
type Link struct {
	Interface string            `json:"interface,omitempty"`
	Kind      string            `json:"kind,omitempty"` // loopback, wired, wireless or virtual
	Speed     MegabitsPerSecond `json:"megabits_per_second,omitempty"`
	MTU       units.Bytes       `json:"mtu,omitempty"`
}

// MegabitsPerSecond is the speed of a link.
type MegabitsPerSecond int64

// Buffer is the size that a socket's buffer starts with, and the most that it grows to.
type Buffer struct {
	Default units.Bytes `json:"default_bytes"`
	Max     units.Bytes `json:"max_bytes"`
}

// About is what a report cannot find out by itself. Each JSON key is also a key of a plan.
type About struct {
	TestNumber    string `json:"test_number,omitempty"`
	Objective     string `json:"objective,omitempty"`
	Preconditions string `json:"preconditions,omitempty"`
	Expected      string `json:"expected_behaviour,omitempty"`

	SUT         string `json:"sut,omitempty"` // the product and its version
	SUTHardware string `json:"sut_hardware,omitempty"`
	SUTSettings string `json:"sut_settings,omitempty"`
	Network     string `json:"network,omitempty"`
	Tester      string `json:"tester,omitempty"`
	Notes       string `json:"notes,omitempty"`
}

// AboutField is one field of an About, under its key.
type AboutField struct {
	Key  string
	Text *string
}

// Fields lists the fields of a, in order.
func (a *About) Fields() []AboutField {
	return []AboutField{
		{"test_number", &a.TestNumber}, {"objective", &a.Objective}, {"preconditions", &a.Preconditions}, {"expected_behaviour", &a.Expected},
		{"sut", &a.SUT}, {"sut_hardware", &a.SUTHardware}, {"sut_settings", &a.SUTSettings},
		{"network", &a.Network}, {"tester", &a.Tester}, {"notes", &a.Notes},
	}
}

// Group describes clients that behave alike.
type Group struct {
	Name    string `json:"name"`
	Clients int64  `json:"clients"`
	// Does is the operation, or the flow.
	Does string          `json:"does"`
	Rate units.PerSecond `json:"per_second"` // the mean, in all
	// Details are the settings of its protocol, such as "MQTT 3.1.1" and "QoS 1", for people.
	Details []string `json:"details,omitempty"`
}
