package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// With upstream_kernel, the GPU looks for the device trees under the names that Linux gives them.
const config = `# For the Raspberry Pi's own firmware. pulsegen's settings are in pulsegen.toml.
arm_64bit=1
enable_uart=1
upstream_kernel=1
disable_splash=1
kernel=vmlinuz
initramfs initrd.gz followkernel
`

// The header's serial port is no console of the kernel's, as it may be a GPS receiver's: pulsegen
// writes to it once it has read the card. With panic=0 a panic stays on the screen.
const commandLine = "console=tty0 quiet consoleblank=0 panic=0\n"

// The first three start a Pi 3, and the others a Pi 4.
var gpuFirmware = []string{"bootcode.bin", "start.elf", "fixup.dat", "start4.elf", "fixup4.dat"}

// files holds contents by path.
type files map[string][]byte

// add reads the one file that a pattern matches below dir.
func (f files) add(name, dir, pattern string) error {
	paths, err := find(dir, pattern)
	if err != nil {
		return err
	}
	if len(paths) > 1 {
		return fmt.Errorf("there is more than one %s in %s; remove that folder, and make fetches it again", pattern, dir)
	}
	f[name], err = os.ReadFile(paths[0])
	return err
}

// find returns the sorted paths that a pattern matches below dir: at least one.
func find(dir, pattern string) (paths []string, err error) {
	names, err := fs.Glob(os.DirFS(dir), pattern)
	if err == nil && len(names) == 0 {
		err = fmt.Errorf("there is no %s in %s; remove that folder, and make fetches it again", pattern, dir)
	}
	for _, name := range names {
		paths = append(paths, filepath.Join(dir, name))
	}
	return paths, err
}

// cardFiles returns all that the FAT partition holds.
func cardFiles(from sources) (files, error) {
	settings, err := os.ReadFile(from.settings)
	if err != nil {
		return nil, err
	}
	card := files{"config.txt": []byte(config), "cmdline.txt": []byte(commandLine), "pulsegen.toml": withCRLF(settings)}
	if card["initrd.gz"], err = initramfs(from); err != nil {
		return nil, err
	}
	problems := []error{
		card.add("vmlinuz", from.kernel, "boot/vmlinuz-*"),
		card.add("licence-go-modules.txt", filepath.Dir(from.notices), filepath.Base(from.notices)),
		card.add("licence-linux.txt", from.kernel, "usr/share/doc/linux-image-*/copyright"),
		card.add("rpi-throttled.c", from.kernel, "extra/rpi-throttled.c"),
		card.add("licence-raspi-firmware.txt", from.raspi, "usr/share/doc/raspi-firmware/copyright"),
		card.add("licence-ca-certificates.txt", from.raspi, "usr/share/doc/ca-certificates/copyright"),
	}
	for _, name := range gpuFirmware {
		problems = append(problems, card.add(name, from.raspi, "usr/lib/raspi-firmware/"+name))
	}
	trees, err := treePaths(from.kernel)
	problems = append(problems, err)
	for _, tree := range trees {
		name := filepath.Base(tree)
		problems = append(problems, card.add(name, from.kernel, treeFolder+name))
	}
	card["packages.txt"], err = packages(from)
	return card, errors.Join(append(problems, err)...)
}

// treeFolder is where Debian 12 and 13 keep the Pi's device trees.
const treeFolder = "usr/lib/linux-image-*/broadcom/"

// treePaths returns the device tree of each model that the image is for.
func treePaths(kernel string) ([]string, error) {
	pi3, err3 := find(kernel, treeFolder+"bcm2837-rpi-*.dtb")
	pi4, err4 := find(kernel, treeFolder+"bcm2711-rpi-*.dtb")
	return append(pi3, pi4...), errors.Join(err3, err4)
}

// packages names the Debian packages in the image, so that their source can be found.
func packages(from sources) ([]byte, error) {
	kernels, err := find(from.kernel, "usr/share/doc/linux-image-*")
	if err != nil {
		return nil, err
	}
	others, err := os.ReadFile(filepath.Join(from.raspi, "versions"))
	const heading = "This card holds unchanged files from these Debian packages. Debian publishes their source.\n" +
		"One driver is not theirs, and its source is rpi-throttled.c.\n\n"
	return withCRLF([]byte(heading + filepath.Base(kernels[0]) + "\n" + string(others))), err
}

func withCRLF(text []byte) []byte {
	return []byte(strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(string(text)))
}
