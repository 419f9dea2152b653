package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/station"
	"pulsegen/firmware/internal/webserver"
	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/timing"
	"pulsegen/report"
	"pulsegen/report/result"
	"pulsegen/report/textfile"
)

// webFlags are those of the command web.
type webFlags struct {
	station                                station.Settings
	server                                 webserver.Settings
	targets                                []string
	tokenFile, tokenEnv, certFile, keyFile string
}

func webCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "web",
		Short: "Serve a page that checks, starts, shows and stops tests",
		Long: `Serve a page that checks, starts, shows and stops tests, one at a time.

It takes a token, which is printed unless you give one. It serves until Ctrl-C.`,
		Example: `  pulsegen web --listen 8080 --dir results --allow-target 127.0.0.1:1883`,
		Args:    cobra.NoArgs,
	}
	f, flags := webFlags{server: webserver.Settings{Flag: "--listen"}}, command.Flags()
	flags.StringVar(&f.server.Address, "listen", "8080", "serve at this `ADDRESS`; a port alone is on loopback, and host 0.0.0.0 every interface")
	flags.StringVar(&f.station.Dir, "dir", "results", "keep the results under this `DIR`")
	flags.StringSliceVar(&f.targets, "allow-target", nil, "send only to these `SERVERS`: HOST, HOST:PORT or CIDR (default: only the built-in one)")
	flags.StringVar(&f.station.Offer.Dir, "offer-dir", "", "let plans read the files under this `DIR`")
	flags.StringSliceVar(&f.station.Offer.Variables, "offer-env", nil, "let plans read the environment variables of these `NAMES`")
	flags.StringVar(&f.tokenFile, "token-file", "", "the `FILE` that holds the token")
	flags.StringVar(&f.tokenEnv, "token-env", "", "the environment `VARIABLE` that holds the token")
	flags.StringVar(&f.certFile, "cert-file", "", "serve HTTPS with the certificate in this PEM `FILE`")
	flags.StringVar(&f.keyFile, "key-file", "", "the `FILE` of that certificate's key (default: the certificate's)")
	flags.StringSliceVar(&f.server.Names, "allow-host", nil, "further `NAMES` by which browsers reach this machine")
	f.station.Machine = addSettings(command, append(plan.ClockKeys(), "source", "cores", "sut_name")...)
	command.RunE = func(*cobra.Command, []string) error { return f.serve() }
	return command
}

// token returns "" if none is given.
func (f *webFlags) token() (token string, err error) {
	const shortest, longestFile = 12, 4096
	switch {
	case f.tokenFile == "" && f.tokenEnv == "":
		return "", nil
	case f.tokenFile != "" && f.tokenEnv != "":
		return "", errors.New("--token-file and --token-env contradict each other; keep one of them")
	case f.tokenFile != "":
		if token, err = textfile.ReadText(f.tokenFile, longestFile, nil); err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
	default:
		token = os.Getenv(f.tokenEnv)
	}
	token = strings.TrimSpace(token)
	if len(token) < shortest {
		return "", fmt.Errorf("the token is missing, or short enough to be guessed; give one of %d characters or more", shortest)
	}
	return token, nil
}

func (f *webFlags) complete() (err error) {
	if f.station.Allowed, err = allowlist.Parse(strings.Fields(strings.Join(f.targets, " "))); err != nil {
		return err
	}
	if info, err := os.Stat(f.station.Offer.Dir); f.station.Offer.Dir != "" && (err != nil || !info.IsDir()) {
		return fmt.Errorf("--offer-dir: %s is no folder; make it, or leave the flag out", f.station.Offer.Dir)
	}
	if f.certFile+f.keyFile != "" {
		pair, err := tls.LoadX509KeyPair(f.certFile, cmp.Or(f.keyFile, f.certFile))
		if err != nil {
			return fmt.Errorf("cannot serve HTTPS: %w; give --cert-file and --key-file a PEM certificate and its key, without a password", err)
		}
		f.server.Certificate = &pair
	}
	if f.station.Token, err = f.token(); err != nil {
		return err
	} else if err := os.MkdirAll(f.station.Dir, 0o755); err != nil {
		return fmt.Errorf("cannot make the folder for results: %w; give another --dir", err)
	}
	return nil
}

func (f *webFlags) serve() error {
	machine, err := plan.Resolve(plan.Source{}, f.station.Machine)
	if err = cmp.Or(err, f.complete()); err != nil {
		return err
	}
	rig, err := timing.Open(machine.Clock, timing.Options{})
	if err != nil {
		return err
	}
	defer func() { printError(rig.Close()) }()
	outlastTerminal()
	ctx, second := watchSignals()
	given := f.station.Token != ""
	f.station.Token, f.station.Clock = cmp.Or(f.station.Token, strings.ToLower(rand.Text())), rig.Keeper
	f.station.Run = func(ctx context.Context, t station.Test) (*result.Summary, error) { return runOnStation(ctx, t, rig) }
	s := station.New(ctx, f.station)
	server, err := webserver.Listen(f.server, s)
	if err != nil {
		return err
	}
	defer server.Close()
	printStatus("The station is at " + server.URL())
	if !given {
		printStatus("Its token is " + f.station.Token)
	}
	<-ctx.Done()
	drained := make(chan struct{})
	go func() { s.Wait(); close(drained) }()
	select {
	case <-drained:
	case <-second:
	}
	return nil
}

func runOnStation(ctx context.Context, t station.Test, rig *timing.Rig) (*result.Summary, error) {
	options := gen.Options{Version: version(), Abandon: t.Abandon, Trigger: rig.Trigger()}
	stopBroker, err := startBuiltInServer(t.Plan, &options)
	if err != nil {
		return nil, err
	}
	defer stopBroker()
	printStatus("A test begins, in " + t.Dir)
	local := runHere(rig, t.Live, options)
	once := func(ctx context.Context, p *plan.Plan, sink report.Sink) error {
		if err := t.Restrict(ctx, p); err != nil {
			return err
		}
		return local(ctx, p, sink)
	}
	summary, _, err := carryOut(ctx, t.Plan, once, fitsHere, t.Dir)
	if summary != nil {
		printStatus("Its verdict is " + string(summary.Verdict))
	}
	printError(err)
	return summary, err
}
