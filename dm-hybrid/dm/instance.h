/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An instance is a volume, a pool, or a volume with a pool of its own, as it is bound to a dm
 * device.  It outlives a table: a reload that names the same devices shares the instance, and so
 * keeps the index, the buffer and the counters.
 *
 * While a new table is made, the old one is still serving I/O.  So the new table only checks its
 * devices, and its instance is loaded at the first resume.
 *
 * All the functions here sleep, unless they say otherwise.
 */
#ifndef HY_DM_INSTANCE_H
#define HY_DM_INSTANCE_H

#include "dm/events.h"

/* What a table says, but for its settings. */
struct hy_blueprint {
	enum hy_table_kind kind;
	struct hy_instance *pool;	/* that a pooled volume is in, or else NULL */
	struct hy_volume_devices volume;	/* all zeroes for a pool */
	struct hy_pool_devices members;		/* all zeroes for a pooled volume */
};

struct hy_instance {
	/* Constant. */
	struct mapped_device *md;
	struct hy_blueprint blueprint;
	struct hy_shared *shared;	/* its own, or its pool's */
	struct hy_volume *volume;	/* NULL for a pool */

	struct hy_monitor monitor;
	struct hy_settings settings;	/* those of the table that was resumed last */
	struct hy_events events;

	/* Administrative calls hold this shared.  A start or a stop holds it exclusively. */
	struct rw_semaphore calls;

	/* Under the registry's lock. */
	struct list_head list;
	unsigned int references;
	bool replaced;			/* another instance has taken its dm device or members */
	bool active;			/* it starts or runs; changes under ->calls too */
	unsigned int nr_active;		/* of a pool's volumes */

	/* For a pool.  The lock guards the rest. */
	spinlock_t lock;
	struct list_head volumes;
	struct list_head sibling;	/* in its pool's list */
	u64 deleting;			/* a bit for each id */
};

/* Returns NULL if there is no memory.  The caller keeps the pool of @blueprint alive. */
struct hy_instance *hy_instance_create(struct mapped_device *md,
				       const struct hy_blueprint *blueprint);
void hy_instance_destroy(struct hy_instance *instance);

/* Does not sleep. */
static inline bool hy_instance_is_loaded(struct hy_instance *instance)
{
	return instance->volume ? hy_volume_is_loaded(instance->volume) :
				  hy_shared_is_loaded(instance->shared);
}

/* An error of these two has its cause in *@error.  Both fill in @settings. */

/* Finds out whether a load would be refused.  Only reads. */
int hy_instance_check(struct hy_instance *instance, struct hy_settings *settings, char **error);

/* Loads the instance, unless it is loaded, and gives it these settings.  It is not running. */
int hy_instance_load(struct hy_instance *instance, struct hy_settings *settings, char **error);

/* The caller of these two, and of the one above, holds ->calls exclusively. */
void hy_instance_start(struct hy_instance *instance);
void hy_instance_stop(struct hy_instance *instance);

/* A setting has changed.  Does not sleep. */
void hy_instance_kick(struct hy_instance *instance);

/* As hy_volume_halt(), for an instance that is loaded. */
void hy_instance_halt(struct hy_instance *instance, bool wait);

/* As dm_hybrid_remap(), for an instance with a volume. */
int hy_instance_remap(struct hy_instance *instance, const struct dm_hybrid_range *ranges,
		      unsigned int nr_ranges, unsigned int flags);

/* These are for a pool. */

/* A bit for each id that some table has.  Does not sleep. */
u64 hy_instance_ids_in_use(struct hy_instance *pool);

/* Returns NULL, or why the pool cannot give @volume these @settings beside the others. */
char *hy_instance_check_shares(struct hy_instance *volume, const struct hy_settings *settings);

/* Takes volume @id out of the pool.  Returns NULL, or why not. */
char *hy_instance_delete(struct hy_instance *pool, unsigned int id, bool force);

#endif
