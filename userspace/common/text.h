/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Small text files, which are read and replaced whole.
 */
#ifndef HY_TEXT_H
#define HY_TEXT_H

#include <stddef.h>

/* Always ends with a NUL that is not counted. */
struct hy_text {
	char *text;
	size_t bytes;
};

/*
 * Reads up to one byte past @limit, so that the caller can tell a file that exceeds it.
 * A file that does not exist is empty.  The caller frees the text, also after a failure.
 */
int hy_text_read(const char *path, size_t limit, struct hy_text *file);

/*
 * Replaces the file atomically and durably.  Keeps its mode, and follows a symbolic link
 * instead of replacing it.  Takes no lock.
 */
int hy_text_replace(const char *name, const char *text, size_t bytes);

void hy_make_parents(const char *name);

#endif
