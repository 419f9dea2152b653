// Package registry lists the protocols.
package registry

import (
	"slices"

	"pulsegen/gen/internal/coapclient"
	"pulsegen/gen/internal/mqttclient"
	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/spec"
)

// Protocols has a line for each. The first is the default.
var Protocols = []*protocol.Descriptor{
	mqttclient.Descriptor,
	coapclient.Descriptor,
}

func init() {
	for _, p := range Protocols {
		for _, scheme := range p.Schemes {
			scheme.Protocol, scheme.PathAdvice = p.Name, p.PathAdvice
			spec.Schemes = append(spec.Schemes, scheme)
		}
	}
}

// Of returns the protocol of that name, or else the default.
func Of(name spec.Protocol) *protocol.Descriptor {
	return Protocols[max(slices.IndexFunc(Protocols, func(p *protocol.Descriptor) bool { return p.Name == name }), 0)]
}
