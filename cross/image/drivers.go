package main

import "slices"

// stage is the drivers that firmware/boot loads at one time, in their order.
type stage struct {
	name    string
	drivers []string
}

// stages put first what lets a board tell of its trouble. Nothing loads a module on demand, so they name too what a
// driver asks for at run time: a PHY's driver comes before its MAC, or the generic one takes the PHY.
var stages = []stage{
	{"led", []string{"leds-gpio"}},
	{"card", []string{"fixed", "gpio-regulator", "bcm2835", "sdhci-iproc", "virtio_blk", "vfat", "nls_cp437", "nls_ascii", "nls_utf8"}},
	{"other", slices.Concat(
		[]string{"reset-raspberrypi", "bcm2835-rng", "iproc-rng200"}, // what other devices wait for
		[]string{"ledtrig-timer", "bcm2835_wdt"},
		[]string{"cpufreq-dt", "raspberrypi-cpufreq", "bcm2835_thermal", "bcm2711_thermal", "rpi-throttled"},
		[]string{"smsc", "smsc95xx", "microchip", "lan78xx"}, // Ethernet on the Pi 3 and 3B+
		[]string{"broadcom", "mdio-bcm-unimac", "genet"},     // and on the Pi 4
		usbEthernet,
		usbSerial,
		[]string{"usbhid", "hid-generic"}, // a keyboard, for Ctrl-Alt-Del
		[]string{"phy-generic", "dwc2", "xhci-pci"}, // last, so that each USB device finds its best driver there
		[]string{"virtio_net", "i6300esb"},          // QEMU
	)},
}

// usbEthernet has the drivers of a chip before those of a class, which the same adapter may offer too.
var usbEthernet = []string{
	"r8152", "rtl8150", "ax88796b", "asix", "ax88179_178a", "smsc75xx", "aqc111", "dm9601", "sr9700", "mcs7830", "cdc_ether", "cdc_ncm",
}

// usbSerial is what GPS receivers have: u-blox's are cdc-acm, and the others have one of these bridges.
var usbSerial = []string{"cdc-acm", "pl2303", "cp210x", "ftdi_sio", "ch341"}
