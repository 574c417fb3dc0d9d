/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The places where the administrator has written a volume's path.
 */
#ifndef HY_MENTIONS_H
#define HY_MENTIONS_H

#include <stdbool.h>

/* Warns of each line that has the path of @old or of one of its partitions.  Is there any? */
bool hy_warn_of_mentions(const char *old, const char *new);

#endif
