// SPDX-License-Identifier: GPL-2.0
/*
 * These lock the bytes that SQLite's file format sets aside, so they exclude
 * plain SQLite too.  They are locks of the open file, not of the process:
 * libhybrid closes descriptors of its own, which would drop POSIX locks.
 */
#include <errno.h>
#include <fcntl.h>

#include "lock.h"
#include "plain.h"

#define PENDING_BYTE	0x40000000
#define RESERVED_BYTE	(PENDING_BYTE + 1)
#define SHARED_START	(PENDING_BYTE + 2)
#define SHARED_BYTES	510
#define ALL_BYTES	(SHARED_START + SHARED_BYTES - PENDING_BYTE)

static int set(const struct hy_lock *lock, short type, off_t start, off_t length)
{
	struct flock range = { .l_type = type, .l_start = start, .l_len = length };

	if (!fcntl(lock->fd, F_OFD_SETLK, &range))
		return SQLITE_OK;
	if (type == F_UNLCK)
		return SQLITE_IOERR_UNLOCK;
	return errno == EAGAIN || errno == EACCES ? SQLITE_BUSY : SQLITE_IOERR_LOCK;
}

/* A writer that waits for the readers to leave holds the pending byte, to keep new ones out. */
static int share(const struct hy_lock *lock)
{
	int rc = set(lock, F_RDLCK, PENDING_BYTE, 1);

	if (rc)
		return rc;
	rc = set(lock, F_RDLCK, SHARED_START, SHARED_BYTES);
	return set(lock, F_UNLCK, PENDING_BYTE, 1) ?: rc;
}

static int exclude(struct hy_lock *lock)
{
	int rc;

	/* Usually there are no readers, and one call takes all the locks. */
	if (lock->level == SQLITE_LOCK_RESERVED && !set(lock, F_WRLCK, PENDING_BYTE, ALL_BYTES))
		return SQLITE_OK;

	rc = set(lock, F_WRLCK, PENDING_BYTE, 1);
	if (rc)
		return rc;

	/*
	 * Crash recovery comes here straight from a shared lock.  It must not reach a level
	 * that implies the reserved lock, which it does not hold.
	 */
	if (lock->level == SQLITE_LOCK_RESERVED)
		lock->level = SQLITE_LOCK_PENDING;
	return set(lock, F_WRLCK, SHARED_START, SHARED_BYTES);
}

int hy_lock_raise(struct hy_lock *lock, int level)
{
	int rc;

	if (level <= lock->level)
		return SQLITE_OK;

	if (level == SQLITE_LOCK_SHARED)
		rc = share(lock);
	else if (level == SQLITE_LOCK_RESERVED)
		rc = set(lock, F_WRLCK, RESERVED_BYTE, 1);
	else
		rc = exclude(lock);
	if (!rc)
		lock->level = level;
	return rc;
}

int hy_lock_lower(struct hy_lock *lock, int level)
{
	int rc;

	if (level >= lock->level)
		return SQLITE_OK;

	if (level == SQLITE_LOCK_NONE)
		rc = set(lock, F_UNLCK, PENDING_BYTE, ALL_BYTES);
	else
		rc = set(lock, F_RDLCK, SHARED_START, SHARED_BYTES) ?:
		     set(lock, F_UNLCK, PENDING_BYTE, SHARED_START - PENDING_BYTE);
	if (!rc)
		lock->level = level;
	return rc;
}

int hy_lock_is_reserved(const struct hy_lock *lock, int *reserved)
{
	struct flock range = { .l_type = F_WRLCK, .l_start = RESERVED_BYTE, .l_len = 1 };

	if (fcntl(lock->fd, F_OFD_GETLK, &range))
		return SQLITE_IOERR_CHECKRESERVEDLOCK;
	*reserved = range.l_type != F_UNLCK || lock->level > SQLITE_LOCK_SHARED;
	return SQLITE_OK;
}
