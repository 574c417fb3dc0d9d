// SPDX-License-Identifier: GPL-2.0
/*
 * The database file.  vfs.c explains how it works with its journal.
 */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <libhybrid.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "database.h"
#include "header.h"
#include "libhybrid/transaction.h"
#include "lock.h"

#define NO_SIZE		(-1)

struct write {
	sqlite3_int64 offset;
	int length;
};

struct database {
	sqlite3_file file;
	const char *name;
	int fd;				/* for locks, and for writing in place */
	ino_t inode;
	struct hybrid_file *hybrid;	/* NULL if read-only */
	struct hy_lock lock;
	struct hy_journal *journal;

	int directory;
	struct timespec directory_synced;	/* its ctime at the last sync */
	bool has_journal_file;			/* at that sync */

	/* What SQLite has written and the disk has not seen. */
	struct hybrid_transaction *transaction;
	struct write *writes;
	size_t nr_writes;
	size_t max_writes;
	sqlite3_int64 size;		/* or NO_SIZE if nothing is pending */
	sqlite3_int64 old_size;
};

const size_t hy_database_size = sizeof(struct database);

static struct database *to_database(sqlite3_file *file)
{
	return (struct database *)file;
}

static bool is_full(int error)
{
	return error == ENOSPC || error == EDQUOT || error == E2BIG;
}

/* SQLite's errors are only numbers.  The cause goes to its log. */
static int system_error(const struct database *db, int rc)
{
	int error = errno;

	sqlite3_log(rc, "hybrid: %s: %s", db->name, strerror(error));
	return is_full(error) ? SQLITE_FULL : rc;
}

static int library_error(int r, int rc)
{
	sqlite3_log(rc, "hybrid: %s", hybrid_error());
	return is_full(-r) ? SQLITE_FULL : rc;
}

static bool is_in_place(const struct database *db)
{
	return db->journal && db->journal->on_disk;
}

static int database_size(sqlite3_file *file, sqlite3_int64 *size)
{
	struct database *db = to_database(file);

	*size = db->size != NO_SIZE ? db->size : lseek(db->fd, 0, SEEK_END);
	return *size < 0 ? system_error(db, SQLITE_IOERR_FSTAT) : SQLITE_OK;
}

static int begin(struct database *db)
{
	int rc;

	if (db->transaction)
		return SQLITE_OK;
	rc = database_size(&db->file, &db->old_size);
	if (rc)
		return rc;
	if (hybrid_begin(&db->transaction))
		return SQLITE_IOERR_NOMEM;
	/* SQLite's lock covers the whole file, and SQLite maps it only for reading. */
	db->transaction->sole_writer = true;
	db->size = db->old_size;
	return SQLITE_OK;
}

static void forget(struct database *db)
{
	hybrid_abort(db->transaction);
	db->transaction = NULL;
	db->nr_writes = 0;
	db->size = NO_SIZE;
}

static int database_read(sqlite3_file *file, void *data, int length, sqlite3_int64 offset)
{
	struct database *db = to_database(file);
	ssize_t found;

	if (db->hybrid) {
		found = hybrid_read(db->transaction, db->hybrid, data, length, offset);
		if (found < 0)
			return library_error(found, SQLITE_IOERR_READ);
	} else {
		found = pread(db->fd, data, length, offset);
		if (found < 0)
			return system_error(db, SQLITE_IOERR_READ);
	}

	if (db->size != NO_SIZE)
		found = MAX(MIN(found, db->size - offset), 0);
	memset(data + found, 0, length - found);
	return found < length ? SQLITE_IOERR_SHORT_READ : SQLITE_OK;
}

static int write_in_place(struct database *db, const char *data, int length, sqlite3_int64 offset)
{
	for (int done = 0; done < length;) {
		ssize_t written = pwrite(db->fd, data + done, length - done, offset + done);

		if (written < 0)
			return system_error(db, SQLITE_IOERR_WRITE);
		done += written;
	}
	return SQLITE_OK;
}

static int resize(struct database *db, sqlite3_int64 size)
{
	return ftruncate(db->fd, size) ? system_error(db, SQLITE_IOERR_TRUNCATE) : SQLITE_OK;
}

