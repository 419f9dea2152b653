//go:build emulated

package main

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const kernelDir = "../../.cache/kernel"

// parts has the beginnings of the names of each part's nodes.
var parts = map[string][]string{
	"card": {"mmc@"}, "Ethernet": {"ethernet@", "mdio@"}, "USB": {"usb@", "pcie@"}, "GPIO": {"gpio@"}, "thermal": {"thermal@", "avs-monitor@"},
	"watchdog": {"watchdog@"}, "firmware": {"firmware"}, "LED": {"leds"}, "serial port": {"serial@"},
}

// absent has the parts that a model does not have.
var absent = map[string][]string{
	"bcm2837-rpi-3-b": nil, "bcm2837-rpi-3-b-plus": nil, "bcm2711-rpi-4-b": nil, "bcm2711-rpi-400": nil, "bcm2711-rpi-cm4-io": nil,
	"bcm2837-rpi-3-a-plus": {"Ethernet"}, "bcm2837-rpi-zero-2-w": {"Ethernet"}, "bcm2837-rpi-cm3-io3": {"Ethernet", "LED"},
}

// behind has the devices that are in no tree, as the driver of a node makes or finds them.
var behind = map[string][]string{
	"brcm,bcm2835-pm-wdt":          {"platform:bcm2835-wdt"},
	"raspberrypi,bcm2835-firmware": {"platform:raspberrypi-hwmon", "platform:raspberrypi-cpufreq", "platform:cpufreq-dt"},
	"brcm,bcm2711-pcie":            {"pci:v00001106d00003483sv00001106sd00003483bc0Csc03i30"}, // the VL805, for USB
	"brcm,bcm2711-avs-monitor":     {"of:NthermalT(null)Cbrcm,bcm2711-thermal"},
	"brcm,bcm2711-genet-v5":        {phy(0x600d84a2)}, // BCM54213PE
	"usb424,ec00":                  {phy(0x0007c0c3)}, // that in the LAN9514
	"usb424,7800":                  {phy(0x0007c132)}, // that in the LAN7515
}

func phy(id uint32) string { return fmt.Sprintf("mdio:%032b", id) }

func usb(vendor, product, class string) string {
	return fmt.Sprintf("usb:v%04sp%04sd0100dc00dsc00dp00ic%sin00", strings.ToUpper(vendor), strings.ToUpper(product), class)
}

const (
	vendorClass = "FFiscFFip00"
	hubClass    = "09isc00ip00"
)

