/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A volume is one origin, served through a pool.  It knows nothing of device-mapper's tables.
 *
 * A volume is loaded at its first start, and has everything on the media again at each stop.
 * Nothing is written while it is made or freed.
 */
#ifndef HY_VOLUME_VOLUME_H
#define HY_VOLUME_VOLUME_H

#include <linux/rwsem.h>

#include <dm-hybrid.h>

#include "volume/aging.h"
#include "volume/destage/destager.h"
#include "volume/scrub/scrub.h"
#include "volume/shared.h"

struct hy_volume {
	/* Constant. */
	struct hy_shared *shared;
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	bool read_only;

	struct bio_set bios;		/* for the origin's transfers */
	struct hy_origin origin;

	bool running;

	/* These are set once, by the load.  The first two stay NULL if there is no buffer. */
	struct hy_buffered *buffered;
	struct hy_destager *destager;
	struct hy_cached *cached;	/* set last; see hy_volume_is_loaded() */
	struct hy_callback wake_destager;
	struct hy_aging aging;
	struct hy_scrub scrub;
};

/* What a table says of a volume, but for its settings. */
struct hy_volume_devices {
	struct block_device *origin;
	unsigned int id;
	sector_t sectors;
	bool read_only;
};

static inline bool hy_volume_is_loaded(struct hy_volume *volume)
{
	/* Pairs with the end of hy_volume_load(). */
	return smp_load_acquire(&volume->cached);
}

/* The life cycle.  These sleep.  An error has its cause in *@error. */

/* @volume is zeroed.  hy_volume_exit() is needed after a failure too. */
int hy_volume_init(struct hy_volume *volume, struct hy_shared *shared,
		   const struct hy_volume_devices *devices, const struct hy_settings *settings,
		   struct hy_monitor *monitor);
void hy_volume_exit(struct hy_volume *volume);

/*
 * Finds out whether a load would be refused, and fills in @settings.  Only reads.  The pool is
 * loaded, or for a lone volume at least checked.  With @starting, it leaves the origin to the load.
 */
int hy_volume_check(struct hy_volume *volume, struct hy_settings *settings, bool starting,
		    char **error);

/*
 * The caller serialises these, and keeps administrative calls out.  The pool is loaded.  For a
 * stop, no request is in flight.
 */
int hy_volume_load(struct hy_volume *volume, char **error);
void hy_volume_start(struct hy_volume *volume);
void hy_volume_stop(struct hy_volume *volume);

/* The rest is for a volume that is loaded. */

/* Takes any request, with the caller's reference.  Safe in the map function. */
void hy_volume_submit(struct hy_volume *volume, struct hy_request *request);

/* Starts no more background I/O, and may @wait for the rest.  Safe beside any other call. */
void hy_volume_halt(struct hy_volume *volume, bool wait);

/* These do not sleep.  Call the first when a setting has changed, and the second for a device. */
void hy_volume_note_settings(struct hy_volume *volume);
void hy_volume_kick(struct hy_volume *volume);
void hy_volume_set_stall(struct hy_volume *volume, enum hy_stall stall);

#endif