static int replay_in_place(struct database *db)
{
	char *page = malloc(HY_MAX_PAGE_SIZE);
	int rc = page ? SQLITE_OK : SQLITE_IOERR_NOMEM;

	for (size_t i = 0; i < db->nr_writes && !rc; i++) {
		const struct write *write = &db->writes[i];
		ssize_t r = hybrid_read(db->transaction, db->hybrid, page, write->length,
					write->offset);

		rc = r < 0 ? library_error(r, SQLITE_IOERR_READ) :
			     write_in_place(db, page, write->length, write->offset);
	}
	free(page);
	return rc ?: resize(db, db->size);
}

/*
 * Switches this transaction to a journal file and writes in place.  That is safe at any write,
 * because SQLite journals each page before it writes it.
 */
static int fall_back(struct database *db, const char *cause)
{
	int rc;

	sqlite3_log(SQLITE_NOTICE, "hybrid: this transaction uses a journal file: %s", cause);
	rc = hy_journal_write_out(db->journal);
	if (rc)
		return rc;
	rc = replay_in_place(db);
	forget(db);
	return rc;
}

/* With journal_mode OFF or MEMORY there is nothing to fall back on. */
static int fall_back_or_fail(struct database *db, int r)
{
	if (db->journal && r != -EIO)
		return fall_back(db, hybrid_error());

	/* SQLite now gives up the transaction, and may have no journal to undo it with. */
	forget(db);
	return library_error(r, SQLITE_IOERR_WRITE);
}

static int database_write(sqlite3_file *file, const void *data, int length, sqlite3_int64 offset)
{
	struct database *db = to_database(file);
	int rc, r;

	if (!db->hybrid || length > HY_MAX_PAGE_SIZE)
		return SQLITE_IOERR_WRITE;
	if (is_in_place(db))
		return hy_journal_sync(db->journal) ?: write_in_place(db, data, length, offset);

	rc = begin(db);
	if (rc)
		return rc;
	if (db->nr_writes == db->max_writes) {
		size_t more = 2 * db->max_writes + 16;
		struct write *writes = reallocarray(db->writes, more, sizeof(*writes));

		if (!writes)
			return SQLITE_IOERR_NOMEM;
		db->writes = writes;
		db->max_writes = more;
	}

	r = hybrid_write(db->transaction, db->hybrid, data, length, offset);
	if (r)
		return fall_back_or_fail(db, r) ?: write_in_place(db, data, length, offset);
	db->writes[db->nr_writes++] = (struct write) { offset, length };
	db->size = MAX(db->size, offset + length);
	return SQLITE_OK;
}

static int database_truncate(sqlite3_file *file, sqlite3_int64 size)
{
	struct database *db = to_database(file);
	int rc;

	if (is_in_place(db))
		return hy_journal_sync(db->journal) ?: resize(db, size);
	rc = begin(db);
	if (!rc)
		db->size = size;
	return rc;
}

static int sync_journal_file(struct database *db)
{
	int fd = open(sqlite3_filename_journal(db->name), O_RDONLY | O_CLOEXEC);
	int rc = SQLITE_OK;

	db->has_journal_file = fd >= 0 || errno != ENOENT;
	if (db->has_journal_file && (fd < 0 || fsync(fd)))
		rc = system_error(db, SQLITE_IOERR_FSYNC);
	if (fd >= 0)
		close(fd);
	return rc;
}

/*
 * Plain SQLite may remove or empty its journal without syncing that.  If a crash brought the
 * journal back, it would be replayed over our later commits.  So make its removal durable.
 */
static int bury_journals(struct database *db)
{
	struct timespec now;
	struct stat status;
	int rc;

	if (fstat(db->directory, &status))
		return system_error(db, SQLITE_IOERR_DIR_FSYNC);
	if (status.st_ctim.tv_sec == db->directory_synced.tv_sec &&
	    status.st_ctim.tv_nsec == db->directory_synced.tv_nsec)
		return db->has_journal_file ? sync_journal_file(db) : SQLITE_OK;

	clock_gettime(CLOCK_REALTIME_COARSE, &now);
	rc = sync_journal_file(db);
	if (rc)
		return rc;
	if (fsync(db->directory))
		return system_error(db, SQLITE_IOERR_DIR_FSYNC);

	/*
	 * Remember the ctime only once its clock tick has passed (a whole second, on old ext4).
	 * Until then another change could get the same ctime, and be missed.
	 */
	if (now.tv_sec != status.st_ctim.tv_sec ||
	    (status.st_ctim.tv_nsec && now.tv_nsec > status.st_ctim.tv_nsec))
		db->directory_synced = status.st_ctim;
	return SQLITE_OK;
}

