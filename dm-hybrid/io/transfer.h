/* SPDX-License-Identifier: GPL-2.0 */
/*
 * I/O that the target makes itself, in its own memory.
 *
 * Unless it says otherwise, a function here waits for the device, so the map function must
 * not call it.  One that returns a blk_status_t makes a single try, and reduces the error with
 * hy_retry_error_kind().
 */
#ifndef HY_IO_TRANSFER_H
#define HY_IO_TRANSFER_H

#include <linux/completion.h>
#include <linux/ktime.h>

#include "format/format.h"
#include "io/device.h"
#include "io/priority.h"
#include "io/request.h"

/* Makes the set of bios that hy_device_init() takes.  Free it with bioset_exit(). */
int hy_transfer_init_bios(struct bio_set *bios);

/*
 * @data is lowmem or vmalloc memory.  It, @offset and @bytes are aligned to the device's
 * sectors.  hy_transfer_read() retries after a path error.
 */
blk_status_t hy_transfer_read_once(struct hy_device *device, u64 offset, void *data, size_t bytes);
int hy_transfer_read(struct hy_device *device, u64 offset, void *data, size_t bytes);
blk_status_t hy_transfer_write(struct hy_device *device, u64 offset, const void *data,
			       size_t bytes);

/* Writes to a member, and retries.  If that does not help, the member has failed. */
void hy_transfer_write_vital(struct hy_device *device, u64 offset, const void *data, size_t bytes);

/* The same for @count blocks from @block on, which it also makes durable. */
int hy_transfer_store(struct hy_device *device, u64 block, const void *data, unsigned int count);

/*
 * Reads @span.  Adds its data to *@checksum, and sets *@zeroes to false if any byte is not
 * zero.  Either pointer may be NULL.
 */
int hy_transfer_scan(struct hy_device *device, struct hy_span span, u32 *checksum, bool *zeroes);

/* A discard is only advice.  It cannot fail, and does nothing if the device lacks support. */
void hy_transfer_discard(struct hy_device *device, sector_t sector, sector_t count);
blk_status_t hy_transfer_zero(struct hy_device *device, sector_t sector, sector_t count,
			      bool keep_mapped);

/* One block to be read or written. */
struct hy_io {
	hy_block_t block;	/* first, for hy_sort() */
	hy_place_t place;	/* on the cache device */
	hy_cell_t cell;		/* that is read or written there */
	void *data;
	u32 checksum;		/* hy_checksum() of the data */
	u32 stored_checksum;	/* hy_stored_checksum() of what the cell holds */
	u32 packing;
	u16 flags;
	u8 sectors;		/* the mask for I/O to the origin, and for a partial cell */
	blk_status_t status;	/* of the I/O to the origin */
};

/* Does @io have only some sectors of its block?  One for the SSD alone may leave its mask at 0. */
static inline bool hy_io_is_partial(const struct hy_io *io)
{
	return io->sectors && io->sectors != HY_ALL_SECTORS;
}

/* Which device the block is read from or written to.  It may be both. */
#define HY_IO_ORIGIN		BIT(0)
#define HY_IO_CACHE		BIT(1)

/* The cache sets these.  Of the blocks with HY_IO_CACHE, only some need a plain transfer. */
#define HY_IO_PLAIN		BIT(2)	/* it is transferred as it is, at ->place */
#define HY_IO_HELD		BIT(3)	/* we have a hold on the segment of ->cell */
#define HY_IO_IN_CELL		BIT(4)	/* ->cell is known to hold the data */
#define HY_IO_FIRST_FREE_FLAG	5

/* A group is a number of bios that are waited for together. */
struct hy_group {
	atomic_t pending;
	blk_status_t status;
	ktime_t answered;	/* when its first write to the origin was, or 0 */
	ktime_t finished;
	struct completion done;

	/* Optional: the I/O priority of its bios, in place of the submitting thread's. */
	u16 priority;

	/* Optional: where its bios come from.  The front pad holds a struct hy_group_bio. */
	struct bio_set *bios;

	/* Optional: work to queue when the last bio is done, in place of completing ->done. */
	struct workqueue_struct *queue;
	struct work_struct *work;
	/* Optional: woken just before ->done is completed. */
	wait_queue_head_t *wait;
};

struct hy_group_bio {
	struct hy_group *group;
	struct hy_device *device;
	struct hy_io *ios;	/* those that get this bio's error */
	unsigned int nr;
	unsigned int bytes;
	sector_t sector;
	struct bio bio;
};

void hy_group_init(struct hy_group *group);

/*
 * Submits those of @ios that have the flag @target, and does not wait.  Any target but
 * HY_IO_ORIGIN means the blocks' places.  Neighbouring blocks go in one bio.  Returns the number
 * of runs of neighbours.  The map function may call this if it has set ->bios to a set with a
 * rescuer.
 */
unsigned int hy_group_submit(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
			     struct hy_io *ios, unsigned int nr, u16 target);

/* Starts the same write as hy_transfer_write(), and does not wait. */
void hy_group_write(struct hy_group *group, struct hy_device *device, u64 offset, const void *data,
		    size_t bytes);

/* Starts a read, and does not wait.  For vmalloc memory, invalidate its mapping afterwards. */
void hy_group_read(struct hy_group *group, struct hy_device *device, u64 offset, void *data,
		   size_t bytes);

/* Counts a failure that did not come from one of the group's bios. */
static inline void hy_group_fail(struct hy_group *group)
{
	WRITE_ONCE(group->status, BLK_STS_IOERR);
}

/* Says that no more bios will be added. */
void hy_group_close(struct hy_group *group);
blk_status_t hy_group_wait(struct hy_group *group);

static inline bool hy_group_is_done(struct hy_group *group)
{
	return !atomic_read(&group->pending);
}

/* Does hy_group_submit() in a group of its own, and waits. */
blk_status_t hy_transfer(struct hy_device *device, blk_opf_t opf, struct hy_io *ios,
			 unsigned int nr, u16 target);

/*
 * One bad sector fails a whole bio.  This writes each failed block to the origin again in a
 * bio of its own, so that only the bad blocks keep their error.
 */
void hy_transfer_write_singly(struct hy_device *origin, struct hy_io *ios, unsigned int nr);

#endif
