/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A database's rollback journal, which stays in memory unless a commit has to fall back.
 */
#ifndef HY_VFS_JOURNAL_H
#define HY_VFS_JOURNAL_H

#include "plain.h"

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

#endif