/*
 * A crash may leave behind the zeroes that the file was extended with.  SQLite ignores them if
 * a header gives the database's length.  So an empty file first gets a header.
 */
static int write_first_page(struct database *db)
{
	char *page = aligned_alloc(HYBRID_BLOCK_SIZE, HY_MAX_PAGE_SIZE);
	size_t length;
	int rc;

	if (!page)
		return SQLITE_IOERR_NOMEM;
	rc = database_read(&db->file, page, HY_HEADER_SIZE, 0);
	length = rc ? 0 : roundup(hy_header_make_empty(page), HYBRID_BLOCK_SIZE);

	/* Use direct I/O, or ext4 could make the new length durable before the data. */
	if (length) {
		rc = fcntl(db->fd, F_SETFL, O_DIRECT) ? system_error(db, SQLITE_IOERR_WRITE) :
							write_in_place(db, page, length, 0);
		fcntl(db->fd, F_SETFL, 0);
		db->old_size = length;
	}
	free(page);
	return rc;
}

static int commit_writes(struct database *db)
{
	int rc = bury_journals(db), r;

	if (!rc && !db->old_size)
		rc = write_first_page(db);
	if (rc)
		return rc;

	r = hybrid_commit(db->transaction);
	if (r)
		return fall_back_or_fail(db, r);
	db->transaction = NULL;
	return SQLITE_OK;
}

/* Truncates last.  A crash before that only leaves unused pages past the header's page count. */
static int commit(struct database *db)
{
	sqlite3_int64 size = db->size, on_disk = db->old_size;
	int rc = SQLITE_OK;

	if (!db->transaction)
		return SQLITE_OK;

	/* The rollback of a database's first transaction leaves nothing to commit. */
	if (db->nr_writes && size) {
		rc = commit_writes(db);
		on_disk = db->old_size;
		for (size_t i = 0; i < db->nr_writes; i++)
			on_disk = MAX(on_disk, db->writes[i].offset + db->writes[i].length);
	}
	forget(db);
	return rc || size == on_disk ? rc : resize(db, size);
}

/*
 * A transaction over several databases commits later, by removing @super_journal.  It must be
 * able to roll back until then, so it needs a real journal.
 */
static int make_durable(struct database *db, const char *super_journal)
{
	int rc;

	if (super_journal && db->journal && db->transaction)
		rc = fall_back(db, "it spans several databases");
	else
		rc = commit(db);
	if (!rc && is_in_place(db) && fdatasync(db->fd))
		rc = system_error(db, SQLITE_IOERR_FSYNC);
	return rc;
}

/* Nothing to do: SQLITE_FCNTL_SYNC always comes first, and has made the data durable. */
static int database_sync(sqlite3_file *file, int flags)
{
	return SQLITE_OK;
}

static int refuse_wal(char **pragma)
{
	if (sqlite3_stricmp(pragma[1], "journal_mode") || sqlite3_stricmp(pragma[2], "wal"))
		return SQLITE_NOTFOUND;
	pragma[0] = sqlite3_mprintf("the hybrid VFS has no WAL mode, and needs none");
	return SQLITE_ERROR;
}

static int has_moved(const struct database *db)
{
	struct stat named;

	return stat(db->name, &named) || named.st_ino != db->inode;
}

