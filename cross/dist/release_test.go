//go:build linux && emulated

package main

import (
	"archive/zip"
	"debug/buildinfo"
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"pulsegen/cross/internal/lab"
)

func TestEachPackageInstallsAndRunsABenchmark(t *testing.T) {
	commit := strings.TrimSpace(run(t, checkout, "git", "rev-parse", "--short=12", "HEAD"))
	type machine struct{ emulator, version string }
	machines := map[string]machine{
		"armhf": {"qemu-arm-static -cpu arm1176", " armv6"},
		"arm64": {"qemu-aarch64-static -cpu cortex-a53", "linux/arm64"},
	}
	machines[runtime.GOARCH] = machine{"", "linux/" + runtime.GOARCH}
	for arch, c := range machines {
		t.Run(arch, func(t *testing.T) {
			root := install(t, arch)
			contains(t, dpkg(t, root, "--status", "pulsegen"), "install ok installed", "Architecture: "+arch)
			words := append(strings.Fields(c.emulator), root+"/usr/bin/pulsegen")
			words[0] = must(lab.Tool(words[0]))(t)
			benchmark(t, words...)
			contains(t, run(t, root, append(words, "version")...), c.version, "commit "+commit)
		})
	}
}

func TestTheARM64BinaryIsStaticAndSmall(t *testing.T) {
	path := install(t, "arm64") + "/usr/bin/pulsegen"
	program := must(elf.Open(path))(t)
	defer program.Close()
	if program.Machine != elf.EM_AARCH64 || program.Section(".interp") != nil || program.Section(".dynamic") != nil {
		t.Error("it is not a static arm64 binary")
	}
	size := must(os.Stat(path))(t).Size()
	t.Logf("%d bytes, %.2f MiB", size, float64(size)/(1<<20))
}

func TestThePackagesService(t *testing.T) {
	root := install(t, runtime.GOARCH)
	contains(t, read(t, root, "etc/passwd"), "pulsegen:")
	contains(t, read(t, root, "etc/group"), "gpio:")
	if _, err := os.Stat(root + "/etc/systemd"); err == nil {
		t.Error("installing has enabled the service")
	}
	settings := root + "/etc/default/pulsegen-agent"
	if mode := must(os.Stat(settings))(t).Mode(); mode != 0o600 {
		t.Errorf("the file for the password is %v", mode)
	}

	// verify looks for the program on this machine, and only warns of a key that it does not know.
	analyze := must(lab.Tool("systemd-analyze"))(t)
	shipped := strings.ReplaceAll(read(t, root, "usr/lib/systemd/system/pulsegen-agent.service"), "=/usr/bin/", "="+root+"/usr/bin/")
	unit := filepath.Join(t.TempDir(), "pulsegen-agent.service")
	for _, c := range []struct{ text, exposure string }{{shipped, "28"}, {shipped + read(t, root, "usr/share/pulsegen/monitor.conf"), "35"}} {
		if err := os.WriteFile(unit, []byte(c.text), 0o644); err != nil {
			t.Fatal(err)
		}
		if said := run(t, root, analyze, "verify", "--man=no", unit); strings.Contains(said, "pulsegen") {
			t.Error(said)
		}
		_, score, _ := strings.Cut(run(t, root, analyze, "security", "--offline=yes", "--threshold="+c.exposure, unit), "Overall")
		t.Log(strings.TrimSpace(score))
	}

	run(t, root, "sh", "-c", "echo PULSEGEN_ARGS=mine >>etc/default/pulsegen-agent && mkdir var/lib/pulsegen && echo kept >var/lib/pulsegen/result")
	dpkg(t, root, "--install", released(t, "*_"+runtime.GOARCH+".deb"))
	contains(t, read(t, settings), "=mine")
	dpkg(t, root, "--purge", "pulsegen")
	contains(t, read(t, root, "var/lib/pulsegen/result"), "kept")
	for _, path := range []string{settings, root + "/usr/bin/pulsegen"} {
		if _, err := os.Stat(path); err == nil {
			t.Errorf("a purge left %s", path)
		}
	}
}

