/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the program that loads the extension provides: its SQLite, and its default VFS.
 */
#ifndef HY_VFS_PLAIN_H
#define HY_VFS_PLAIN_H

#include <sqlite3ext.h>
#include <stdbool.h>
#include <stddef.h>

SQLITE_EXTENSION_INIT3

/* What plain SQLite uses.  It serves every file but a database. */
extern struct sqlite3_vfs *hy_plain_vfs;

#endif
