package hwclock

import "context"

// Receiver is what a GPS receiver says, apart from its pulse.
type Receiver interface {
	// Next waits for the next time that the receiver names, and returns each time once. If there is none
	// to be believed, it returns within a few seconds, with an error that says what is missing and what
	// to do, and with the Sky that it knows. It returns soon after ctx ends.
	Next(ctx context.Context) (Sentence, error)
	Close() error
}

// Sentence names a time that has just passed.
type Sentence struct {
	// At is when it came, or later.
	At   Monotonic
	Time Instant
	// Stepped is set if the receiver's time has gone back or been repeated, as in a leap second.
	Stepped bool
	Sky     Sky
}

// Sky is how well a receiver sees its satellites.
type Sky struct {
	Heard  bool `json:"heard"` // sound sentences come
	Fix    bool `json:"fix"`
	Used   int  `json:"satellites_used"`
	InView int  `json:"satellites_in_view"`
	Baud   int  `json:"baud,omitempty"` // 0 unless it is a serial port whose rate has been found
}
