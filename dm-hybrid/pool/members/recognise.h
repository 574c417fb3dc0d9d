/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whether an origin is its volume's, and is as the volume left it.  This only reads.
 */
#ifndef HY_POOL_MEMBERS_RECOGNISE_H
#define HY_POOL_MEMBERS_RECOGNISE_H

#include "pool/members/members.h"

/* What the pool may keep of the volume. */
enum hy_recognition {
	HY_KEEP_ALL,
	HY_KEEP_DIRTY,
	HY_KEEP_NOTHING,
};

/*
 * @starting is false for a trial run, while another table may still be serving I/O.  Returns an
 * enum hy_recognition, or an error with its cause in *@error.  Holds no lock while it waits for
 * the origin.
 */
int hy_recognise(struct hy_members *members, struct hy_origin *origin,
		 const struct hy_settings *settings, bool starting, char **error);

#endif
