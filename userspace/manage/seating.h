/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Giving a volume a seat in a running pool, and freeing it.  The caller holds the pool's lock.
 */
#ifndef HY_SEATING_H
#define HY_SEATING_H

#include "pool.h"

/* Makes @volume one of @pool's, with the pool's defaults for the settings that it lacks. */
void hy_enrol(struct hy_tab_entry *volume, const struct hy_tab_entry *pool);

/* Fails if the pool has members, and all have failed. */
int hy_pool_check_works(const struct hy_volume *pool);

/* Fails if @volume asks for write-back and the pool has no room for a log. */
int hy_pool_check_mode(const struct hy_volume *pool, const struct hy_tab_entry *volume);

/* Makes @table that of the volume in seat @id, in its own mode if the pool allows that. */
void hy_table_seat(struct hy_table *table, const struct hy_volume *volume,
		   const struct hy_volume *pool, unsigned int id);

/*
 * Finds a free seat for @volume, in place of any that it had, and stores its line.  Loading @table
 * then takes that seat.  After a crash before that, the next start takes one.
 */
int hy_pool_admit(const struct hy_volume *pool, struct hy_volume *volume, struct hy_table *table);

/* For a volume that runs in a seat which was dropped, so that no start frees that seat. */
int hy_pool_keep_seat(const struct hy_volume *pool, struct hy_volume *volume);

/*
 * Drops the seat of a volume that does not use it, with any dirty data.  If @pool is not running,
 * or is NULL, the seat is freed at its next start.  This does not take the volume out of hybridtab.
 */
int hy_pool_evict(const struct hy_volume *pool, const struct hy_tab_entry *volume);

/* Takes an evicted seat off the list of dropped ones.  hybridtab must no longer name it. */
void hy_pool_forget_evicted(const struct hy_volume *pool, const struct hy_tab_entry *volume);

/* Frees the seats that were dropped while the pool was not running. */
int hy_pool_sweep(const struct hy_volume *pool);

#endif
