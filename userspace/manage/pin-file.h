/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where the host records what was pinned on a volume.  The file is named by the volume's UUID.
 */
#ifndef HY_PIN_FILE_H
#define HY_PIN_FILE_H

#include <limits.h>

struct hy_pin_file {
	char directory[PATH_MAX], path[PATH_MAX];
};

struct hy_pin_file hy_pin_file(const char *uuid);

/* A failure only warns. */
void hy_pin_file_delete(const char *uuid);

#endif
