/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What others have written on a device, through libblkid.
 */
#ifndef HY_SIGNATURE_H
#define HY_SIGNATURE_H

#include "device.h"

#define HY_CONTENTS_SIZE 512

/* A value by libblkid's name for it, such as UUID or PART_ENTRY_UUID.  False if there is none. */
bool hy_signature_value(const struct hy_device *device, const char *name, char *value,
			size_t size);

/* Names the signature of a mirror's or an array's leg that lies outside the bytes given. */
bool hy_signature_of_raid(const struct hy_device *device, u64 start, u64 end, char *type,
			  size_t size);

/*
 * Names all that is there, as "gpt, ext4 'home' in partition 1".  Empty only if the
 * module would call it blank.
 */
int hy_signature_describe(const struct hy_device *device, char *text, size_t size);

/* Makes the device blank, durably. */
int hy_signature_wipe(const struct hy_device *device);

#endif
