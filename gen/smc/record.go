package smc

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"

	"pulsegen/gen/plan"
	"pulsegen/report/prediction"
)

// RecordOptions say which test cases make a log.
type RecordOptions struct {
	// In each of the Cases, from MinClients to MaxClients send so many Messages each.
	Cases, MinClients, MaxClients, Messages int
	// With Paper no client ever pauses. Otherwise every fourth case follows the Profile, or UP1 and UP2 in
	// turn if that is nil: an idle broker answers differently, and only a profile builds up subscribers.
	Method  Method
	Profile *Profile
	Seed    uint64
	// Progress, if not nil, is called after each case.
	Progress func(done int, messages int64)
}

// Check says what is wrong with o, if anything is.
func (o *RecordOptions) Check() error {
	if o.Cases < 1 || o.Messages < 1 || o.Messages > MaxMessages || o.MinClients < 1 || o.MaxClients < o.MinClients || o.MaxClients > MaxClients {
		return fmt.Errorf("a log takes at least one case, of 1 to %d messages, and a rising range of 1 to %d clients, such as 3..100", MaxMessages, MaxClients)
	} else if o.Profile != nil {
		return o.Profile.check()
	}
	return nil
}

const (
	profiledEvery = 4
	// profiledMessages is the most that a client sends in such a case, whose pauses take time.
	profiledMessages = 20
)

// Record has concurrent clients walk the functional model on p's broker, and writes
// their log. It checks that each publish reaches exactly its subscribers.
// p gives the target, the login, the version, the QoS and the sizes of payloads. If ctx ends, the log ends there.
func Record(ctx context.Context, p *plan.Plan, o RecordOptions, log io.Writer) (prediction.Recording, error) {
	if err := o.Check(); err != nil {
		return prediction.Recording{}, err
	}
	profiles := []*Profile{up1(), up2()}
	if o.Profile != nil {
		profiles = []*Profile{o.Profile}
	}
	w, err := newLiveRunner(ctx, p, o.Seed, profiledMessages*profiles[0].MaxPause)
	if err != nil {
		return prediction.Recording{}, err
	}
	defer w.close()
	out, lines := bufio.NewWriter(log), []byte(logHeader+"\n")
	for n := 1; n <= o.Cases && err == nil && ctx.Err() == nil; n++ {
		profile, messages := &Profile{Weights: [...]float64{1, 1, 1, 1, 1}, Topics: usualTopics}, o.Messages
		if o.Method != Paper && n%profiledEvery == 0 {
			profile, messages = profiles[n/profiledEvery%len(profiles)], min(messages, profiledMessages)
		}
		// The lines wait until the case is over, so that no write is in a latency.
		err = w.walk(ctx, profile, o.MinClients+w.random.IntN(o.MaxClients-o.MinClients+1), messages, func(_ int, r *Row) { lines = r.Append(lines) })
		_, _ = out.Write(lines) // Flush says if it failed
		lines, err = lines[:0], cmp.Or(err, out.Flush())
		if o.Progress != nil && err == nil {
			o.Progress(n, w.counts.Messages)
		}
	}
	return w.recording(), err
}
