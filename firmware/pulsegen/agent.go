package main

import (
	"github.com/spf13/cobra"

	"pulsegen/firmware/fleet"
	"pulsegen/gen/plan"
)

func agentCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "agent",
		Short: "Join a fleet, and make load or watch the server on its command",
		Long: `Join a fleet, and make load or watch the server on its command.

It serves until Ctrl-C, and outlasts any fault of the control broker. Without
--pps, --gps or --time-server, it takes its time from the controller.`,
		Example: `  pulsegen agent --control mqtt://127.0.0.1:1884 --no-auth --allow-target 127.0.0.1:1883`,
		Args:    cobra.NoArgs,
	}
	agent := fleet.Agent{Version: version(), Tell: printStatus}
	addControl(command, &agent.Control)
	flags := command.Flags()
	flags.BoolVar(&agent.NoAuth, "no-auth", false, "do without a password or a certificate: whoever reaches the broker commands this agent")
	flags.StringVar(&agent.Name, "name", "", "this agent's `NAME` (default: the host's)")
	flags.StringSliceVar(&agent.AllowTargets, "allow-target", nil, "send only to these `SERVERS`: HOST, HOST:PORT or CIDR, with commas between")
	flags.StringVar(&agent.Dir, "dir", "results", "keep each run's journal under this `DIR`")
	flags.StringVar((*string)(&agent.Role), "role", string(fleet.Load), "the `ROLE`: load, or monitor on the server's machine")
	flags.StringVar(&agent.SUTName, "sut-name", "", "the `NAME` of the server's process")
	flags.IntVar(&agent.SUTPID, "sut-pid", 0, "the `PID` of the server's process (default: found by the target's port)")
	flags.IntVar(&agent.Capacity, "capacity", 0, "this agent's weight `N` when a load is divided (default: its --cores)")
	flags.StringVar(&agent.OfferDir, "offer-dir", "", "let plans read the files under this `DIR`")
	flags.StringSliceVar(&agent.OfferEnv, "offer-env", nil, "let plans read the environment variables of these `NAMES`")
	flags.IntVar(&agent.Cores, "cores", 1, "run an event loop on each of up to `N` cores")
	given := addSettings(command, append(plan.ClockKeys(), "source")...)
	flags.StringVar(&agent.PPSOut, "pps-out", "", "send a pulse each second on this `PIN`, to the --pps of every board and this one: a common time without GPS")
	command.RunE = func(*cobra.Command, []string) error {
		agent.Sources, agent.Clock = given["source"], map[string]string{}
		for _, key := range plan.ClockKeys() {
			if texts := given[key]; len(texts) > 0 {
				agent.Clock[key] = texts[0]
			}
		}
		keepHeapSmall(&plan.Plan{Generator: plan.Generator{Driver: plan.Auto}})
		outlastTerminal()
		ctx, second := watchSignals()
		ended := make(chan error, 1)
		go func() { ended <- agent.Run(ctx) }()
		select {
		case err := <-ended:
			return err
		case <-second:
			return nil
		}
	}
	return command
}

func addControl(command *cobra.Command, c *fleet.Control) {
	flags := command.Flags()
	flags.SortFlags = false
	addFleetDir(command)
	flags.StringVar(&c.URL, "control", "", "the control broker's `URL`: mqtt:// or mqtts://")
	flags.StringVar(&c.Fleet, "fleet", fleet.DefaultFleet, "the fleet's `NAME`")
	flags.StringVar(&c.User, "control-user", "", "the user `NAME` at the control broker")
	flags.StringVar(&c.PasswordEnv, "control-password-env", "", "the environment `VARIABLE` that holds its password")
	flags.StringVar(&c.PasswordFile, "control-password-file", "", "the `FILE` that holds its password")
	flags.StringVar(&c.CAFile, "control-ca-file", "", "trust the authorities in this `FILE` for the control broker (default: the system's)")
	flags.StringVar(&c.CertFile, "control-cert-file", "", "the `FILE` of the client certificate for the control broker")
	flags.StringVar(&c.KeyFile, "control-key-file", "", "the `FILE` of that certificate's key (default: the certificate's)")
}
