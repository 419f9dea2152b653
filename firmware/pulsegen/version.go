package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// These are set by the Makefile, from git. The epoch is the commit's time, in seconds since 1970.
var release, commit, epoch string

// build says which build this is. What is not known is empty.
type build struct{ version, arm, commit, date string }

// readBuild prefers the Makefile's stamps to what go build has recorded.
func readBuild(info *debug.BuildInfo) build {
	settings := map[string]string{}
	for _, s := range info.Settings {
		settings[s.Key] = s.Value
	}
	b := build{arm: settings["GOARM"], commit: cmp.Or(commit, fmt.Sprintf("%.12s", settings["vcs.revision"])), date: settings["vcs.time"]}
	if seconds, err := strconv.ParseInt(epoch, 10, 64); err == nil {
		b.date = time.Unix(seconds, 0).UTC().Format(time.RFC3339)
	}
	// A tag, or a commit without one, is spelt as git describe does. A fleet's versions must be the same.
	recorded, dirty := strings.CutSuffix(info.Main.Version, "+dirty")
	if recorded == "(devel)" || strings.HasPrefix(recorded, "v0.0.0-") {
		recorded = b.commit
	}
	if dirty {
		recorded += "-dirty"
	}
	b.version = cmp.Or(release, recorded, "devel")
	return b
}

func thisBuild() build {
	info, _ := debug.ReadBuildInfo()
	return readBuild(cmp.Or(info, &debug.BuildInfo{}))
}

func version() string { return thisBuild().version }

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print which build this is",
		Args:  cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			b := thisBuild()
			words := []string{"pulsegen", b.version, runtime.GOOS + "/" + runtime.GOARCH, runtime.Version()}
			if b.arm != "" {
				words = append(words, "armv"+b.arm)
			}
			if b.commit != "" {
				words = append(words, "commit", b.commit)
			}
			fmt.Println(strings.TrimSpace(strings.Join(append(words, b.date), " ")))
		},
	}
}
