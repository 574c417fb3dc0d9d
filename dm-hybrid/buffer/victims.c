// SPDX-License-Identifier: GPL-2.0
/*
 * Choosing committed versions for a batch, and freeing them once they are below.
 */
#include "internal.h"

struct picking {
	struct hy_batch *batch;
	unsigned int max;
	enum hy_victims which;
};

static bool is_wanted(struct hy_buffer *buffer, struct hy_version *version, enum hy_victims which)
{
	bool wants_stuck = which == HY_VICTIMS_STUCK;

	if (version->destaging != HY_STAYING || version->stuck != wants_stuck ||
	    (which == HY_VICTIMS_OWED && !version->owed))
		return false;
	/* The range under it must go down first. */
	if (hy_range_epoch(buffer, version->block, version->epoch))
		return false;
	return which != HY_VICTIMS_COLD ||
	       !hy_heat_spares(&version->heat, READ_ONCE(buffer->clock), buffer->frame_pool.size);
}

static bool pick_one(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *newest,
		     void *context)
{
	struct hy_version *version = hy_committed_version(newest);
	struct picking *picking = context;
	struct hy_batch *batch = picking->batch;

	if (version && is_wanted(buffer, version, picking->which)) {
		version->destaging = HY_PICKED;
		batch->ios[batch->nr++] = (struct hy_io){ .block = version->block };
		buffer->cursor = version->block + 1;
		if (!version->stuck)
			WRITE_ONCE(buffer->failing, false);
	}
	return batch->nr < picking->max;
}

static void pick_oldest(struct hy_buffer *buffer, struct picking *picking)
{
	struct hy_version *version;
	bool more = true;

	picking->which = HY_VICTIMS_ANY;
	mutex_lock(&buffer->commit_lock);
	list_for_each_entry(version, &buffer->dirty, list) {
		struct hy_shard *shard = hy_shard_lock(buffer, version->block);

		more = pick_one(buffer, shard, version, picking);
		mutex_unlock(&shard->lock);
		if (!more)
			break;
	}
	mutex_unlock(&buffer->commit_lock);
}

/*
 * A clock hand that goes round the volume in address order, after TS-CLOCK.  A batch
 * is therefore all the cold blocks of one stretch, not a few from everywhere.
 */
void hy_victims_pick(struct hy_buffer *buffer, struct hy_batch *batch, unsigned int max,
		     enum hy_victims which)
{
	struct picking picking = { .batch = batch, .max = max, .which = which };
	u64 start = buffer->cursor;

	if (which == HY_VICTIMS_COLD &&
	    hy_get(buffer->core, HY_KEY_DESTAGE_ORDER) == HY_ORDER_AGE) {
		pick_oldest(buffer, &picking);
		return;
	}

	hy_table_sweep(buffer, start, U64_MAX, pick_one, &picking);
	if (batch->nr < max)
		hy_table_sweep(buffer, 0, start, pick_one, &picking);
}

/* The block's committed version, unless a range has removed the one that was picked. */
static struct hy_version *find_picked(struct hy_shard *shard, u64 block)
{
	struct hy_version *version = hy_committed_version(hy_table_find(shard, block));

	return version && version->destaging != HY_STAYING ? version : NULL;
}

/* Those of @sectors that make up whole sectors of the origin.  The others' base is lost. */
static u8 origin_sectors(struct hy_buffer *buffer, u8 sectors)
{
	unsigned int i, size = bdev_logical_block_size(buffer->core->origin.bdev) >> SECTOR_SHIFT;

	for (i = 0; i < HY_BLOCK_SECTORS; i += size)
		if (~sectors & GENMASK(i + size - 1, i))
			sectors &= ~GENMASK(i + size - 1, i);
	return sectors;
}

static void load_version(struct hy_buffer *buffer, struct hy_shard *shard,
			 struct hy_version *version, struct hy_io *io)
{
	const struct hy_content *content = &version->content;
	void *data = io->data;

