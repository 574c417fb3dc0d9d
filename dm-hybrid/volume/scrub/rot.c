// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/slab.h>

#include "volume/scrub/rot.h"

/* How long a write that may explain a difference is waited for.  Then the block is skipped. */
#define WRITE_WAIT_MS	10000
#define WRITE_POLL_MS	100

void hy_rot_init(struct hy_rot *rot, const bool *leave)
{
	rot->leave = leave;
	mutex_init(&rot->lock);
}

void hy_rot_exit(struct hy_rot *rot)
{
	kvfree(rot->spans);
}

int hy_rot_reset(struct hy_rot *rot, struct hy_cached *cached, struct hy_buffered *buffered)
{
	rot->cached = cached;
	rot->buffered = buffered;
	mutex_lock(&rot->lock);
	if (!rot->spans)
		rot->spans = kvmalloc_array(HY_MAX_ROTTED, sizeof(*rot->spans), GFP_KERNEL);
	rot->nr = 0;
	WRITE_ONCE(rot->blocks, 0);
	mutex_unlock(&rot->lock);
	return rot->spans ? 0 : -ENOMEM;
}

/* Blocks come in order, but for the few whose copies were bad too. */
static void add_span(struct hy_rot *rot, struct hy_span span)
{
	struct hy_span *next = rot->spans + rot->nr;

	while (next > rot->spans && next[-1].sector > span.sector)
		next--;
	if (next > rot->spans && next[-1].sector + next[-1].count == span.sector) {
		next[-1].count += span.count;
	} else if (rot->nr < HY_MAX_ROTTED) {
		memmove(next + 1, next, (rot->spans + rot->nr++ - next) * sizeof(*next));
		*next = span;
	}
}

static void note_rot(struct hy_rot *rot, hy_block_t block, u8 sectors)
{
	struct hy_monitor *monitor = rot->cached->monitor;
	unsigned long mask = sectors;
	unsigned int first, end;

	mutex_lock(&rot->lock);
	for_each_set_bitrange(first, end, &mask, HY_BLOCK_SECTORS)
		add_span(rot, (struct hy_span){ hy_user_sector(block) + first, end - first });
	WRITE_ONCE(rot->blocks, rot->blocks + 1);
	mutex_unlock(&rot->lock);

	if (hy_monitor_may_log(monitor, HY_TOPIC_BAD_COPY))
		hy_warn(monitor, "scrub: sector %llu of the origin is unreadable, or differs from its clean copy",
			hy_user_sector(block) + __ffs(mask));
}

static u8 differences(const struct hy_io *copy, const struct hy_io *original)
{
	unsigned int i;
	u8 sectors = 0;

	for (i = 0; i < HY_BLOCK_SECTORS; i++)
		if (original->status || memcmp(copy->data + i * SECTOR_SIZE,
					       original->data + i * SECTOR_SIZE, SECTOR_SIZE))
			sectors |= BIT(i);
	return sectors;
}

static bool is_in_buffer(struct hy_rot *rot, hy_block_t block)
{
	struct hy_versions *versions;
	struct hy_version *version;
	struct hy_shard *shard;
	bool found;

	if (!rot->buffered)
		return false;
	versions = &rot->buffered->buffer->versions;
	shard = hy_shard_lock(versions, block);
	version = hy_versions_visible(versions, shard, block);
	found = version && version->state != HY_VERSION_CLEAN;
	mutex_unlock(&shard->lock);
	return found;
}

static bool copy_still_stands(struct hy_rot *rot, const struct hy_io *copy)
{
	struct hy_cells *cells = &rot->cached->cache->cells;
	struct hy_cell_view view = hy_cells_lookup(cells, copy->block);

	return hy_tenant_works(&rot->cached->tenant) && hy_view_is(&view, HY_CELLS_CLEAN) &&
	       view.cell == copy->cell &&
	       view.checksum == hy_cells_checksum(cells, copy->block, copy->stored_checksum);
}

/*
 * A write reaches the origin before it drops the clean copy.  Until then the buffer has the block,
 * or a mark covers it.  So after a read of the origin we look at those first, and the copy last.
 */
