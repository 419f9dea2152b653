package report

import (
	"time"

	"pulsegen/report/histogram"
	"pulsegen/report/record"
	"pulsegen/report/result"
	"pulsegen/report/units"
)

// These names have moved to the packages below. They stay, so that programs that use them keep working.

// Deprecated: Use the type on the right.
//
//nolint:revive // each is documented where it is defined
type (
	Histogram                  = histogram.Histogram
	Recorder                   = histogram.Recorder
	Stats                      = histogram.Stats
	About                      = record.About
	AboutField                 = record.AboutField
	Buffer                     = record.Buffer
	Calls                      = record.Calls
	Cause                      = record.Cause
	Clients                    = record.Clients
	Clock                      = record.Clock
	ClockSeconds               = record.ClockSeconds
	Counts                     = record.Counts
	Damage                     = record.Damage
	Delivery                   = record.Delivery
	Disk                       = record.Disk
	End                        = record.End
	FailedSpan                 = record.FailedSpan
	Group                      = record.Group
	HadSpan                    = record.HadSpan
	Health                     = record.Health
	Joined                     = record.Joined
	Link                       = record.Link
	Machine                    = record.Machine
	Mark                       = record.Mark
	Marks                      = record.Marks
	MegabitsPerSecond          = record.MegabitsPerSecond
	Network                    = record.Network
	Node                       = record.Node
	Operation                  = record.Operation
	Outputs                    = record.Outputs
	Phase                      = record.Phase
	Receipts                   = record.Receipts
	Resources                  = record.Resources
	Run                        = record.Run
	Shard                      = record.Shard
	Sign                       = record.Sign
	Span                       = record.Span
	Stretch                    = record.Stretch
	Tallies                    = record.Tallies
	Test                       = record.Test
	Traffic                    = record.Traffic
	Usage                      = record.Usage
	Watched                    = record.Watched
	Window                     = record.Window
	Availability               = result.Availability
	Bottleneck                 = result.Bottleneck
	Campaign                   = result.Campaign
	Capacity                   = result.Capacity
	Check                      = result.Condition
	ClientSummary              = result.ClientSummary
	Comparison                 = result.Comparison
	DeliverySummary            = result.DeliverySummary
	Fit                        = result.Fit
	GeneratorSummary           = result.GeneratorSummary
	Judgement                  = result.Judgement
	Metric                     = result.Metric
	OperationSummary           = result.OperationSummary
	Outage                     = result.Outage
	Outcome                    = result.Outcome
	Point                      = result.Point
	Range[T ~float64 | ~int64] = result.Range[T]
	Recovery                   = result.Recovery
	ResourceSummary            = result.ResourceSummary
	RoundTrip                  = result.RoundTrip
	RoundTripSource            = result.RoundTripSource
	Scalability                = result.Scalability
	Side                       = result.Side
	Spike                      = result.Spike
	Spread                     = result.Spread
	Stability                  = result.Stability
	Stage                      = result.Stage
	Step                       = result.Step
	Summary                    = result.Summary
	Threshold                  = result.Threshold
	Timestamps                 = result.Timestamps
	TrafficSummary             = result.TrafficSummary
	Trend[T ~float64 | ~int64] = result.Trend[T]
	Trial                      = result.Trial
	Unit                       = result.Unit
	UsageSummary               = result.UsageSummary
	Verdict                    = result.Verdict
	Bytes                      = units.Bytes
	Celsius                    = units.Celsius
	Microseconds               = units.Microseconds
	Milliseconds               = units.Milliseconds
	PerSecond                  = units.PerSecond
	Percent                    = units.Percent
	Seconds                    = units.Seconds
)

