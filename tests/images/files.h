/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Simulated devices and volumes as files in the current directory.
 */
#ifndef IMAGES_FILES_H
#define IMAGES_FILES_H

#include "../sim/machine.h"

/* Fills each sector of a volume that may read as anything. */
#define UNSPECIFIED	0xee

FILE *open_output(const char *name);
void finish_file(FILE *file);

void save_device(struct device *device, const char *name);

/* What the volume must read as. */
void save_content(const struct machine *machine, const char *name);

/* A file that is not there is empty.  A NUL follows the content. */
char *load(const char *name, size_t *bytes);

#endif
