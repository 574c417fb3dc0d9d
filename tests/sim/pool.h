/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Administering a pool: its volumes join and leave, and a lone volume becomes one.
 */
#ifndef SIM_POOL_H
#define SIM_POOL_H

#include "machine.h"

static inline struct machine *volume_at(const struct machine *pool, unsigned int index)
{
	return index < pool->nr_volumes ? pool->volumes[index] : NULL;
}

#define for_each_volume(volume, pool) \
	for (u32 volume_index = 0; ((volume) = volume_at(pool, volume_index)); volume_index++)

static inline struct machine *running_from(const struct machine *pool, u32 *index)
{
	while (*index < pool->nr_volumes && !pool->volumes[*index]->md)
		++*index;
	return volume_at(pool, *index);
}

#define for_each_running(volume, pool) \
	for (u32 volume_index = 0; ((volume) = running_from(pool, &volume_index)); volume_index++)

/* A pool that is yet to be started, with the members of @lone and those of its keys that fit. */
struct machine *pool_new(const struct setup *lone);

/* Gives the pool's machine another origin.  The volume is stopped, and its model is not started. */
struct machine *pool_plug(struct machine *pool, const struct setup *setup,
			  const struct image *origin);

/* A volume with the origin and the keys of @lone, stopped and still outside the pool. */
struct machine *pool_add(struct machine *pool, const struct setup *lone);

/* The volume's next table joins with this @id, and with a new uuid. */
void pool_give_seat(struct machine *volume, unsigned int id);

/* Runs that table.  If the buffer is too full for its reservation, it runs as a bare origin. */
void pool_finish_joining(struct machine *volume);

/* Both steps, in any mode, and most often with the lowest free id.  It may be running or not. */
void pool_join(struct machine *volume);

/* Detaches the running volume, reloads it as a bare origin and deletes its seat. */
void pool_leave(struct machine *volume);

/* Deletes the seat of a stopped volume whose origin has all its data. */
void pool_delete(struct machine *volume);

/* The same with force, whatever is lost. */
void pool_abandon(struct machine *volume);

/* Its only member may leave, and the seats with it.  So each table from now on offers to join. */
void pool_expect_no_seats(struct machine *pool);

/* The only volume of a pool that is yet to be born, with the members to itself.  It is running. */
struct machine *pool_start_lone(const struct setup *lone);

/* Converts that volume's members, while it is running or stopped, and starts it in the pool. */
void pool_convert(struct machine *volume);

/* The volume's next table is that of volume 0, which the conversion has made of it. */
void pool_adopt(struct machine *volume);

/* From the volume's line in the reply to list_volumes.  U64_MAX if it has none. */
u64 seat_number(struct machine *volume, const char *key);

/* After a crash.  No seat is missing or has come back.  Finishes the deletions that were cut. */
void pool_check_seats(struct machine *pool);

#endif
