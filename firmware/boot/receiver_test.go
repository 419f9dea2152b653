package boot

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pulsegen/firmware/boot/internal/retry"
	"pulsegen/hwclock"
)

type coldReceiver struct {
	fixAt  time.Time
	closed bool
}

func (r *coldReceiver) Next(ctx context.Context) (hwclock.Sentence, error) {
	retry.Pause(ctx, time.Second)
	if time.Now().Before(r.fixAt) {
		return hwclock.Sentence{}, errors.New("no fix")
	}
	return hwclock.Sentence{Time: 42}, nil
}

func (r *coldReceiver) Close() error {
	r.closed = true
	return nil
}

func TestALateReceiverWithAColdStartIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began, lines := time.Now(), 0
		receiver := &coldReceiver{fixAt: began.Add(10 * time.Minute)}
		sentence, err := awaitReceiver(t.Context(), func() (hwclock.Receiver, error) {
			if time.Since(began) < 4*time.Second {
				return nil, errors.New("no port")
			}
			return receiver, nil
		}, func(string, ...any) { lines++ })
		if err != nil || sentence.Time != 42 || !receiver.closed || lines != 20 {
			t.Errorf("%+v and %v, after %d lines; closed: %v", sentence, err, lines, receiver.closed)
		}
	})
}

func TestAPortThatNeverComesIsAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		_, err := awaitReceiver(t.Context(), func() (hwclock.Receiver, error) { return nil, errors.New("no port") }, t.Errorf)
		if err == nil || !strings.Contains(err.Error(), "gps: no port") || time.Since(began) != portGrace {
			t.Errorf("%v, after %s", err, time.Since(began))
		}
	})
}
