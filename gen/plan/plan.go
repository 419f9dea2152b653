// Package plan loads a Plan: it resolves a TOML file and command-line flags into one, and validates it.
//
// The Plan itself is plain data, and is defined apart from its loading. For its fields and those of
// its parts, see go doc pulsegen/gen/internal/spec.
package plan

import (
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/plan/internal/table"
	"pulsegen/report/record"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// Format is the version of plan files. A file may state it as "format".
const Format = table.Format

// MaxFileSize is the most that a plan file can have.
const MaxFileSize units.Bytes = textfile.Small

// Plan is all that a run will do. Get one from Resolve.
type Plan = spec.Plan

// The parts of a Plan.
//
//revive:disable:exported Their comments are where they are defined.
type (
	Body        = spec.Body
	Campaign    = spec.Campaign
	Clock       = spec.Clock
	Leave       = spec.Leave
	Departure   = spec.Departure
	Conformance = spec.Conformance
	Curve       = spec.Curve
	Driver      = spec.Driver
	Edge        = spec.Edge
	Field       = spec.Field
	Generator   = spec.Generator
	Group       = spec.Group
	Load        = spec.Load
	Logins      = spec.Logins
	MQTT        = spec.MQTT
	Op          = spec.Op
	Pattern     = spec.Pattern
	Piece       = spec.Piece
	Protocol    = spec.Protocol
	Requests    = spec.Requests
	Search      = spec.Search
	Secret      = spec.Secret
	Sequence    = spec.Sequence
	Server      = spec.Server
	Shape       = spec.Shape
	Shard       = spec.Shard
	Standard    = spec.Standard
	Step        = spec.Step
	TLS         = spec.TLS
	Target      = spec.Target
	Template    = spec.Template
	Transport   = spec.Transport
	Will        = spec.Will
)

//revive:enable:exported

// The operations that a group can make. Outside a flow, Connect is followed by a Disconnect, and Subscribe
// by an Unsubscribe; those two are only steps of a flow.
const (
	Publish     = record.Publish
	Connect     = record.Connect
	Ping        = record.Ping
	Subscribe   = record.Subscribe
	Get         = record.Get
	Post        = record.Post
	Put         = record.Put
	Delete      = record.Delete
	Unsubscribe = record.Unsubscribe
	Disconnect  = record.Disconnect
)

// The other values and the limits of those parts.
const (
	TextStampSize     = spec.TextStampSize
	StampField        = spec.StampField
	SequenceField     = spec.SequenceField
	TimeField         = spec.TimeField
	RandomField       = spec.RandomField
	NoSearch          = spec.NoSearch
	StepUp            = spec.StepUp
	StepDown          = spec.StepDown
	Capacity          = spec.Capacity
	MostSubscribers   = spec.MostSubscribers
	DefaultClockWait  = spec.DefaultClockWait
	Rising            = spec.Rising
	Falling           = spec.Falling
	Idle              = spec.Idle
	Flow              = spec.Flow
	Constant          = spec.Constant
	Ramp              = spec.Ramp
	Steps             = spec.Steps
	Spikes            = spec.Spikes
	MinStampedPayload = spec.MinStampedPayload
	DefaultMaxBackOff = spec.DefaultMaxBackOff
	MaxGroups         = spec.MaxGroups
	MaxClients        = spec.MaxClients
	MaxRate           = spec.MaxRate
	MaxPayload        = spec.MaxPayload
	MaxDuration       = spec.MaxDuration
	Auto              = spec.Auto
	Epoll             = spec.Epoll
	Portable          = spec.Portable
	Paho              = spec.Paho
	MQTTProtocol      = spec.MQTTProtocol
	CoAP              = spec.CoAP
	MaxShards         = spec.MaxShards
	RunIDLength       = spec.RunIDLength
	MaxSources        = spec.MaxSources
)

// NewSecret wraps a password.
func NewSecret(password string) Secret { return spec.NewSecret(password) }

// ParseTarget reads a URL, or a host with or without a port. Its errors never repeat the text, which may hold a password.
func ParseTarget(text string) (Target, error) { return spec.ParseTarget(text) }

// SplitShare takes $share/NAME/FILTER or $queue/FILTER apart. Any other filter is returned as it is.
func SplitShare(filter string) (topics string, isShared bool) { return spec.SplitShare(filter) }
