// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/marks.h"

void hy_marks_init(struct hy_marks *marks, struct hy_ssd *ssd, unsigned int id,
		   const enum hy_tier_state *state)
{
	marks->ssd = ssd;
	marks->state = state;
	marks->bay = hy_bay_start(&ssd->member->super, id);
	marks->abandoned = !marks->bay;
	marks->serial = 1;
	spin_lock_init(&marks->lock);
}

int hy_marks_alloc(struct hy_marks *marks)
{
	struct hy_live_mark *all = kvzalloc(HY_MARKS_BYTES, GFP_KERNEL);

	if (!all)
		return -ENOMEM;
	marks->generations[0].marks = all;
	marks->generations[1].marks = all + HY_GENERATION_MARKS;
	return 0;
}

void hy_marks_exit(struct hy_marks *marks)
{
	kvfree(marks->generations[0].marks);
}

static struct hy_mark_list *open_one(struct hy_marks *marks)
{
	return &marks->generations[marks->open];
}

static struct hy_mark_list *closed_one(struct hy_marks *marks)
{
	return &marks->generations[!marks->open];
}

static bool is_stored(struct hy_marks *marks, u32 serial)
{
	return (s32)(marks->stored - serial) >= 0;
}

static bool is_full(struct hy_marks *marks)
{
	return open_one(marks)->nr == HY_GENERATION_MARKS;
}

static bool try_closing(struct hy_marks *marks)
{
	lockdep_assert_held(&marks->lock);
	if (closed_one(marks)->nr || !open_one(marks)->nr)
		return false;
	marks->open ^= 1;
	if (!closed_one(marks)->requests)
		hy_callback_run(marks->on_work);
	return true;
}

bool hy_marks_may_be_writing(struct hy_marks *marks, hy_block_t block)
{
	u64 local = hy_local_block(block);
	const struct hy_mark_list *list;
	bool writing = false;
	unsigned long flags;
	unsigned int i;

	/* Pairs with hy_marks_end(), so we see what a write that has ended did to the cells. */
	if (atomic_read_acquire(&marks->unmarked_writes))
		return true;

	spin_lock_irqsave(&marks->lock, flags);
	for (list = marks->generations; list < marks->generations + 2; list++)
		for (i = 0; list->requests && i < list->nr; i++)
			writing |= local - list->marks[i].block < list->marks[i].count;
	spin_unlock_irqrestore(&marks->lock, flags);
	return writing;
}

void hy_marks_close(struct hy_marks *marks)
{
	unsigned long flags;

	spin_lock_irqsave(&marks->lock, flags);
	try_closing(marks);
	spin_unlock_irqrestore(&marks->lock, flags);
}

/* Finds a mark that has the run or ends in it, so that a stream needs only one, or adds one. */
static struct hy_live_mark *add_mark(struct hy_marks *marks, u64 block, u32 count)
{
	struct hy_mark_list *open = open_one(marks);
	struct hy_live_mark *mark;
	unsigned int i = open->nr;

	while (i--) {
		mark = &open->marks[i];
		if (block - mark->block > mark->count)
			continue;
		if (block + count <= mark->block + mark->count)
			return mark;
		if (block + count - mark->block <= HY_MAX_MARK_BLOCKS)
			goto grow;
	}

	i = open->nr++;
	mark = &open->marks[i];
	mark->block = block;
	if (!i)
		hy_callback_run(marks->on_work);
grow:
	mark->count = block + count - mark->block;
	mark->serial = marks->serial;
	open->first_changed = min(open->first_changed, i);
	return mark;
}

enum hy_marking hy_marks_begin(struct hy_marks *marks, hy_block_t block, u32 count, u8 *generation)
{
	enum hy_marking marking = HY_MARK_NO_ROOM;
	unsigned long flags;

	*generation = HY_NO_GENERATION;
	if (!hy_marks_are_kept(marks)) {
		*generation = HY_UNMARKED_WRITE;
		atomic_inc(&marks->unmarked_writes);
		return HY_MARK_SUFFICES;
	}

