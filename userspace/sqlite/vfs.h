/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A SQLite VFS whose commits are libhybrid's.
 *
 * SQLite runs its usual rollback protocol, but the journal that it writes stays
 * in memory, and its writes to the database go into a transaction of libhybrid.
 * Until that commits, nothing on disk has changed, so a crash needs no journal.
 *
 * A transaction that libhybrid cannot take falls back: the journal is written to
 * its file after all, and the database is written in place.  From there on the
 * disk holds just what plain SQLite would have left.
 */
#ifndef HY_VFS_H
#define HY_VFS_H

#include <sqlite3ext.h>
#include <stdbool.h>
#include <stddef.h>

SQLITE_EXTENSION_INIT3

/* What plain SQLite uses.  It serves every file but a database. */
extern struct sqlite3_vfs *hy_plain_vfs;

struct hy_journal {
	sqlite3_file file;
	struct hy_journal **owner;	/* the database's pointer to it */
	const char *name;
	int flags;

	sqlite3_file *on_disk;		/* or NULL while it is in memory */
	bool unsynced;
	char *data;
	size_t length;
	size_t capacity;
};

int hy_journal_open(struct hy_journal *journal, struct hy_journal **owner, const char *name,
		    int flags, int *out_flags);

/* Moves a journal from memory to its file, durably. */
int hy_journal_write_out(struct hy_journal *journal);

/* Makes a journal on disk durable, unless it is. */
int hy_journal_sync(struct hy_journal *journal);

/* SQLite's locks on a database, as one of SQLITE_LOCK_*. */
struct hy_lock {
	int fd;
	int level;
};

int hy_lock_raise(struct hy_lock *lock, int level);
int hy_lock_lower(struct hy_lock *lock, int level);
int hy_lock_is_reserved(const struct hy_lock *lock, int *reserved);

extern const size_t hy_database_size;

int hy_database_open(sqlite3_file *file, const char *name, int flags, int *out_flags);

/* Where the database in @file keeps its journal, or NULL if it is not of this VFS. */
struct hy_journal **hy_database_journal(sqlite3_file *file);

#endif