// Deprecated: Use the constant on the right.
//
//nolint:revive // each is documented where it is defined
const (
	Aborted                = record.Aborted
	BadCertificate         = record.BadCertificate
	BlockError             = record.BlockError
	CertificateExpired     = record.CertificateExpired
	CertificateNotYetValid = record.CertificateNotYetValid
	CertificateRefused     = record.CertificateRefused
	CertificateRequired    = record.CertificateRequired
	CleanUp                = record.CleanUp
	Connect                = record.Connect
	ConnectionClosed       = record.ConnectionClosed
	ConnectionRefused      = record.ConnectionRefused
	ConnectionReset        = record.ConnectionReset
	ControllerSource       = record.ControllerSource
	Delete                 = record.Delete
	Disconnect             = record.Disconnect
	Drain                  = record.Drain
	Dropped                = record.Dropped
	GeneratorLate          = record.GeneratorLate
	Get                    = record.Get
	KeepAlive              = record.KeepAlive
	KeyRefused             = record.KeyRefused
	Load                   = record.Load
	MarkGap                = record.MarkGap
	MaxNotes               = record.MaxNotes
	NStart                 = record.NStart
	NetworkError           = record.NetworkError
	NoDescriptors          = record.NoDescriptors
	NoLocalPorts           = record.NoLocalPorts
	NoMemory               = record.NoMemory
	NoMessageID            = record.NoMessageID
	NoPacketID             = record.NoPacketID
	NoPingResponse         = record.NoPingResponse
	NotCoAP                = record.NotCoAP
	NotConnected           = record.NotConnected
	NotTLS                 = record.NotTLS
	Ping                   = record.Ping
	Post                   = record.Post
	Publish                = record.Publish
	Put                    = record.Put
	ReceiveMaximum         = record.ReceiveMaximum
	Release                = record.Release
	Released               = record.Released
	Reset                  = record.Reset
	Served                 = record.Served
	SetUp                  = record.SetUp
	SocketFull             = record.SocketFull
	Subscribe              = record.Subscribe
	TCP                    = record.TCP
	TLS                    = record.TLS
	TLSError               = record.TLSError
	Timeout                = record.Timeout
	TurnedAway             = record.TurnedAway
	Unanswered             = record.Unanswered
	UnknownAuthority       = record.UnknownAuthority
	Unreachable            = record.Unreachable
	Unsubscribe            = record.Unsubscribe
	WarmUp                 = record.WarmUp
	WebSocket              = record.WebSocket
	WebSocketError         = record.WebSocketError
	WindowLength           = record.WindowLength
	WrongServerName        = record.WrongServerName
	Above                  = result.Above
	AtLeast                = result.AtLeast
	AtMost                 = result.AtMost
	Below                  = result.Below
	DialRoundTrips         = result.DialRoundTrips
	Fail                   = result.Fail
	Format                 = result.Format
	GeneratorSide          = result.GeneratorSide
	Inconclusive           = result.Inconclusive
	KernelRoundTrips       = result.KernelRoundTrips
	KernelTimestamps       = result.KernelTimestamps
	Met                    = result.Met
	Missed                 = result.Missed
	MixedTimestamps        = result.MixedTimestamps
	NoTimestamps           = result.NoTimestamps
	NotMeasured            = result.NotMeasured
	Pass                   = result.Pass
	ServerSide             = result.ServerSide
	UnitBytes              = result.UnitBytes
	UnitCount              = result.UnitCount
	UnitMilliseconds       = result.UnitMilliseconds
	UnitPerSecond          = result.UnitPerSecond
	UnitPercent            = result.UnitPercent
	UserTimestamps         = result.UserTimestamps
	Waived                 = result.Waived
)

// InMilliseconds has moved.
//
// Deprecated: Use units.InMilliseconds.
func InMilliseconds(d time.Duration) Milliseconds { return units.InMilliseconds(d) }

// Share has moved.
//
// Deprecated: Use units.PercentOf.
func Share(part, whole int64) *Percent { return units.PercentOf(part, whole) }

// Thousands has moved.
//
// Deprecated: Use units.Thousands.
func Thousands(n int64) string { return units.Thousands(n) }

// HTTPStatus has moved.
//
// Deprecated: Use record.HTTPStatus.
func HTTPStatus(status int) Cause { return record.HTTPStatus(status) }

// Operations has moved.
//
// Deprecated: Use record.Operations.
func Operations() []Operation { return record.Operations() }

// Metrics has moved.
//
// Deprecated: Use result.Metrics.
func Metrics() []Metric { return result.Metrics() }
