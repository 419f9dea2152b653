// Command compat lists what a release offered its users and the work tree no longer does.
// It is a module of its own, to keep apidiff out of the product's go.mod.
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	commit := flag.String("release", "", "the release's `COMMIT`")
	root := flag.String("root", ".", "the `DIR` of the work tree")
	flag.Parse()
	breaks, err := run(*root, *commit)
	if err != nil {
		fmt.Fprintln(os.Stderr, "compat:", err)
		os.Exit(2)
	}
	if len(breaks) > 0 {
		fmt.Printf("compat: these break release %s:\n  %s\n", *commit, strings.Join(breaks, "\n  "))
		os.Exit(1)
	}
	fmt.Printf("compat: the Go names, commands, flags, plans, JSON keys and fleet messages of release %s are kept\n", *commit)
}

func run(root, commit string) ([]string, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "compat")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	releaseDir := filepath.Join(scratch, "release")
	if err := unpack(root, commit, releaseDir); err != nil {
		return nil, err
	}
	planFiles, err := filepath.Glob(filepath.Join(releaseDir, "configs", "*.toml"))
	if err != nil {
		return nil, err
	}
	release, err := examine(releaseDir, filepath.Join(scratch, "old"), planFiles)
	if err != nil {
		return nil, fmt.Errorf("release %s: %w", commit, err)
	}
	current, err := examine(root, filepath.Join(scratch, "new"), planFiles)
	if err != nil {
		return nil, fmt.Errorf("the work tree: %w", err)
	}
	commands, err := commandBreaks(release.program, current.program, nil)
	if err != nil {
		return nil, err
	}
	printed, err := printedBreaks(release.program, current.program, "check", "demo", "--json")
	if err != nil {
		return nil, err
	}
	return slices.Concat(
		apiBreaks(release.module, current.module),
		commands,
		planBreaks(release.plans, current.plans),
		keyBreaks(release.module, current.module, "json"),
		keyBreaks(release.module, current.module, "toml"),
		printed,
		fleetBreaks(release.module, current.module),
	), nil
}

// version is one version of the product, ready to be compared.
type version struct {
	module  module
	program program
	plans   planSupport
}

func examine(dir, binary string, planFiles []string) (v version, err error) {
	if _, err = output(dir, "go", "build", "-trimpath", "-buildvcs=false", "-o", binary, "./firmware/pulsegen"); err != nil {
		return v, err
	}
	v.program = executable(binary)
	if v.module, err = load(dir); err != nil {
		return v, err
	}
	v.plans, err = probePlans(dir, binary+"-probe.go", planFiles)
	return v, err
}

// unpack writes the files of a commit to dir.
func unpack(root, commit, dir string) error {
	if _, err := output(root, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		return fmt.Errorf("the release's commit %q is not in this checkout; use a full clone, or run git fetch --unshallow", commit)
	}
	archive := dir + ".tar"
	if _, err := output(root, "git", "archive", "-o", archive, commit); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o755); err != nil {
		return err
	}
	_, err := output(dir, "tar", "-xf", archive)
	return err
}

// output runs a tool in dir, and returns what it prints.
func output(dir, tool string, args ...string) ([]byte, error) {
	command := exec.Command(tool, args...)
	command.Dir = dir
	printed, err := command.Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s %s: %w\n%s", filepath.Base(tool), args[0], err, bytes.TrimSpace(failure.Stderr))
	}
	return printed, err
}
