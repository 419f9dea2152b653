package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/builtin"
	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/target"
)

const attachedFlag = "attached"

func serveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run the built-in MQTT broker or CoAP server",
		Long: `Run the built-in MQTT 3.1.1 and 5 broker, until Ctrl-C. With
--listen coap://HOST:PORT or coap+tcp://HOST:PORT, run the CoAP server instead.

It is for demonstrations and calibration. It keeps everything in memory and has
no logins, so it listens on loopback unless told otherwise.

With --listeners it tests a client: it runs that many brokers, on ports that count
up from that of --listen, and tells how many of them the client holds at once.`,
		Args: cobra.NoArgs,
	}
	address := command.Flags().String("listen", "127.0.0.1:1883", "listen on `HOST:PORT`, after coap:// or coap+tcp:// for CoAP; port 0 takes a free one, and host 0.0.0.0 every interface")
	count := command.Flags().Int("listeners", 1, "run `N` brokers, and count how many a client is connected to at once")
	asJSON := command.Flags().Bool("json", false, "print that count as JSON at the end")
	attached := command.Flags().Bool(attachedFlag, false, "end when standard input does, and on no signal")
	command.Flags().Lookup(attachedFlag).Hidden = true
	command.RunE = func(*cobra.Command, []string) error {
		var until context.Context
		if *attached {
			until = untilInputEnds()
		} else {
			until, _ = watchSignals()
		}
		if scheme, rest, isURL := strings.Cut(strings.TrimSpace(*address), "://"); isURL && strings.HasPrefix(strings.ToLower(scheme), "coap") {
			if *asJSON || command.Flags().Changed("listeners") {
				return errors.New("--listeners and --json count MQTT connections; leave them out for CoAP")
			}
			return builtin.ServeCoAP(until, strings.ToLower(scheme), rest)
		}
		listeners, err := builtin.Listen(until, builtin.WithoutMQTTScheme(*address), *count)
		if err != nil {
			return err
		}
		builtin.Announce(listeners, *asJSON)
		if *asJSON || command.Flags().Changed("listeners") {
			counts, err := builtin.CountConnections(until, listeners)
			if err != nil {
				return err
			}
			return printAs(*asJSON, counts)
		}
		return target.Serve(until, listeners[0])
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

// startBuiltInServer starts the built-in broker, or CoAP server, if p has no target. It is a child
// process, so that its cost is not counted as the generator's.
func startBuiltInServer(p *plan.Plan, options *gen.Options) (stop func(), err error) {
	if !p.Target.IsZero() {
		return func() {}, nil
	}
	address := "127.0.0.1:0"
	if p.Protocol == plan.CoAP {
		address = "coap://" + address
	}
	if options.BuiltIn, stop, err = startChildServer(address); err != nil {
		return nil, exit{statusInconclusive, fmt.Errorf("cannot start the built-in server: %w; run pulsegen serve yourself, and give --target", err)}
	}
	return stop, nil
}

func startChildServer(address string) (broker gen.BuiltIn, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return broker, nil, err
	}
	child := exec.Command(self, "serve", "--listen", address, "--"+attachedFlag)
	child.Stderr = os.Stderr
	stdin, err := child.StdinPipe() // closes however we end, and the child ends with it
	if err != nil {
		return broker, nil, err
	}
	output, err := child.StdoutPipe()
	if err != nil {
		return broker, nil, err
	}
	if err := child.Start(); err != nil {
		return broker, nil, err
	}
	stop = func() {
		_ = stdin.Close()
		if err := child.Wait(); err != nil {
			printError(fmt.Errorf("the built-in server ended early (%w)", err))
		}
	}
	line, err := bufio.NewReader(output).ReadString('\n')
	if err == nil {
		broker.PID = child.Process.Pid
		broker.Target, err = plan.ParseTarget(strings.TrimPrefix(line, builtin.ListeningPrefix))
	}
	if err != nil {
		stop()
	}
	return broker, stop, err
}
