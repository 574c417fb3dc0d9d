/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Simulated disks and persistent memory.  They write a journal, and fail on demand.
 */
#ifndef SIM_DEVICE_H
#define SIM_DEVICE_H

#include "journal.h"
#include "kernel/block.h"

/* For a while, some kinds of request to some sectors meet a path error. */
struct outage {
	u64 until;
	bool reads, writes, flushes;
	u64 start, end;
};

/* Odds are one in so many; 0 is never. */
struct faults {
	u32 read_odds, write_odds, flush_odds;
	u32 garbage_odds;		/* a read succeeds with a wrong bit */
	u64 bad_start, bad_end;		/* sectors that fail whenever they are written */
	bool bad_reads;			/* ... or read */
	bool bad_medium;		/* ... always with a medium error */
	bool spares_memory;		/* a read that fails does not scribble on its buffer */
	struct outage outage;
	u64 dies_at;			/* from this request on all fail; 0: never */
	bool only_once;			/* the first error ends all faults */
	bool stalled;			/* requests wait until this is cleared */
	u64 stalled_start, stalled_end;	/* if the end is set, only those to these sectors */
	u64 first_stalled, last_stalled;	/* if the last is set, other requests pass */
	u32 stalled_ops;		/* if set, a bit for each operation that waits */
};

struct device_shape {
	u64 sectors;			/* 0 if there is no such device */
	u32 sector_bytes, physical_bytes;
	u32 stripe_bytes;		/* of an array of two disks, or 0 */
	bool dax, discards, zeroes;
	bool protected;			/* it needs no flushes */
	u64 latency;
};

struct device {
	struct block_device bdev;
	struct dax_device dax;
	enum device_role role;
	unsigned int number;		/* in the journal */
	char name[16];
	struct journal *journal;
	struct image image;		/* what a read returns, unless it is DAX */
	u64 latency;
	u64 sector_time;		/* added to that for each sector */
	u64 turn_time, seek_time;	/* with either, requests queue; a jump adds the second */
	u64 busy_until, head;
	u64 flush_time;			/* and for a flush */
	struct faults faults;
	u64 requests, writes, flushes, errors;
	u64 discards, bytes_written;
	bool *occupied;			/* for each block: written, and not discarded since */
	unsigned int in_flight;
	blk_opf_t flags_seen;
	u16 write_priority;		/* of the last write with data */
	u32 first_error;		/* its time, or NEVER */
};

/* Adds it to the @journal.  The first three get the three roles, and any others are origins. */
void device_init(struct device *device, const struct device_shape *shape, const struct image *image,
		 struct journal *journal);
void device_kill(struct device *device);

/* Replaces its faults: every write meets a medium error, and reads go on. */
void device_wear_out(struct device *device);

/* An outage of the whole device, or of a random kind and part. */
void device_drop_out(struct device *device, u64 duration);
void device_hiccup(struct device *device, u64 duration);

/* Access behind the module's back.  A poke is durable at once. */
void device_peek(struct device *device, u64 offset, void *data, size_t bytes);
void device_poke(struct device *device, u64 offset, const void *data, size_t bytes);
void device_flip_bit(struct device *device, u64 offset, size_t bytes);
struct image device_save(struct device *device);
void device_restore(struct device *device, const struct image *image);
void device_blank(struct device *device);

/* Reading this sector of persistent memory is a machine check.  With @known, so says the driver. */
void device_poison(struct device *device, u64 sector, bool known);

#endif
