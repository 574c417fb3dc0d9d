/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A volume: the tiers over one set of devices.
 *
 * It outlives a table.  A reload that names the same devices shares it, and so keeps
 * the index, the buffer and the counters.  Nothing is written while a table is made
 * or destroyed, because the old table is serving I/O then: a volume reads its media
 * at its first resume, and has all on them again at each suspend.
 */
#ifndef HY_VOLUME_H
#define HY_VOLUME_H

#include <linux/rwsem.h>

#include "buffer/buffer.h"

/* In the order of the table line. */
enum { HY_DEV_ORIGIN, HY_DEV_CACHE, HY_DEV_NVRAM, HY_NR_DEVS };

enum hy_health { HY_HEALTH_OK, HY_HEALTH_DEGRADED, HY_HEALTH_FAILED };

struct hy_volume {
	struct hy_core core;
	struct mapped_device *md;

	/* Under the lock of the list of volumes. */
	struct list_head list;
	unsigned int references;
	bool superseded;		/* another volume has run on this dm device since */

	/* Shared by administrative calls; held exclusively to start and to stop. */
	struct rw_semaphore calls;
	bool running;

	/* Set once, the cache last; see hy_volume_is_loaded(). */
	struct hy_buffer *buffer;	/* or NULL */
	struct hy_cache *cache;

	struct mutex report_lock;	/* the next three */
	struct dm_target *reporter;	/* where events go, while running */
	enum hy_health reported;
	bool reported_loss;
};

/* One table's view of a volume. */
struct hy_target {
	struct dm_dev *devs[HY_NR_DEVS];
	struct hy_volume *volume;

	struct mutex lock;		/* the next two */
	struct hy_settings settings;
	bool live;			/* its settings are the volume's */
};

static inline bool hy_volume_is_loaded(struct hy_volume *volume)
{
	/* Pairs with the end of the load. */
	return smp_load_acquire(&volume->cache);
}

/* volume.c */

/* Finds or makes the volume for a new table, and completes its settings.  Sets ti->error. */
int hy_volume_get(struct dm_target *ti, struct hy_target *target);
void hy_volume_put(struct hy_volume *volume);
bool hy_any_volume(void);

int hy_volume_start(struct dm_target *ti, struct hy_target *target);
void hy_volume_stop(struct hy_volume *volume);
void hy_volume_kick(struct hy_volume *volume);

/* No volume starts any more background I/O.  May @wait for what is in flight. */
void hy_volumes_halt(bool wait);

/* As dm_hybrid_remap().  Logs the cause of a refusal. */
int hy_volume_remap(struct hy_volume *volume, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags);

/* status.c */
void hy_status_print(struct hy_target *target, char *result, unsigned int maxlen);
void hy_counters_clear(struct hy_core *core);
void hy_health_work(struct work_struct *work);

/* power.c */
int hy_power_init(void);
void hy_power_exit(void);

/* message.c */
int hy_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
	       unsigned int maxlen);

#endif
