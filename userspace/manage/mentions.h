/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The places where the administrator has written a volume's path.
 */
#ifndef HY_MENTIONS_H
#define HY_MENTIONS_H

/* Warns of each line that names the volume @old, or one of its partitions, by path. */
void hy_warn_of_mentions(const char *old, const char *new);

#endif
