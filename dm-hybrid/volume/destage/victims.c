// SPDX-License-Identifier: GPL-2.0
#include "volume/destage/victims.h"

struct picking {
	struct hy_buffered *buffered;
	struct hy_picker *picker;
	struct hy_batch *batch;
	enum hy_victims which;
};

static bool is_wanted(struct hy_emptier *emptier, struct hy_version *version, enum hy_victims which)
{
	struct hy_buffer *buffer = emptier->buffer;
	bool wants_stuck = which == HY_VICTIMS_STUCK;

	if (version->destaging != HY_STAYING || version->stuck != wants_stuck ||
	    (which == HY_VICTIMS_OWED && !hy_emptier_is_owed(emptier, version)) ||
	    (which == HY_VICTIMS_AGED && version->first_epoch > emptier->aged_epoch))
		return false;
	if (which == HY_VICTIMS_PLACED && !hy_places_has(&buffer->frames, &version->content))
		return false;
	/* A range under the version must be destaged first. */
	if (hy_ranges_epoch(&emptier->holding->ranges, version->block, version->epoch))
		return false;
	return which != HY_VICTIMS_COLD ||
	       !hy_heat_spares(&version->heat, READ_ONCE(emptier->holding->clock),
			       hy_room_size(emptier->epochs->room));
}

static bool pick_one(struct hy_versions *versions, struct hy_shard *shard,
		     struct hy_version *newest, void *context)
{
	struct hy_version *version = hy_version_committed(newest);
	struct picking *picking = context;
	struct hy_picker *picker = picking->picker;
	struct hy_batch *batch = picking->batch;

	if (!version || !is_wanted(&picking->buffered->emptier, version, picking->which))
		return true;

	picker->full = picker->allowance && !hy_allowance_take(picker->allowance, version->block);
	if (!picker->full && picker->round && hy_victim_is_kept_out(picking->buffered, version)) {
		picker->full = !hy_allowance_take(picker->round, version->block);
		picker->has_kept_out = true;
	}
	if (!picker->full) {
		version->destaging = HY_PICKED;
		batch->ios[batch->nr++] = (struct hy_io){ .block = version->block };
		picker->hand = hy_block_add(version->block, 1);
		picker->full = batch->nr == picker->most;
		if (!version->stuck)
			hy_room_note_hope(&picking->buffered->room);
	}
	return !picker->full;
}

static void pick_oldest(struct hy_buffer *buffer, struct picking *picking)
{
	struct hy_version *version;
	bool more = true;

	mutex_lock(&buffer->log.commit_lock);
	list_for_each_entry(version, &picking->buffered->room.holding->dirty, list) {
		struct hy_shard *shard = hy_shard_lock(&buffer->versions, version->block);

		more = pick_one(&buffer->versions, shard, version, picking);
		mutex_unlock(&shard->lock);
		if (!more)
			break;
		cond_resched();
	}
	mutex_unlock(&buffer->log.commit_lock);
}

/*
 * The hand goes round the volume in address order, as in TS-CLOCK.  So a batch is all the cold
 * blocks of one stretch of the disk, and not a few from everywhere.
 */
void hy_victims_pick(struct hy_buffered *buffered, struct hy_picker *picker, struct hy_batch *batch,
		     enum hy_victims which)
{
	struct picking picking = { buffered, picker, batch, which };
	struct hy_buffer *buffer = buffered->buffer;
	struct hy_origin *origin = buffered->cached->origin;
	hy_block_t start = picker->hand;

	WARN_ON_ONCE(picker->full);
	if (which == HY_VICTIMS_COLD &&
	    hy_setting(buffered->cached->settings, HY_KEY_DESTAGE_ORDER) == HY_ORDER_AGE)
		picking.which = HY_VICTIMS_ANY;
	if (picking.which != which || which == HY_VICTIMS_PLACED) {
		pick_oldest(buffer, &picking);
		return;
	}

	hy_versions_visit(&buffer->versions, start, hy_origin_end(origin), pick_one, &picking);
	if (!picker->full)
		hy_versions_visit(&buffer->versions, hy_origin_first(origin), start, pick_one,
				  &picking);
}

