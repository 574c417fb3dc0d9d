/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The mark that keeps a stopped member from looking blank to other tools.
 *
 * wipefs, pvcreate and mkfs ask before they overwrite a device only if libblkid recognises its
 * contents, and libblkid does not know our superblock.  So a spare header block starts with the
 * magic of Novell's NSS.  libblkid reports that as "nss" whatever follows, and nothing in Linux
 * mounts, assembles or activates it.  dm-hybrid itself does not depend on the mark.
 */
#ifndef HY_MARK_H
#define HY_MARK_H

#include "device.h"

#define HY_MARK_TYPE "nss"

bool hy_mark_is_there(const struct hy_device *device, int fd);

/*
 * Writes the mark, unless its block holds something else.  Safe while the module uses the
 * member.
 */
int hy_mark_write(const struct hy_device *device);

#endif