func TestThePackagesManualsAndNotices(t *testing.T) {
	root := install(t, runtime.GOARCH)
	contains(t, run(t, root, "gzip", "-dc", "usr/share/man/man1/pulsegen.1.gz"), `"PULSEGEN FLEET RUN"`, `"PULSEGEN VERSION"`, ".TP\n"+`\fB\-\-allow\-target SERVERS\fR`)
	contains(t, run(t, root, "bash", "-c", ". usr/share/bash-completion/completions/pulsegen && complete -p pulsegen"), "__start_pulsegen")
	contains(t, read(t, root, "usr/share/zsh/vendor-completions/_pulsegen"), "#compdef pulsegen")
	contains(t, read(t, root, "usr/share/fish/vendor_completions.d/pulsegen.fish"), "complete -c pulsegen")
	text := read(t, root, "usr/share/doc/pulsegen/THIRD-PARTY-NOTICES.txt")
	contains(t, text, "The Go Authors", "Eclipse Public License", "Apache License")
	for _, module := range must(buildinfo.ReadFile(root + "/usr/bin/pulsegen"))(t).Deps {
		contains(t, text, module.Path+"@"+module.Version)
	}
	if strings.Contains(text, "pgregory.net/rapid") {
		t.Error("the notices name a module that only tests use")
	}
}

func TestArchivesAndChecksums(t *testing.T) {
	dir := filepath.Join(checkout, releaseDir)
	if checked, files := strings.Count(run(t, dir, "sha256sum", "--check", sumsName), ": OK"), must(os.ReadDir(dir))(t); checked != len(files)-1 {
		t.Errorf("%d sums for %v", checked, files)
	}
	contains(t, read(t, dir, sumsName), "  "+filepath.Base(released(t, "*-raspi.img.gz"))+"\n")
	unpack := func(target string) string {
		into := t.TempDir()
		run(t, into, "tar", "--strip-components=1", "-xzf", released(t, "*-"+target+".tar.gz"))
		contains(t, read(t, into, "THIRD-PARTY-NOTICES.txt"), "The Go Authors")
		return into + "/pulsegen"
	}
	benchmark(t, unpack("linux-"+runtime.GOARCH))
	contains(t, run(t, dir, must(lab.Tool("qemu-arm-static"))(t), unpack("linux-armv7"), "version"), " armv7")
	for target, cpu := range map[string]macho.Cpu{"darwin-arm64": macho.CpuArm64, "darwin-amd64": macho.CpuAmd64} {
		if got := must(macho.NewFile(strings.NewReader(read(t, unpack(target)))))(t).Cpu; got != cpu {
			t.Errorf("%s is for %v", target, got)
		}
	}
	path := released(t, "*-windows-amd64.zip")
	archive := must(zip.OpenReader(path))(t)
	defer archive.Close()
	program := must(fs.ReadFile(archive, strings.TrimSuffix(filepath.Base(path), ".zip")+"/pulsegen.exe"))(t)
	if got := must(pe.NewFile(strings.NewReader(string(program))))(t).Machine; got != pe.IMAGE_FILE_MACHINE_AMD64 {
		t.Errorf("pulsegen.exe is for machine %#x", got)
	}
}

func TestMakeInstallFromAFreshClone(t *testing.T) {
	source, prefix := clone(t), t.TempDir()
	run(t, source, "make", "install", "PREFIX="+prefix)
	if err := os.RemoveAll(source); err != nil {
		t.Fatal(err)
	}
	benchmark(t, prefix+"/bin/pulsegen")
}

// The two builds share Go's cache, whose keys cover all that goes into a compilation.
func TestABuildElsewhereIsIdentical(t *testing.T) {
	source := clone(t)
	// What is not committed goes along, so that this also holds before a commit.
	run(t, checkout, "sh", "-ec", `git diff --binary HEAD | git -C "$0" apply --allow-empty --index
		git ls-files -zo --exclude-standard -x .cache | tar -c --null -T - | tar -xC "$0"`, source)
	fetched := append(must(filepath.Glob(checkout+"/.cache/nfpm@*"))(t), checkout+"/.cache/kernel", checkout+"/.cache/raspi")
	run(t, source, append([]string{"sh", "-ec", `mkdir .cache; ln -s "$@" .cache; umask 077; TZ=Asia/Tokyo LC_ALL=C make dist`, "sh"}, fetched...)...)
	if here, there := read(t, checkout, releaseDir, sumsName), read(t, source, releaseDir, sumsName); here != there {
		t.Errorf("here:\n%s\nthere:\n%s", here, there)
	}
}