void hy_victims_prepare(struct hy_buffered *buffered)
{
	struct hy_buffer *buffer = buffered->buffer;

	if (hy_room_is_held_up(&buffered->room)) {
		mutex_lock(&buffer->log.commit_lock);
		hy_emptier_tell_cache(&buffered->emptier);
		mutex_unlock(&buffer->log.commit_lock);
	}

	/*
	 * After a crash we trust the cache's clean copies, because the log has every block that was
	 * on its way to the origin.  That is no longer true once a commit is only in DRAM.  The
	 * commit could not record that itself, because it may run where I/O is not allowed.
	 */
	if (hy_holding_state(buffered->room.holding) == HY_BUFFER_UNLOGGED)
		hy_seat_change(buffer->log.members, buffered->room.holding->id, 0,
			       HY_VOLUME_STAYS_WARM);
}

static bool has_left(const struct hy_version *version, const struct hy_io *io)
{
	return version && version->destaging == HY_PICKED && !io->status;
}

struct drops {
	struct hy_buffer *buffer;
	struct hy_batch *batch;
};

static void add_drops(void *context)
{
	struct drops *drops = context;
	unsigned int i;

	for (i = 0; i < drops->batch->nr; i++) {
		struct hy_io *io = &drops->batch->ios[i];
		struct hy_shard *shard = hy_shard_lock(&drops->buffer->versions, io->block);
		bool left = has_left(hy_victim_find(shard, io->block), io);

		mutex_unlock(&shard->lock);
		if (left)
			hy_buffer_log_drop(drops->buffer, io->block);
	}
}

static int log_drops(struct hy_buffered *buffered, struct hy_batch *batch, unsigned int count)
{
	struct hy_buffer *buffer = buffered->buffer;
	struct drops drops = { buffer, batch };

	/*
	 * This stores the SSD's latest sequence number on the NVRAM device.  If the SSD later comes
	 * back without this batch, the next start sees that it is stale.
	 */
	if (!hy_log_is_on_ssd(&buffer->log) && buffer->cache->ssd.device->bdev)
		hy_log_checkpoint(&buffer->log);
	return hy_epochs_log(&buffered->epochs, count, 0, add_drops, &drops);
}

/* The block has been destaged and rewritten meanwhile.  Otherwise a hot one would never be done. */
static void restart_age(struct hy_ages *ages, struct hy_version *version)
{
	hy_ages_add(ages, version->epoch);
	hy_ages_remove(ages, version->first_epoch);
	version->first_epoch = version->epoch;
}

static void release(struct hy_buffered *buffered, struct hy_io *io)
{
	struct hy_buffer *buffer = buffered->buffer;
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, io->block);
	struct hy_version *version = hy_victim_find(shard, io->block);
	bool left = has_left(version, io);

	if (version) {
		if (version->destaging == HY_PICKED && io->status != BLK_STS_AGAIN)
			hy_version_set_stuck(&buffer->versions, version, io->status);
		if (version->destaging == HY_PREDECESSOR_PICKED && !io->status)
			restart_age(&buffered->room.holding->ages, version);
		version->destaging = HY_STAYING;
	}
	if (left) {
		hy_watches_fire(&buffer->watches, io->block, 1);
		hy_space_note_destaged(&buffer->space, shard, version,
				       io->sectors == HY_ALL_SECTORS ? io->data : NULL);
	}
	mutex_unlock(&shard->lock);
	if (io->flags & HY_IO_LENT)
		hy_places_take_back(&buffer->places, io);
}

void hy_victims_release(struct hy_buffered *buffered, struct hy_batch *batch)
{
	struct hy_buffer *buffer = buffered->buffer;
	unsigned int i, done = 0;

	for (i = 0; i < batch->nr; i++)
		done += !batch->ios[i].status;

	/* The drops are logged before a frame is freed, or a replay could find it reused. */
	mutex_lock(&buffer->log.commit_lock);
	if (done && log_drops(buffered, batch, done) && hy_room_is_held_up(&buffered->room)) {
		/* The log still names these blocks, so keep them until the cache has been told. */
		for (i = 0; i < batch->nr; i++)
			batch->ios[i].status = batch->ios[i].status ?: BLK_STS_AGAIN;
		done = 0;
	}
	for (i = 0; i < batch->nr; i++) {
		release(buffered, &batch->ios[i]);
		cond_resched();
	}
	mutex_unlock(&buffer->log.commit_lock);

	if (done) {
		hy_count(buffered->cached->monitor, HY_DESTAGED_BLOCKS, done);
		hy_room_note_hope(&buffered->room);
		hy_room_note_progress(&buffered->room);
	}
}
