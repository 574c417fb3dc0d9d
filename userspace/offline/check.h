/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl check: verifying, and repairing, members that are not in use.
 */
#ifndef HY_CHECK_H
#define HY_CHECK_H

#include <stdbool.h>

/* @devices is one member, or both members of a volume. */
int hy_check(char *const devices[], unsigned int count, bool repair);

#endif