	version->destaging = HY_PICKED;
	io->flags = (version->metadata ? HY_IO_METADATA : 0) | (version->owed ? HY_IO_OWED : 0);
	/* The debt goes with @io.  One that a later drain adds is not paid by this content. */
	version->owed = false;
	if (hy_content_is_whole(content) && !hy_log_failed(buffer))
		io->flags |= HY_IO_WHOLE;
	if (hy_buffer_super(buffer)->role == HY_ROLE_CACHE &&
	    version->epoch <= READ_ONCE(buffer->logged_epoch))
		io->flags |= HY_IO_LOGGED;
	if (hy_version_is_whole(version))
		io->sectors = HY_ALL_SECTORS;
	else
		io->sectors = origin_sectors(buffer,
					     io->sectors | hy_whole_sectors(content->pieces));

	if (content->base == HY_BASE_DISCARD && !content->pieces) {
		io->flags |= HY_IO_DISCARD;
	} else if (content->base == HY_BASE_LOST ||
		   !hy_version_load(buffer, shard, version, data)) {
		if (!version->stuck && hy_may_log(buffer->core, HY_TOPIC_LOSS))
			hy_err(buffer->core, "the only copy of sector %llu is bad in the buffer: reads fail until it is written",
			       io->block * HY_BLOCK_SECTORS);
		io->status = BLK_STS_IOERR;
	} else if (content->base == HY_BASE_FRAME && !content->pieces) {
		io->checksum = buffer->frames[content->frame].checksum;
	} else {
		io->checksum = hy_checksum(data, HY_BLOCK_SIZE);
	}
}

/* Whole sectors of pieces can go to the origin as they are, if the SSD has no base for them. */
static bool needs_base(struct hy_buffer *buffer, const struct hy_version *version)
{
	u64 pieces = version->content.pieces;

	if (version->copy || version->content.base != HY_BASE_BELOW ||
	    version->block >= buffer->core->sectors / HY_BLOCK_SECTORS)
		return false;
	return pieces != hy_sector_pieces(origin_sectors(buffer, hy_whole_sectors(pieces))) ||
	       hy_cache_holds(buffer->cache, version->block);
}

/*
 * Sets the sectors of @io to those that its data has the base of.  Nothing but this
 * batch can change the base, so it need not be watched.
 */
static void read_base(struct hy_buffer *buffer, struct hy_io *io)
{
	blk_status_t status = hy_cache_read_block(buffer->cache, io->block, io->data,
						  HY_ALL_SECTORS, HY_BACKGROUND);
	unsigned int i;

	if (status != HY_STS_LOST) {
		io->sectors = HY_ALL_SECTORS;
		io->status = status;
		return;
	}

	/* Pieces of a sector that is lost stay lost with it. */
	for (i = 0; i < HY_BLOCK_SECTORS && !io->status; i++) {
		status = hy_cache_read_block(buffer->cache, io->block, io->data, BIT(i),
					     HY_BACKGROUND);
		if (!status)
			io->sectors |= BIT(i);
		else if (status != HY_STS_LOST)
			io->status = status;
	}
}

void hy_victim_load(struct hy_buffer *buffer, struct hy_io *io)
{
	struct hy_shard *shard = hy_shard_lock(buffer, io->block);
	struct hy_version *version = find_picked(shard, io->block);

	if (version && needs_base(buffer, version)) {
		mutex_unlock(&shard->lock);
		read_base(buffer, io);
		mutex_lock(&shard->lock);
		version = find_picked(shard, io->block);
	}

	if (!version)
		io->status = BLK_STS_AGAIN;
	else if (!io->status)
		load_version(buffer, shard, version, io);
	mutex_unlock(&shard->lock);
}

bool hy_buffer_is_held_up(struct hy_buffer *buffer)
{
	return hy_cache_is_stranded(buffer->cache) && hy_log_failed(buffer) && !buffer->told;
}

/*
 * A restart would still believe that log.  The buffer may leave ahead of the SSD, unless
 * a flush would then vouch for data that the log overrides.  Then, or if there is no
 * memory or a range, all waits for the SSD to leave.
 */
