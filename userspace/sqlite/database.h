/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A database file, whose writes go into a transaction of libhybrid.  vfs.c has the overview.
 */
#ifndef HY_VFS_DATABASE_H
#define HY_VFS_DATABASE_H

#include "journal.h"

extern const size_t hy_database_size;

int hy_database_open(sqlite3_file *file, const char *name, int flags, int *out_flags);

/* Where the database in @file keeps its journal, or NULL if it is not of this VFS. */
struct hy_journal **hy_database_journal(sqlite3_file *file);

#endif
