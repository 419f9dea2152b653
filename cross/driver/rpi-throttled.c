// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Shows a Raspberry Pi's flags for under-voltage and throttling in the file
 * get_throttled, as Raspberry Pi OS does. Debian's kernel has no driver for them.
 */
#include <linux/module.h>
#include <linux/platform_device.h>
#include <soc/bcm2835/raspberrypi-firmware.h>

static ssize_t get_throttled_show(struct device *dev, struct device_attribute *attr, char *text)
{
	/* The question names the flags of the past that are to be cleared: none. */
	u32 flags = 0;
	int err = rpi_firmware_property(dev_get_drvdata(dev->parent), RPI_FIRMWARE_GET_THROTTLED, &flags, sizeof(flags));

	return err ? err : sysfs_emit(text, "%x\n", flags);
}
static DEVICE_ATTR_RO(get_throttled);

static struct attribute *throttled_attrs[] = { &dev_attr_get_throttled.attr, NULL };
ATTRIBUTE_GROUPS(throttled);

/* The firmware's driver makes a child of this name if the firmware has the flags. */
static struct platform_driver throttled_driver = {
	.driver = { .name = "raspberrypi-hwmon", .dev_groups = throttled_groups },
};
module_platform_driver(throttled_driver);

MODULE_ALIAS("platform:raspberrypi-hwmon");
MODULE_DESCRIPTION("Raspberry Pi under-voltage and throttling flags");
MODULE_LICENSE("Dual MIT/GPL");
