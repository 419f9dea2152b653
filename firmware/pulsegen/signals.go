package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// watchSignals cancels ctx at the first request to stop, and closes abandon at the second.
func watchSignals() (ctx context.Context, abandon <-chan struct{}) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not cost the result

	ctx, cancel := context.WithCancel(context.Background())
	second := make(chan struct{})
	go func() {
		<-signals
		cancel()
		// Wrappers such as timeout and sudo pass one request on twice.
		const echo = 200 * time.Millisecond
		for first := time.Now(); time.Since(first) < echo; {
			<-signals
		}
		close(second)
		signal.Stop(signals)
	}()
	return ctx, second
}

// outlastTerminal keeps a closed SSH session from ending a fleet's run. It comes before watchSignals.
func outlastTerminal() { signal.Ignore(syscall.SIGHUP) }
