/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl scrub.
 */
#ifndef HY_SCRUB_H
#define HY_SCRUB_H

#include <stdbool.h>

/*
 * Scrubs a volume, or all those of a pool, or with no @name all volumes.  With @origin it compares
 * the clean copies with the origin too.  -EBADMSG if damage remains.
 */
int hy_scrub(const char *name, bool origin);

#endif
