/* SPDX-License-Identifier: GPL-2.0 */
/*
 * SQLite's locks on a database file.
 */
#ifndef HY_VFS_LOCK_H
#define HY_VFS_LOCK_H

struct hy_lock {
	int fd;
	int level;		/* SQLITE_LOCK_* */
};

int hy_lock_raise(struct hy_lock *lock, int level);
int hy_lock_lower(struct hy_lock *lock, int level);
int hy_lock_is_reserved(const struct hy_lock *lock, int *reserved);

#endif
