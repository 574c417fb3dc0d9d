/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The target's own I/O to its devices.
 */
#ifndef HY_IO_H
#define HY_IO_H

#include <linux/completion.h>
#include <linux/ktime.h>

#include "device.h"
#include "format/format.h"

/*
 * These wait for the device, so never from the map function.  Those that return a status
 * make one try, and give it as hy_error_kind() does.
 */

/* @data is lowmem or vmalloc memory, aligned to the device's sectors, as are the others. */
blk_status_t hy_device_read_once(struct hy_device *device, u64 offset, void *data, size_t bytes);
int hy_device_read(struct hy_device *device, u64 offset, void *data, size_t bytes);
blk_status_t hy_device_write(struct hy_device *device, u64 offset, const void *data, size_t bytes);

/* Adds a span to *@checksum, and clears *@zeroes unless it is all zeroes.  Either may be NULL. */
int hy_device_scan(struct hy_device *device, struct hy_span span, u32 *checksum, bool *zeroes);

/* A discard is advice: it cannot fail, and does nothing on a device without it. */
void hy_device_discard(struct hy_device *device, sector_t sector, sector_t count);
blk_status_t hy_device_zero(struct hy_device *device, sector_t sector, sector_t count,
			    bool keep_mapped);

/* One block of a batch. */
struct hy_io {
	u64 block;		/* of the volume; first, for hy_sort_blocks() */
	u64 place;		/* the block of the cache device, with HY_IO_CACHE */
	void *data;
	u32 checksum;		/* hy_checksum() of the data */
	u16 flags;
	u8 sectors;		/* the mask of those that go to or come from the origin */
	blk_status_t status;	/* of the origin's I/O */
};

/* Which device the block is read from or written to; it may be both. */
#define HY_IO_ORIGIN		BIT(0)
#define HY_IO_CACHE		BIT(1)
#define HY_IO_FIRST_FREE_FLAG	2

/* Bios that are waited for together. */
struct hy_group {
	atomic_t pending;
	blk_status_t status;
	ktime_t finished;
	struct completion done;

	/* If set, its bios come from here, with room in front for a struct hy_group_bio. */
	struct bio_set *bios;

	/* If set, this work is queued in place of a completion. */
	struct workqueue_struct *queue;
	struct work_struct *work;
};

struct hy_group_bio {
	struct hy_group *group;
	struct hy_device *device;
	struct hy_io *ios;	/* those that take this bio's error */
	unsigned int nr;
	unsigned int bytes;
	sector_t sector;
	struct bio bio;
};

void hy_group_init(struct hy_group *group);

/*
 * Submits those of @ios that have the flag @target, neighbours in one bio, and
 * returns the number of runs of neighbours.  The map function must set ->bios.
 */
unsigned int hy_group_submit(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
			     struct hy_io *ios, unsigned int nr, u16 target);

/* Starts what hy_device_write() does. */
void hy_group_write(struct hy_group *group, struct hy_device *device, u64 offset, const void *data,
		    size_t bytes);

/* No more bios will be added. */
void hy_group_close(struct hy_group *group);
blk_status_t hy_group_wait(struct hy_group *group);

static inline bool hy_group_is_done(struct hy_group *group)
{
	return !atomic_read(&group->pending);
}

/* All of the above. */
blk_status_t hy_device_transfer(struct hy_device *device, blk_opf_t opf, struct hy_io *ios,
				unsigned int nr, u16 target);

/*
 * One bad sector fails a whole bio.  Writes each failed block to the origin again
 * by itself, so that only the bad ones keep their error.
 */
void hy_device_write_singly(struct hy_device *origin, struct hy_io *ios, unsigned int nr);

/* Sorts items of @size bytes that each begin with a block number.  May sleep. */
void hy_sort_blocks(void *items, unsigned int nr, size_t size);

int hy_io_init(struct hy_core *core);
void hy_io_exit(struct hy_core *core);

#endif
