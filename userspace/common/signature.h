/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The signatures of file systems, arrays and partition tables on a device, through libblkid.
 */
#ifndef HY_SIGNATURE_H
#define HY_SIGNATURE_H

#include "device.h"

#define HY_CONTENTS_SIZE 512

/* Looks up a libblkid tag, such as UUID or PART_ENTRY_UUID.  Returns false if there is none. */
bool hy_signature_value(const struct hy_device *device, const char *name, char *value,
			size_t size);

/* Finds a RAID or DRBD signature outside bytes @start to @end, and gives its type. */
bool hy_signature_of_raid(const struct hy_device *device, u64 start, u64 end, char *type,
			  size_t size);

/*
 * Describes what is on the device, as "gpt, ext4 'home' in partition 1".  The text is empty
 * only if the module would accept the device as blank.
 */
int hy_signature_describe(const struct hy_device *device, char *text, size_t size);

/* Makes the device blank, durably. */
int hy_signature_wipe(const struct hy_device *device);

#endif
