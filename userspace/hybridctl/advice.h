/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rules that turn figures into advice.  Nothing here does I/O.
 */
#ifndef HYBRIDCTL_ADVICE_H
#define HYBRIDCTL_ADVICE_H

#include "common/format.h"

struct advisor {
	/* @kind is a word for scripts, and @text a paragraph for people. */
	void (*give)(struct advisor *advisor, const char *kind, const char *text);
};

/* What the block layer has counted of a device. */
struct traffic {
	u64 reads, read_sectors, read_ms;
	u64 writes, written_sectors;
	u64 busy_ms;
};

/* Of a cache, which belongs to a lone volume or to a pool. */
struct cache_evidence {
	const char *owner, *status;
	u64 now;		/* on the clock of counted_since */
	u64 drive_bytes;	/* of the whole drive, or 0 if it does not wear */
};

struct volume_evidence {
	const char *name, *status;
	const struct cache_evidence *cache;	/* NULL if it has none */
	bool origin_rotates;
	bool detects_streams;
	struct traffic of_volume, of_origin, of_cache, of_buffer;
};

void advise_on_cache(struct advisor *advisor, const struct cache_evidence *cache);
void advise_on_volume(struct advisor *advisor, const struct volume_evidence *volume);

enum placed { PLACED_ORIGIN, PLACED_CACHE, PLACED_INSIDE };

/* The device @path of the volume or pool @name starts at @sector of what it lies on. */
void advise_on_start(struct advisor *advisor, const char *name, enum placed placed,
		     const char *path, u64 sector);

#endif
