/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl pool create --from: making a pool of a lone volume's members, in place.
 *
 * The steps are: write the pool label, which nothing heeds yet; list the pool and the volume in it,
 * in one change of hybridtab; and start the pool, which converts the members.  After a crash, a
 * start goes on from whichever of hybridtab and the members is ahead.
 */
#ifndef HY_CONVERT_H
#define HY_CONVERT_H

#include "args.h"
#include "volume.h"

int hy_convert(const char *name, const struct hy_args *args);

/* For a running volume that hy_volume_is_half_converted(). */
int hy_convert_finish(struct hy_volume *volume);

/* Updates the entry of a stopped lone volume, given a @member that has become a pool's. */
int hy_convert_catch_up(struct hy_volume *volume, const struct hy_device *member);

#endif
