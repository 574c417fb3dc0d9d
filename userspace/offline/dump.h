/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl dump: printing a member's metadata.
 */
#ifndef HY_DUMP_H
#define HY_DUMP_H

#include <stdbool.h>

/* With @entries, also prints each cached and each buffered block. */
int hy_dump(const char *device, bool entries);

#endif
