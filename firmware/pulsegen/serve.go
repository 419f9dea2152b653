package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"pulsegen/gen/target"
)

const (
	listeningPrefix = "Listening on "
	attachedFlag    = "attached"
)

func serveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the built-in MQTT broker",
		Long: `Run the built-in MQTT 3.1.1 and 5 broker, until Ctrl-C.

It is for demonstrations and calibration. It keeps everything in memory and has
no logins, so it listens on loopback unless told otherwise.`,
		Args: cobra.NoArgs,
	}
	address := command.Flags().String("listen", "127.0.0.1:1883", "listen on `HOST:PORT`; port 0 takes a free one, and host 0.0.0.0 every interface")
	attached := command.Flags().Bool(attachedFlag, false, "end when standard input does, and on no signal")
	command.Flags().Lookup(attachedFlag).Hidden = true
	command.RunE = func(*cobra.Command, []string) error {
		ctx := untilInputEnds
		if !*attached {
			ctx = func() context.Context { ctx, _ := watchSignals(); return ctx }
		}
		return serve(ctx(), strings.TrimPrefix(*address, "mqtt://"))
	}
	return command
}

// untilInputEnds keeps a run's broker alive through the Ctrl-C that starts its drain.
func untilInputEnds() context.Context {
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, os.Stdin)
	}()
	return ctx
}

func serve(ctx context.Context, address string) error {
	if !strings.Contains(address, ":") && strings.Trim(address, "0123456789") == "" {
		address = "127.0.0.1:" + address
	}
	if strings.Contains(address, "@") {
		return errors.New("the built-in broker has no logins; give --listen just HOST:PORT")
	}
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another HOST:PORT with --listen", err)
	}
	if bound, ok := listener.Addr().(*net.TCPAddr); ok && !bound.IP.IsLoopback() {
		fmt.Fprintln(os.Stderr, "Warning: anyone who can reach this port can publish and subscribe")
	}
	fmt.Printf("%smqtt://%s\n", listeningPrefix, listener.Addr())
	return target.Serve(ctx, listener)
}