// driverSet is what an image can drive.
type driverSet struct {
	builtIn map[string]bool // by compatible
	aliases map[moduleName][]string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// imageDrivers goes by the lists that a board loads.
func imageDrivers() driverSet {
	set := driverSet{map[string]bool{"arm,primecell": true, "fixed-clock": true, "syscon": true}, map[moduleName][]string{}} // these go by other means
	kernel := must(os.ReadFile(must(find(kernelDir, "boot/vmlinuz-*"))[0]))
	// A driver that is built in has a struct of_device_id: 64 empty bytes, and 128 for the text.
	for at, empty := 0, make([]byte, 64); at+192 < len(kernel); at += 8 {
		if text, rest, _ := bytes.Cut(kernel[at+64:][:128], empty[:1]); len(text) > 0 && bytes.HasPrefix(kernel[at:], empty) && bytes.HasPrefix(rest, empty) {
			set.builtIn[string(text)] = true
		}
	}
	root := must(moduleFiles(kernelDir, stages))
	for _, stage := range stages {
		for file := range strings.FieldsSeq(string(root["modules/"+stage.name+".order"])) {
			set.aliases[nameOf(file)] = must(moduleInfo(root["modules/"+file], strings.HasSuffix(file, ".xz"), "alias"))
		}
	}
	return set
}

func (s driverSet) hasModule(device string) bool {
	for _, patterns := range s.aliases {
		for _, pattern := range patterns {
			if matches, _ := path.Match(pattern, device); matches {
				return true
			}
		}
	}
	return false
}

func (s driverSet) drives(compatible string) bool {
	if vendor, product, ok := strings.Cut(strings.TrimPrefix(compatible, "usb"), ","); ok && strings.HasPrefix(compatible, "usb") {
		isHub := strings.HasSuffix(product, "514")
		return s.hasModule(usb(vendor, product, map[bool]string{true: hubClass, false: vendorClass}[isHub]))
	}
	return s.builtIn[compatible] || s.hasModule("of:NnodeT(null)C"+compatible)
}

// lacks returns the devices without a driver among some nodes and all that they depend on.
func (s driverSet) lacks(t tree, nodes []*node) (devices []string) {
	for i := 0; i < len(nodes); i++ {
		n := nodes[i]
		// A bus is no device, though a node may be both.
		own := slices.DeleteFunc(n.compatible(), func(name string) bool { return name == "simple-mfd" })
		if len(own) > 0 && !slices.ContainsFunc(own, s.drives) {
			devices = append(devices, own[0])
		}
		for _, name := range own {
			devices = append(devices, slices.DeleteFunc(slices.Clone(behind[name]), s.hasModule)...)
		}
		for _, supplier := range t.suppliers(n) {
			if supplier.enabled() && !slices.Contains(nodes, supplier) {
				nodes = append(nodes, supplier)
			}
		}
	}
	return devices
}

// troubles walks the tree of each model that the card has one for.
func (s driverSet) troubles() (found []string) {
	paths := must(treePaths(kernelDir))
	if len(paths) < len(absent) {
		found = append(found, fmt.Sprintf("a model has no tree among %q", paths))
	}
	for _, file := range paths {
		model, t := strings.TrimSuffix(filepath.Base(file), ".dtb"), readTree(must(os.ReadFile(file)))
		for part, names := range parts {
			nodes := slices.DeleteFunc(slices.Clone(t), func(n *node) bool {
				return !n.enabled() || len(n.compatible()) == 0 ||
					!slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(n.name, name) })
			})
			if len(nodes) == 0 && !slices.Contains(absent[model], part) {
				found = append(found, fmt.Sprintf("%s: %s: the tree has none", model, part))
			}
			for _, device := range s.lacks(t, nodes) {
				found = append(found, fmt.Sprintf("%s: %s: no driver for %s", model, part, device))
			}
		}
	}
	return found
}

func TestTheImageHasItsDrivers(t *testing.T) {
	set := imageDrivers()
	t.Run("of every model", func(t *testing.T) {
		for _, trouble := range set.troubles() {
			t.Error(trouble)
		}
	})
	t.Run("of common USB devices", func(t *testing.T) {
		for name, device := range map[string]string{
			"RTL8152": usb("0bda", "8152", vendorClass), "RTL8153": usb("0bda", "8153", vendorClass), "RTL8156": usb("0bda", "8156", vendorClass),
			"AX88772B": usb("0b95", "772b", vendorClass), "its PHY": phy(0x003b1881), "AX88179": usb("0b95", "1790", vendorClass),
			"LAN7500": usb("0424", "7500", vendorClass), "SR9700": usb("0fe6", "9700", vendorClass),
			"CDC ECM": usb("1", "1", "02isc06ip00"), "CDC NCM": usb("1", "1", "02isc0Dip00"),
			"u-blox 8": usb("1546", "01a8", "02isc02ip01"), "PL2303": usb("067b", "2303", vendorClass), "CP2102": usb("10c4", "ea60", vendorClass),
			"FT232R": usb("0403", "6001", vendorClass), "CH340": usb("1a86", "7523", vendorClass),
		} {
			if !set.hasModule(device) {
				t.Errorf("no driver for %s", name)
			}
		}
	})
	t.Run("and the walk misses each", func(t *testing.T) {
		for module, want := range map[moduleName]string{
			"bcm2835": "zero-2-w: card", "sdhci_iproc": "4-b: card", "gpio_regulator": "4-b: card", "fixed": "4-b: card",
			"smsc95xx": "3-b: Ethernet", "lan78xx": "3-b-plus: Ethernet", "genet": "4-b: Ethernet", "broadcom": "4-b: Ethernet",
			"dwc2": "zero-2-w: USB", "phy_generic": "zero-2-w: USB", "xhci_pci": "4-b: USB",
			"bcm2835_thermal": "3-b: thermal", "bcm2711_thermal": "400: thermal", "bcm2835_wdt": "4-b: watchdog", "rpi_throttled": "3-b: firmware",
		} {
			without := driverSet{set.builtIn, maps.Clone(set.aliases)}
			delete(without.aliases, module)
			if found := fmt.Sprint(without.troubles()); !strings.Contains(found, want) {
				t.Errorf("without %s, want %q in %s", module, want, found)
			}
		}
	})
}
