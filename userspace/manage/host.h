/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the host remembers: hybridtab, and beside it the members that were dropped.
 * A file that does not exist is empty, and is made when it is first written.
 */
#ifndef HY_HOST_H
#define HY_HOST_H

#include "common/hybridtab.h"

/* The caller frees @tab, also after a failure. */
int hy_tab_load(struct hy_tab *tab);

/* Fails with the problem of a bad line, and where it is. */
int hy_tab_check_line(const struct hy_tab_line *line);

/* Fails if hy_tab_store() is sure to fail.  Call it before changing anything. */
int hy_tab_check_writable(void);

/* In an initramfs /etc is writable, but its contents do not survive. */
bool hy_in_initramfs(void);

struct hy_tab_change {
	const struct hy_tab_entry *entry;
	bool present;
};

/* As hy_tab_edit().  The changes are atomic together, and durable on return. */
int hy_tab_change(const struct hy_tab_change *changes, unsigned int count);
int hy_tab_delete(const struct hy_tab_entry *entry);

/* Stores @entry, or if that is NULL deletes the line of the volume @uuid. */
int hy_tab_store(const char *uuid, const struct hy_tab_entry *entry);

/*
 * Records that a member was dropped and must never be trusted again.  When a volume goes on
 * without its last member, no superblock is left to say so, and this is the only record.
 */
int hy_dropped_add(const char *uuid, uint64_t id);

/* 1 if it was dropped, 0 if not, or an error. */
int hy_dropped_find(const char *uuid, uint64_t id);

/* Deletes that record.  Only for a member that has been erased, and so cannot come back. */
int hy_dropped_forget(const char *uuid, uint64_t id);

/*
 * Moves records from /run to /etc.  They wait there in the initramfs, or while /etc is
 * read-only.
 */
int hy_dropped_persist(void);

/*
 * Waits for other commands that change the volume or the pool.  Returns a descriptor to close.
 * A volume's lock is taken before its pool's.
 */
int hy_lock_volume(const char *name);

/* The same, but returns -EWOULDBLOCK where that would wait. */
int hy_try_locking_volume(const char *name);

/* Held only while the labels of the pool @uuid are rewritten. */
int hy_lock_labels(const char *uuid);

/* Held while the snapshot for other users is replaced. */
int hy_lock_snapshot(void);

#endif