static int database_control(sqlite3_file *file, int operation, void *argument)
{
	struct database *db = to_database(file);

	switch (operation) {
	case SQLITE_FCNTL_SYNC:			/* comes even with synchronous=OFF */
		return make_durable(db, argument);
	case SQLITE_FCNTL_COMMIT_PHASETWO:	/* follows the truncation of either file */
		return commit(db) ?: db->journal ? hy_journal_sync(db->journal) : SQLITE_OK;
	case SQLITE_FCNTL_PRAGMA:
		return refuse_wal(argument);
	case SQLITE_FCNTL_HAS_MOVED:
		*(int *)argument = has_moved(db);
		return SQLITE_OK;
	case SQLITE_FCNTL_VFSNAME:
		*(char **)argument = sqlite3_mprintf("hybrid");
		return SQLITE_OK;
	default:
		return SQLITE_NOTFOUND;
	}
}

static int database_lock(sqlite3_file *file, int level)
{
	return hy_lock_raise(&to_database(file)->lock, level);
}

static int database_unlock(sqlite3_file *file, int level)
{
	struct database *db = to_database(file);

	forget(db);
	return hy_lock_lower(&db->lock, level);
}

static int database_is_reserved(sqlite3_file *file, int *reserved)
{
	return hy_lock_is_reserved(&to_database(file)->lock, reserved);
}

static int database_sector_size(sqlite3_file *file)
{
	return HYBRID_BLOCK_SIZE;
}

static int database_characteristics(sqlite3_file *file)
{
	return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

static int database_close(sqlite3_file *file)
{
	struct database *db = to_database(file);

	/* Unlock explicitly: a child process may share the descriptor, and so keep the locks. */
	database_unlock(file, SQLITE_LOCK_NONE);
	hybrid_close(db->hybrid);
	if (db->directory >= 0)
		close(db->directory);
	close(db->fd);
	free(db->writes);
	return SQLITE_OK;
}

/* Version 1 of the methods has no shared memory and no mmap, so SQLite uses neither. */
static const sqlite3_io_methods methods = {
	.iVersion = 1,
	.xClose = database_close,
	.xRead = database_read,
	.xWrite = database_write,
	.xTruncate = database_truncate,
	.xSync = database_sync,
	.xFileSize = database_size,
	.xLock = database_lock,
	.xUnlock = database_unlock,
	.xCheckReservedLock = database_is_reserved,
	.xFileControl = database_control,
	.xSectorSize = database_sector_size,
	.xDeviceCharacteristics = database_characteristics,
};

struct hy_journal **hy_database_journal(sqlite3_file *file)
{
	return file->pMethods == &methods ? &to_database(file)->journal : NULL;
}

static int open_for_writing(struct database *db)
{
	int r = hybrid_open(db->name, &db->hybrid);
	char *path;

	if (r)
		return library_error(r, SQLITE_CANTOPEN);
	path = strdup(db->name);
	if (!path)
		return SQLITE_NOMEM;
	db->directory = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	free(path);
	return db->directory < 0 ? system_error(db, SQLITE_CANTOPEN) : SQLITE_OK;
}

/* A stray message to a closed standard stream must not land in the database. */
static int open_above_streams(const char *name, int flags)
{
	int fd = open(name, flags | O_CLOEXEC | O_NOFOLLOW, 0644), low = fd;

	if (fd >= 0 && fd <= STDERR_FILENO) {
		fd = fcntl(low, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
		close(low);
	}
	return fd;
}

int hy_database_open(sqlite3_file *file, const char *name, int flags, int *out_flags)
{
	struct database *db = to_database(file);
	bool writing = flags & SQLITE_OPEN_READWRITE;
	int mode = writing ? O_RDWR : O_RDONLY;
	struct stat status;
	int rc;

	*db = (struct database) { .name = name, .directory = -1, .size = NO_SIZE };
	db->fd = open_above_streams(name, mode | (flags & SQLITE_OPEN_CREATE ? O_CREAT : 0));
	if (db->fd < 0)
		return system_error(db, SQLITE_CANTOPEN);
	db->lock.fd = db->fd;

	if (fstat(db->fd, &status))
		rc = system_error(db, SQLITE_CANTOPEN);
	else
		rc = writing ? open_for_writing(db) : SQLITE_OK;
	if (rc) {
		database_close(file);
		return rc;
	}
	db->inode = status.st_ino;
	if (out_flags)
		*out_flags = flags;
	file->pMethods = &methods;
	return SQLITE_OK;
}
