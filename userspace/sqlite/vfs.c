// SPDX-License-Identifier: GPL-2.0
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
 *
 * This file has the entry point, and chooses the methods for each kind of file.
 */
#include <sys/param.h>

#include "database.h"

/* The first release that has sqlite3_database_file_object(). */
#define OLDEST_SQLITE 3032000

static int vfs_open(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags,
		    int *out_flags)
{
	struct hy_journal **owner;

	file->pMethods = NULL;
	if (name && (flags & SQLITE_OPEN_MAIN_DB))
		return hy_database_open(file, name, flags, out_flags);

	if (flags & SQLITE_OPEN_WAL) {
		sqlite3_log(SQLITE_CANTOPEN,
			    "hybrid: %s: leave WAL mode first, with 'PRAGMA journal_mode=DELETE' in plain SQLite",
			    name);
		return SQLITE_CANTOPEN;
	}

	if (name && (flags & SQLITE_OPEN_MAIN_JOURNAL)) {
		owner = hy_database_journal(sqlite3_database_file_object(name));
		if (owner)
			return hy_journal_open((struct hy_journal *)file, owner, name, flags,
					       out_flags);
	}
	return hy_plain_vfs->xOpen(hy_plain_vfs, name, file, flags, out_flags);
}

/*
 * Most journals exist only in memory, so a missing file is no error.  For a journal on disk the
 * removal is the commit, so it is always synced, whatever SQLite asks.
 */
static int vfs_delete(sqlite3_vfs *vfs, const char *name, int sync_directory)
{
	int rc = hy_plain_vfs->xDelete(hy_plain_vfs, name, 1);

	return rc == SQLITE_IOERR_DELETE_NOENT ? SQLITE_OK : rc;
}

int sqlite3_hybridvfs_init(struct sqlite3 *db, char **error,
			   const struct sqlite3_api_routines *api);

int sqlite3_hybridvfs_init(struct sqlite3 *db, char **error, const struct sqlite3_api_routines *api)
{
	static sqlite3_vfs vfs;
	sqlite3_mutex *mutex;

	SQLITE_EXTENSION_INIT2(api);
	if (sqlite3_libversion_number() < OLDEST_SQLITE || !sqlite3_vfs_find("unix")) {
		*error = sqlite3_mprintf("the hybrid VFS needs SQLite 3.32 or later, for Unix");
		return SQLITE_ERROR;
	}

	mutex = sqlite3_mutex_alloc(SQLITE_MUTEX_STATIC_VFS2);
	sqlite3_mutex_enter(mutex);
	if (!hy_plain_vfs) {
		/* Copy the unix VFS.  The methods that we keep ignore their VFS argument. */
		hy_plain_vfs = sqlite3_vfs_find("unix");
		vfs = *hy_plain_vfs;
		vfs.zName = "hybrid";
		vfs.szOsFile = MAX((size_t)vfs.szOsFile,
				   MAX(hy_database_size, sizeof(struct hy_journal)));
		vfs.xOpen = vfs_open;
		vfs.xDelete = vfs_delete;
	}
	sqlite3_mutex_leave(mutex);

	if (sqlite3_vfs_find(vfs.zName))
		return SQLITE_OK_LOAD_PERMANENTLY;
	return sqlite3_vfs_register(&vfs, 0) ?: SQLITE_OK_LOAD_PERMANENTLY;
}