static bool write_may_explain(struct hy_rot *rot, const struct hy_io *copy)
{
	struct hy_marks *marks = &rot->cached->tenant.marks;
	unsigned int waited;

	if (is_in_buffer(rot, copy->block))
		return true;
	for (waited = 0; hy_marks_may_be_writing(marks, copy->block); waited += WRITE_POLL_MS) {
		if (waited >= WRITE_WAIT_MS || READ_ONCE(*rot->leave) ||
		    !copy_still_stands(rot, copy))
			return true;
		msleep(WRITE_POLL_MS);
	}
	return !copy_still_stands(rot, copy);
}

static void read_originals(struct hy_origin *origin, struct hy_io *ios, unsigned int nr)
{
	struct hy_group group;

	hy_group_init(&group);
	group.priority = HY_PRIORITY_IDLE;
	hy_group_submit(&group, &origin->device, REQ_OP_READ, ios, nr, HY_IO_ORIGIN);
	hy_group_close(&group);
	hy_group_wait(&group);
}

static blk_status_t read_alone(struct hy_origin *origin, struct hy_io *io, hy_block_t block)
{
	struct hy_retry retry;

	hy_retry_begin(&retry, &origin->device, HY_BACKGROUND);
	do {
		*io = (struct hy_io) {
			.block = block,
			.data = io->data,
			.sectors = HY_ALL_SECTORS,
			.flags = HY_IO_ORIGIN,
		};
		read_originals(origin, io, 1);
	} while (hy_retry_again(&retry, io->status));
	return io->status;
}

/*
 * Not every driver tells a bad sector from a disk that is away.  So an error counts only if it
 * comes again after a read from the other end of the disk has succeeded.  If not, returns -EIO.
 */
static int read_suspect(struct hy_origin *origin, struct hy_io *io)
{
	u64 blocks = hy_origin_blocks(origin);
	hy_block_t block = io->block;
	u64 other = hy_local_block(block) < blocks / 2 ? blocks - 1 : 0;

	if (read_alone(origin, io, block) != BLK_STS_IOERR)
		return 0;
	if (read_alone(origin, io, hy_block_add(hy_origin_first(origin), other)) == BLK_STS_IOERR)
		return -EIO;
	read_alone(origin, io, block);
	return 0;
}

int hy_rot_check_readable(struct hy_rot *rot, struct hy_io *io)
{
	int r = read_suspect(rot->cached->origin, io);

	if (r || !io->status)
		return r;
	note_rot(rot, io->block, HY_ALL_SECTORS);
	return 1;
}

/* One bad sector fails a whole bio, and an error may pass.  So each suspect is read again. */
static int confirm(struct hy_rot *rot, const struct hy_io *copy, struct hy_io *original)
{
	int r = read_suspect(rot->cached->origin, original);
	u8 sectors = r ? 0 : differences(copy, original);

	if (sectors && !write_may_explain(rot, copy))
		note_rot(rot, copy->block, sectors);
	else if (READ_ONCE(*rot->leave))
		r = -EINTR;
	return r;
}

int hy_rot_compare(struct hy_rot *rot, const struct hy_io *copies, struct hy_io *originals,
		   unsigned int nr)
{
	unsigned int i;
	int r = 0;

	for (i = 0; i < nr; i++)
		originals[i] = (struct hy_io) {
			.block = copies[i].block,
			.data = originals[i].data,
			.sectors = HY_ALL_SECTORS,
			.flags = copies[i].flags & HY_IO_IN_CELL &&
				 copy_still_stands(rot, &copies[i]) ? HY_IO_ORIGIN : 0,
		};
	read_originals(rot->cached->origin, originals, nr);

	for (i = 0; i < nr && !READ_ONCE(*rot->leave); i++) {
		if (originals[i].flags && differences(&copies[i], &originals[i]) &&
		    copy_still_stands(rot, &copies[i]))
			r = confirm(rot, &copies[i], &originals[i]);
		if (r)
			break;
	}
	return r == -EIO ? r : i;
}

unsigned int hy_rot_list(struct hy_rot *rot, u64 sector, struct hy_span *spans, unsigned int max)
{
	unsigned int i, nr = 0;

	mutex_lock(&rot->lock);
	for (i = 0; i < rot->nr && nr < max; i++)
		if (rot->spans[i].sector >= sector)
			spans[nr++] = rot->spans[i];
	mutex_unlock(&rot->lock);
	return nr;
}