void hy_buffer_tell_cache(struct hy_buffer *buffer)
{
	struct hy_version *version;
	unsigned int nr = 0;
	u64 *blocks;

	if (hy_buffer_super(buffer)->role != HY_ROLE_CACHE || !hy_buffer_is_held_up(buffer))
		return;

	/* After this commit nothing is added, so the dirty versions are all that it names. */
	hy_buffer_begin_leaving(buffer);
	hy_commit_locked(buffer);
	if (buffer->overtaken || READ_ONCE(buffer->nr_ranges))
		return;

	blocks = hy_alloc_if_ample(atomic_read(&buffer->pinned_versions) + 1, sizeof(*blocks));
	if (!blocks)
		return;
	list_for_each_entry(version, &buffer->dirty, list)
		blocks[nr++] = version->block;
	hy_cache_set_logged_blocks(buffer->cache, blocks, nr);
	buffer->told = true;
}

/*
 * After a crash, clean copies are believed because a replay covers whatever was on its
 * way down.  It will not cover a commit that is in DRAM alone.  The commit cannot say
 * so itself, since it may run where no I/O is allowed.
 */
void hy_victims_prepare(struct hy_buffer *buffer)
{
	if (hy_buffer_is_held_up(buffer)) {
		mutex_lock(&buffer->commit_lock);
		hy_buffer_tell_cache(buffer);
		mutex_unlock(&buffer->commit_lock);
	}
	if (READ_ONCE(buffer->unlogged))
		hy_members_change(buffer->core, 0, HY_VOLUME_BUFFERED);
}

static bool has_left(const struct hy_version *version, const struct hy_io *io)
{
	return version && version->destaging == HY_PICKED && !io->status;
}

static void add_drops(struct hy_buffer *buffer, void *context)
{
	struct hy_batch *batch = context;
	unsigned int i;

	for (i = 0; i < batch->nr; i++) {
		struct hy_io *io = &batch->ios[i];
		struct hy_shard *shard = hy_shard_lock(buffer, io->block);
		bool left = has_left(find_picked(shard, io->block), io);

		mutex_unlock(&shard->lock);
		if (left)
			hy_log_add_drop(buffer, io->block);
	}
}

static int log_drops(struct hy_buffer *buffer, struct hy_batch *batch, unsigned int count)
{
	/* So that this member can tell if the cache later comes back without the batch. */
	if (hy_buffer_super(buffer)->role == HY_ROLE_NVRAM &&
	    buffer->core->members.member[HY_ROLE_CACHE].device.bdev)
		hy_log_checkpoint(buffer);
	return hy_log_commit(buffer, count, 0, add_drops, batch);
}

static void release(struct hy_buffer *buffer, struct hy_io *io)
{
	struct hy_shard *shard = hy_shard_lock(buffer, io->block);
	struct hy_version *version = find_picked(shard, io->block);
	bool left = has_left(version, io);

	if (version) {
		if (version->destaging == HY_PICKED && io->status != BLK_STS_AGAIN)
			hy_version_set_stuck(buffer, version, io->status);
		if (io->status && io->flags & HY_IO_OWED &&
		    (!buffer->drain_cancelled || buffer->state == HY_TIER_LEAVING))
			version->owed = true;
		version->destaging = HY_STAYING;
	}
	if (left)
		hy_version_destaged(buffer, shard, version,
				    io->sectors == HY_ALL_SECTORS ? io->data : NULL);
	mutex_unlock(&shard->lock);
}

void hy_victims_release(struct hy_buffer *buffer, struct hy_batch *batch)
{
	unsigned int i, done = 0;

	for (i = 0; i < batch->nr; i++)
		done += !batch->ios[i].status;

	/* A frame is reused only when the log no longer says that it holds its old block. */
	mutex_lock(&buffer->commit_lock);
	if (done && log_drops(buffer, batch, done) && hy_buffer_is_held_up(buffer)) {
		/* The log still names them, and the cache has yet to hear of that. */
		for (i = 0; i < batch->nr; i++)
			batch->ios[i].status = batch->ios[i].status ?: BLK_STS_AGAIN;
		done = 0;
	}
	for (i = 0; i < batch->nr; i++) {
		release(buffer, &batch->ios[i]);
		cond_resched();
	}
	mutex_unlock(&buffer->commit_lock);

	if (done) {
		hy_count(buffer->core, HY_DESTAGED_BLOCKS, done);
		WRITE_ONCE(buffer->failing, false);
		hy_note_progress(buffer);
	}
}
