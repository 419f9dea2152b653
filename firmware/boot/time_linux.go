package boot

import (
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/firmware/boot/internal/retry"
	"pulsegen/hwclock"
	"pulsegen/hwclock/gps"
	"pulsegen/hwclock/sntp"
)

// timeServerTimeout is how long the action waits for a time server.
const timeServerTimeout = 20 * time.Second

// guessTime moves a clock that is behind the newest file of the card up to that. A board without a
// real-time clock starts in 1970, when no certificate is valid.
func guessTime() (guessed bool) {
	var newest time.Time
	entries, _ := os.ReadDir(".") // then there is no guess
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.ModTime().After(newest) {
			newest = info.ModTime()
		}
	}
	// Windows writes local times on FAT, which are up to 14 hours ahead.
	return time.Until(newest) > 24*time.Hour && setTime(newest) == nil
}

func setTime(t time.Time) error {
	now, err := unix.TimeToTimespec(t)
	if err != nil {
		return err
	}
	return unix.ClockSettime(unix.CLOCK_REALTIME, &now)
}

// fetchTime sets the clock once, from the first of the servers that answers. It gives
// trouble each reason why it has not so far, and goes on trying until ctx ends.
func fetchTime(ctx context.Context, addresses []string, trouble func(error)) (from string, err error) {
	var servers []*sntp.Server
	named := map[*sntp.Server]string{}
	for _, address := range addresses {
		if server, err := sntp.New(address); err == nil {
			servers, named[server] = append(servers, server), address
		}
	}
	if len(servers) == 0 {
		return "", errors.New("no time server is known; set time_server in " + settingsFile)
	}
	for try := 0; ; try++ {
		server := servers[try%len(servers)]
		sample, err := server.Ask(ctx)
		if err == nil {
			return named[server], setTime(sample.Time.Time().Add(hwclock.MonotonicOf(time.Now()).Sub(sample.At)))
		}
		trouble(err)
		if !retry.Pause(ctx, server.Interval()) {
			return "", ctx.Err()
		}
	}
}

// offeredTimeServers returns those of the latest lease.
func (b *board) offeredTimeServers() (servers []string) {
	if l := b.lease.Load(); l != nil {
		for _, address := range l.TimeServers {
			servers = append(servers, address.String())
		}
	}
	return servers
}

// answeringTimeServer asks each of DHCP's once, and returns the first that answers.
func (b *board) answeringTimeServer(ctx context.Context) string {
	for _, address := range b.offeredTimeServers() {
		server, err := sntp.New(address)
		if err == nil {
			_, err = server.Ask(ctx)
		}
		if err == nil {
			return address
		}
	}
	return ""
}

// syncTime returns the server that has set the clock or, once it has said why none has, nothing. It goes on trying after that.
func (b *board) syncTime(ctx context.Context) string {
	servers := []string{b.timeServer}
	if b.timeServer == "" {
		servers = b.offeredTimeServers()
	}
	troubles, ended, answered := make(chan error, 1), make(chan error, 1), make(chan string, 1)
	go func() {
		from, err := fetchTime(ctx, servers, func(err error) {
			select {
			case troubles <- err:
			default:
			}
		})
		if err == nil {
			b.logf("the time is %s, from sntp:%s", time.Now().UTC().Format(time.RFC3339), from)
			answered <- from
		} else {
			ended <- err
		}
	}()
	var err error
	select {
	case from := <-answered:
		return from
	case err = <-ended:
	case <-time.After(timeServerTimeout):
		err = errors.New("the time server has not answered")
		if len(troubles) > 0 {
			err = <-troubles
		}
	}
	b.logTimeUnset(err)
	return ""
}

// setTimeByGPS leaves the clock less than a second behind, which will do for certificates and files.
func (b *board) setTimeByGPS(ctx context.Context, source string) error {
	b.setState(noFix)
	sentence, err := awaitReceiver(ctx, func() (hwclock.Receiver, error) { return gps.Open(source) }, b.logf)
	if err != nil {
		return err
	}
	if err := setTime(sentence.Time.Time().Add(hwclock.MonotonicOf(time.Now()).Sub(sentence.At))); err != nil {
		b.logTimeUnset(err)
	} else {
		b.logf("the time is %s, from the GPS receiver", time.Now().UTC().Format(time.RFC3339))
	}
	return nil
}

func (b *board) logTimeUnset(why error) {
	origin := "the board's own clock"
	if b.timeGuessed {
		origin = "the newest file on the card"
	}
	b.logf("the time is not set: %v", why)
	b.logf("going by %s, it is %s; results carry that date, and TLS refuses a certificate that is newer", origin, time.Now().UTC().Format(time.RFC3339))
}
