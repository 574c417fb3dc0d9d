/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl rename.
 */
#ifndef HY_RENAME_H
#define HY_RENAME_H

/* In place of a name that several share.  A pool may have the UUID of one of its volumes. */
#define HY_BY_UUID	"UUID="
#define HY_BY_POOL_UUID	"POOL="

/* @old is the name of a volume or a pool, or one of those two and its UUID. */
int hy_rename(const char *old, const char *new);

#endif