	spin_lock_irqsave(&marks->lock, flags);
	if (!is_full(marks) || try_closing(marks)) {
		u32 serial = add_mark(marks, hy_local_block(block), count)->serial;

		marking = is_stored(marks, serial) ? HY_MARK_SUFFICES : HY_MARK_IN_MEMORY;
		open_one(marks)->requests++;
		*generation = marks->open;
	}
	spin_unlock_irqrestore(&marks->lock, flags);
	return marking;
}

bool hy_marks_begin_flush(struct hy_marks *marks, u8 *generation)
{
	unsigned long flags;
	bool in_time;

	*generation = HY_NO_GENERATION;
	if (!hy_marks_are_kept(marks))
		return true;

	spin_lock_irqsave(&marks->lock, flags);
	in_time = !closed_one(marks)->nr;
	if (in_time) {
		open_one(marks)->requests++;
		*generation = marks->open;
	}
	spin_unlock_irqrestore(&marks->lock, flags);
	return in_time;
}

void hy_marks_end(struct hy_marks *marks, u8 generation)
{
	unsigned long flags;

	if (generation == HY_UNMARKED_WRITE) {
		/* Pairs with hy_marks_may_be_writing(). */
		smp_mb__before_atomic();
		atomic_dec(&marks->unmarked_writes);
	}
	if (generation >= HY_UNMARKED_WRITE)
		return;
	spin_lock_irqsave(&marks->lock, flags);
	if (!--marks->generations[generation].requests && generation != marks->open)
		hy_callback_run(marks->on_work);
	spin_unlock_irqrestore(&marks->lock, flags);
}

const struct hy_mark_list *hy_marks_find_ended(struct hy_marks *marks)
{
	struct hy_mark_list *closed;

	spin_lock_irq(&marks->lock);
	closed = hy_marks_have_ended(marks) ? closed_one(marks) : NULL;
	spin_unlock_irq(&marks->lock);
	return closed;
}

/* For each generation, the marks to write: from ->first up to, but not including, ->end. */
struct stretch {
	unsigned int first, end;
};

static u64 first_sector(struct hy_marks *marks, unsigned int generation)
{
	return (marks->bay + HY_BAY_MARKS(generation)) * HY_BLOCK_SECTORS;
}

static void encode_sector(struct hy_marks *marks, unsigned int generation, unsigned int sector,
			  struct hy_disk_header_sector *disk)
{
	const struct hy_mark_list *from = &marks->generations[generation];
	unsigned int i, first = sector * HY_SECTOR_MARKS;

	memset(disk, 0, sizeof(*disk));
	spin_lock_irq(&marks->lock);
	for (i = first; i < min(from->nr, first + HY_SECTOR_MARKS); i++)
		disk->marks[i - first] = hy_mark_encode(from->marks[i].block, from->marks[i].count);
	spin_unlock_irq(&marks->lock);
	hy_header_sector_seal(disk, marks->ssd->member->super.id,
			      first_sector(marks, generation) + sector);
}

static blk_status_t write_stretch(struct hy_marks *marks, unsigned int generation,
				  struct stretch stretch)
{
	struct hy_disk_header_sector *disk = (void *)marks->ssd->members->block;
	struct hy_device *device = marks->ssd->device;
	unsigned int unit = min(bdev_physical_block_size(device->bdev), HY_BLOCK_SIZE) >> 9;
	unsigned int sector = round_down(stretch.first / HY_SECTOR_MARKS, unit);
	unsigned int i, count, end = round_up(DIV_ROUND_UP(stretch.end, HY_SECTOR_MARKS), unit);
	u64 start = first_sector(marks, generation);
	blk_status_t status = BLK_STS_OK;

	for (; stretch.first < stretch.end && sector < end && !status; sector += count) {
		count = min(end - sector, HY_BLOCK_SECTORS);
		for (i = 0; i < count; i++)
			encode_sector(marks, generation, sector + i, &disk[i]);
		status = hy_transfer_write(device, (start + sector) << SECTOR_SHIFT, disk,
					   count << SECTOR_SHIFT);
	}
	return status;
}

