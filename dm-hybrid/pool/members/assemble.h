/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Assembly decides whether the devices of a table make a pool, and which one.  It reads the
 * devices and writes nothing, so a device that it refuses is left untouched.
 */
#ifndef HY_POOL_MEMBERS_ASSEMBLE_H
#define HY_POOL_MEMBERS_ASSEMBLE_H

#include "pool/members/members.h"

/*
 * Sets up @members from their superblocks, and plans the layout of those that are new.  Fills
 * in the @settings that the superblocks fix.  @starting is false for a trial run, while
 * another table may still be serving I/O.  @origin is a lone volume's, or else NULL.  Returns 0,
 * or an error with its cause in *@error.
 */
int hy_members_assemble(struct hy_members *members, struct hy_origin *origin,
			struct hy_settings *settings, bool starting, char **error);

#endif
