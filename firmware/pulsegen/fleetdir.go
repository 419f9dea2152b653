package main

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/fleetdir"
)

func fleetInitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init DIR",
		Short: "Write the certificates and settings of a control broker, a controller and each board",
		Long: `Write the certificates and settings of a control broker, a controller and each board.

Give it again with further --agents to add boards. It changes nothing that is there.`,
		Example: `  pulsegen fleet init lab --agents a,b,c --host 127.0.0.1 --allow-target 127.0.0.1:1883`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("fleet init takes one folder, to write into")
			}
			return nil
		},
	}
	f, flags := fleetdir.Fleet{Tell: printStatus}, command.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&f.Agents, "agents", nil, "the boards' `NAMES`, with commas between")
	flags.StringVar(&f.Host, "host", "", "the control broker's `NAME` or address, as the boards reach it, with any :PORT (default: 8883)")
	flags.StringSliceVar(&f.AllowTargets, "allow-target", nil, "the `SERVERS` that the new boards may send to (default: those of the others)")
	flags.StringVar(&f.Name, "fleet", "", "the fleet's `NAME` (default: default)")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.Init(args[0]); err != nil {
			return err
		}
		path := func(names ...string) string { return shellQuote(filepath.Join(append(args[:1:1], names...)...)) }
		allow := ""
		if len(f.AllowTargets) == 0 {
			allow = " --allow-target SERVER"
		}
		printStatus("Start the control broker:  mosquitto -c " + path("broker", "mosquitto.conf"))
		printStatus("Copy each board its folder, and there:  pulsegen agent --fleet-dir FOLDER" + allow)
		printStatus("See who has joined:  pulsegen fleet list --fleet-dir " + path())
		return nil
	}
	return command
}

// addFleetDir lets a folder of fleet init give each flag that the command line does not.
func addFleetDir(command *cobra.Command) {
	flags := command.Flags()
	dir := flags.String("fleet-dir", "", "take the settings from this `DIR`, which fleet init has made")
	command.PreRunE = func(*cobra.Command, []string) (err error) {
		var stored fleetdir.Flags
		if *dir == "" {
			return nil
		}
		if command.Name() == "agent" {
			stored, err = fleetdir.ForAgent(*dir, flags.Lookup("name").Value.String())
		} else {
			stored, err = fleetdir.ForController(*dir)
		}
		if err != nil {
			return fmt.Errorf("--fleet-dir: %w", err)
		}
		for _, name := range slices.Sorted(maps.Keys(stored)) {
			flag, key := flags.Lookup(name), strings.ReplaceAll(name, "-", "_")
			if flag == nil {
				return fmt.Errorf("--fleet-dir: its fleet.toml has the key %.40q, which is no flag of %s; remove it", key, command.CommandPath())
			}
			for i := 0; i < len(stored[name]) && !flag.Changed; i++ {
				if err := flag.Value.Set(stored[name][i]); err != nil {
					return fmt.Errorf("--fleet-dir: %s in its fleet.toml: %w", key, err)
				}
			}
		}
		return nil
	}
}