static int store_stretches(struct hy_marks *marks, const struct stretch stretches[2])
{
	struct hy_retry retry;
	blk_status_t status;

	if (!hy_ssd_header_is_writable(marks->ssd))
		return -EIO;
	if (READ_ONCE(marks->abandoned) ||
	    (stretches[0].first >= stretches[0].end && stretches[1].first >= stretches[1].end))
		return 0;

	hy_retry_begin(&retry, marks->ssd->device, HY_VITAL);
	do {
		status = write_stretch(marks, 0, stretches[0]) ?:
			 write_stretch(marks, 1, stretches[1]) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

static int store_changes(struct hy_marks *marks)
{
	struct stretch stretches[2];
	unsigned int i;
	u32 serial;
	int r;

	spin_lock_irq(&marks->lock);
	serial = marks->serial;
	WRITE_ONCE(marks->serial, serial + 1);
	for (i = 0; i < 2; i++) {
		struct hy_mark_list *generation = &marks->generations[i];

		stretches[i] = (struct stretch){ generation->first_changed, generation->nr };
		generation->first_changed = generation->nr;
		WRITE_ONCE(generation->nr_stored, generation->nr);
	}
	spin_unlock_irq(&marks->lock);

	r = store_stretches(marks, stretches);
	if (r)
		return r;
	spin_lock_irq(&marks->lock);
	marks->stored = serial;
	spin_unlock_irq(&marks->lock);
	return 0;
}

int hy_marks_store(struct hy_marks *marks)
{
	u32 needed = READ_ONCE(marks->serial);
	int r;

	mutex_lock(&marks->ssd->members->lock);
	r = is_stored(marks, needed) ? 0 : store_changes(marks);
	mutex_unlock(&marks->ssd->members->lock);
	return r;
}

/* Is a mark that covers a claimed block only in memory? */
static bool needs_store(struct hy_marks *marks, const struct hy_mark_list *generation,
			const struct hy_io *ios, unsigned int nr)
{
	const struct hy_live_mark *mark = generation->marks;
	u64 block, first = hy_local_block(ios->block);
	unsigned int i;

	for (i = 0; i < generation->nr; i++) {
		u64 end = min(mark[i].block + mark[i].count, first + nr);

		for (block = max(mark[i].block, first); block < end; block++)
			if (ios[block - first].flags & HY_IO_CACHE &&
			    !is_stored(marks, mark[i].serial))
				return true;
	}
	return false;
}

int hy_marks_cover(struct hy_marks *marks, const struct hy_io *ios, unsigned int nr)
{
	bool unstored;

	if (!hy_marks_are_kept(marks))
		return hy_device_failed(marks->ssd->device) ? -EIO : 0;

	spin_lock_irq(&marks->lock);
	unstored = needs_store(marks, open_one(marks), ios, nr) ||
		   needs_store(marks, closed_one(marks), ios, nr);
	spin_unlock_irq(&marks->lock);
	return unstored ? hy_marks_store(marks) : 0;
}

static void empty_generation(struct hy_mark_list *generation)
{
	*generation = (struct hy_mark_list){ .marks = generation->marks };
}

void hy_marks_erase(struct hy_marks *marks)
{
	struct stretch stretches[2] = {};

	mutex_lock(&marks->ssd->members->lock);
	spin_lock_irq(&marks->lock);
	stretches[!marks->open].end = closed_one(marks)->nr_stored;
	empty_generation(closed_one(marks));
	if (is_full(marks))
		try_closing(marks);
	else if (open_one(marks)->nr)
		hy_callback_run(marks->on_work);
	spin_unlock_irq(&marks->lock);

	store_stretches(marks, stretches);
	mutex_unlock(&marks->ssd->members->lock);
}

void hy_marks_reset(struct hy_marks *marks)
{
	static const struct stretch all[2] = {
		{ 0, HY_GENERATION_MARKS }, { 0, HY_GENERATION_MARKS },
	};

	mutex_lock(&marks->ssd->members->lock);
	store_stretches(marks, all);
	mutex_unlock(&marks->ssd->members->lock);
}

/* A block of zeroes is not valid, and marks that are not valid count for every block. */
void hy_marks_abandon(struct hy_marks *marks)
{
	struct hy_members *members = marks->ssd->members;

	mutex_lock(&members->lock);
	memset(members->block, 0, HY_BLOCK_SIZE);
	hy_ssd_store_header(marks->ssd, marks->bay + HY_BAY_MARKS(0), members->block, 1);
	WRITE_ONCE(marks->abandoned, true);
	mutex_unlock(&members->lock);
}
