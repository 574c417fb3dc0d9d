/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The volumes and pools as they were at one moment, for a report that goes over them repeatedly.
 */
#ifndef HYBRIDCTL_READING_H
#define HYBRIDCTL_READING_H

#include "manage/pool.h"
#include "options.h"

/*
 * A volume that is not active has a status all the same if it has a seat in a running pool: the
 * few keys that the pool knows of it.  If hybridtab does not list it, its name is [POOL:ID].
 */
struct volumes {
	struct hy_volume *each;
	size_t count;
};

struct reading {
	struct volumes volumes;		/* those asked for, and those of the pools asked for */
	struct volumes pools;		/* those asked for */
	struct volumes all_pools;
	double time;
};

/* Which of the volumes and pools that are not active a reading has. */
enum inactive {
	INACTIVE_SEATED,	/* only volumes that have a seat in a running pool */
	INACTIVE_ALL,
};

/* Takes what the command names, or all.  Free the reading also after a failure. */
int take_reading(const struct command *command, enum inactive inactive, struct reading *reading);
void free_reading(struct reading *reading);

/* The pool that the volume belongs to, even while it runs outside it, or NULL. */
const struct hy_volume *pool_in(const struct reading *reading, const struct hy_volume *volume);

/* Moves *@volume to the next, or from NULL to the first.  False after the last. */
bool next_of(const struct volumes *volumes, const struct hy_volume **volume);

/* What is called @name, or NULL. */
const struct hy_volume *find_named(const struct volumes *volumes, const char *name);

static inline bool is_pool(const struct hy_volume *volume)
{
	return hy_tab_is_pool(&volume->entry);
}

static inline bool has_seat(const struct hy_volume *volume)
{
	return hy_status_has(volume->status, "volume_id");
}

static inline bool starts_at_boot(const struct hy_volume *volume)
{
	return volume->listed && !hy_setting_is(&volume->entry.settings, HY_KEY_AUTO, "off");
}

#endif
