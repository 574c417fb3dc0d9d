// SPDX-License-Identifier: GPL-2.0
/* A rollback journal that is in memory until it is written out. */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "journal.h"

#define FIRST_CAPACITY	16384

/* The most that the plain VFS takes in one write. */
#define WRITE_CHUNK	65536

static struct hy_journal *to_journal(sqlite3_file *file)
{
	return (struct hy_journal *)file;
}

static int close_plain(sqlite3_file *plain)
{
	int rc = plain && plain->pMethods ? plain->pMethods->xClose(plain) : SQLITE_OK;

	free(plain);
	return rc;
}

static int open_plain(struct hy_journal *journal, int *out_flags)
{
	sqlite3_file *plain = calloc(1, hy_plain_vfs->szOsFile);
	int rc;

	if (!plain)
		return SQLITE_NOMEM;
	rc = hy_plain_vfs->xOpen(hy_plain_vfs, journal->name, plain, journal->flags, out_flags);
	if (rc)
		close_plain(plain);
	else
		journal->on_disk = plain;
	return rc;
}

int hy_journal_sync(struct hy_journal *journal)
{
	int rc;

	if (!journal->on_disk || !journal->unsynced)
		return SQLITE_OK;
	rc = journal->on_disk->pMethods->xSync(journal->on_disk, SQLITE_SYNC_FULL);
	journal->unsynced = rc;
	return rc;
}

int hy_journal_write_out(struct hy_journal *journal)
{
	int rc = open_plain(journal, NULL);
	sqlite3_file *plain = journal->on_disk;

	if (rc)
		return rc;

	journal->unsynced = true;
	rc = plain->pMethods->xTruncate(plain, 0);
	for (size_t done = 0; done < journal->length && !rc; done += WRITE_CHUNK)
		rc = plain->pMethods->xWrite(plain, journal->data + done,
					     MIN(journal->length - done, WRITE_CHUNK), done);
	if (!rc)
		rc = hy_journal_sync(journal);
	if (rc) {
		/* The rollback that follows needs the whole journal, which only memory has. */
		close_plain(plain);
		journal->on_disk = NULL;
		hy_plain_vfs->xDelete(hy_plain_vfs, journal->name, 1);
	}
	return rc;
}

static int journal_close(sqlite3_file *file)
{
	struct hy_journal *journal = to_journal(file);

	if (*journal->owner == journal)
		*journal->owner = NULL;
	free(journal->data);
	return close_plain(journal->on_disk);
}

static int journal_read(sqlite3_file *file, void *data, int length, sqlite3_int64 offset)
{
	struct hy_journal *journal = to_journal(file);
	sqlite3_int64 found = MIN(length, (sqlite3_int64)journal->length - offset);

	if (journal->on_disk)
		return journal->on_disk->pMethods->xRead(journal->on_disk, data, length, offset);

	if (found < length)
		memset(data, 0, length);
	if (found > 0)
		memcpy(data, journal->data + offset, found);
	return found < length ? SQLITE_IOERR_SHORT_READ : SQLITE_OK;
}

static int journal_write(sqlite3_file *file, const void *data, int length, sqlite3_int64 offset)
{
	struct hy_journal *journal = to_journal(file);
	size_t end = offset + length;

	journal->unsynced = true;
	if (journal->on_disk)
		return journal->on_disk->pMethods->xWrite(journal->on_disk, data, length, offset);

	if (end > journal->capacity) {
		size_t capacity = MAX(2 * end, FIRST_CAPACITY);
		char *larger = realloc(journal->data, capacity);

		if (!larger)
			return SQLITE_IOERR_NOMEM;
		journal->data = larger;
		journal->capacity = capacity;
	}
	if ((size_t)offset > journal->length)
		memset(journal->data + journal->length, 0, offset - journal->length);
	memcpy(journal->data + offset, data, length);
	journal->length = MAX(journal->length, end);
	return SQLITE_OK;
}

static int journal_truncate(sqlite3_file *file, sqlite3_int64 size)
{
	struct hy_journal *journal = to_journal(file);

	journal->unsynced = true;
	if (journal->on_disk)
		return journal->on_disk->pMethods->xTruncate(journal->on_disk, size);
	journal->length = MIN(journal->length, (size_t)size);
	return SQLITE_OK;
}

static int journal_sync(sqlite3_file *file, int flags)
{
	return hy_journal_sync(to_journal(file));
}

static int journal_size(sqlite3_file *file, sqlite3_int64 *size)
{
	struct hy_journal *journal = to_journal(file);

	if (journal->on_disk)
		return journal->on_disk->pMethods->xFileSize(journal->on_disk, size);
	*size = journal->length;
	return SQLITE_OK;
}

static int journal_control(sqlite3_file *file, int operation, void *argument)
{
	return SQLITE_NOTFOUND;
}

static int journal_characteristics(sqlite3_file *file)
{
	return 0;
}

/* SQLite locks only the database, and asks only that for a sector size. */
static const sqlite3_io_methods methods = {
	.iVersion = 1,
	.xClose = journal_close,
	.xRead = journal_read,
	.xWrite = journal_write,
	.xTruncate = journal_truncate,
	.xSync = journal_sync,
	.xFileSize = journal_size,
	.xFileControl = journal_control,
	.xDeviceCharacteristics = journal_characteristics,
};

int hy_journal_open(struct hy_journal *journal, struct hy_journal **owner, const char *name,
		    int flags, int *out_flags)
{
	*journal = (struct hy_journal) {
		.owner = owner,
		.name = name,
		.flags = flags,
		.unsynced = true,
	};

	if (out_flags)
		*out_flags = flags;
	/* Without this flag, SQLite is opening a journal file that a crash left behind. */
	if (!(flags & SQLITE_OPEN_CREATE)) {
		int rc = open_plain(journal, out_flags);

		if (rc)
			return rc;
	}
	journal->file.pMethods = &methods;
	*owner = journal;
	return SQLITE_OK;
}
