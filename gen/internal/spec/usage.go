package spec

// UsageKind is a way to read the usage of a server's box.
type UsageKind uint8

// The kinds.
const (
	NodeExporter UsageKind = iota
	SNMP
	SysTopics
)

// UsageSource is one place that tells a server's usage.
type UsageSource struct {
	Kind UsageKind
	// Name is as the user wrote it, and holds no secret.
	Name string
	Host string
	Port uint16
	// Path and Secure are for a NodeExporter.
	Path   string
	Secure bool
	// User, if it is set, chooses SNMPv3, with these two protocols.
	User, Auth, Privacy string
}

// Usage says where a server's usage is read. With no source, that is this machine's /proc.
type Usage struct {
	Sources []UsageSource
	// Password is the community of SNMPv2c, or what a user of v3 authenticates with. It encrypts too, unless Privacy is set.
	Password, Privacy Secret
}

// UsageOf gives that of p.
func UsageOf(p *Plan) *Usage { return &p.usage }
