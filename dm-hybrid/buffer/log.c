// SPDX-License-Identifier: GPL-2.0
/*
 * The log's space, on either medium.
 *
 * The head moves a generation at a time, once all entries there are replaced or
 * dropped.  Whatever stays too long, cold or stuck, would pin it.  So the log always
 * keeps room for a snapshot: all that is live, logged again in one commit.
 */
#include <linux/lz4.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define WORKSPACE_BYTES (3 * HY_RECORD_MAX_BYTES + LZ4_MEM_COMPRESS)

u64 hy_log_bytes(const struct hy_super *super)
{
	return super->medium == HY_MEDIUM_LOG ? WORKSPACE_BYTES : 0;
}

static u64 ring_bytes(struct hy_buffer *buffer)
{
	return hy_buffer_super(buffer)->log_blocks << HY_BLOCK_SHIFT;
}

int hy_log_init(struct hy_buffer *buffer)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct hy_log *log = &buffer->log;

	log->usable = ring_bytes(buffer) - hy_snapshot_bytes(super->medium, super->nr_frames);
	if (buffer->dax)
		return 0;

	log->run = get_random_u64();
	log->body = vmalloc(HY_RECORD_MAX_BYTES);
	log->packed = vmalloc(HY_RECORD_MAX_BYTES);
	log->sent = vmalloc(HY_RECORD_MAX_BYTES);
	log->lz4_state = vmalloc(LZ4_MEM_COMPRESS);
	return log->body && log->packed && log->sent && log->lz4_state ? 0 : -ENOMEM;
}

void hy_log_exit(struct hy_buffer *buffer)
{
	vfree(buffer->log.body);
	vfree(buffer->log.packed);
	vfree(buffer->log.sent);
	vfree(buffer->log.lz4_state);
}

static struct hy_generation *generation(struct hy_log *log, u32 number)
{
	return &log->generations[number % HY_NR_GENERATIONS];
}

static u64 used_bytes(struct hy_log *log)
{
	return log->tail - generation(log, log->oldest)->position;
}

static void new_generation(struct hy_log *log)
{
	log->newest++;
	WRITE_ONCE(log->stamp, log->stamp + 1);
	*generation(log, log->newest) = (struct hy_generation) {
		.position = log->tail, .chain = log->chain,
	};
}

void hy_log_resume(struct hy_buffer *buffer, const struct hy_replay *replay, u32 live)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct hy_log *log = &buffer->log;

	log->tail = replay->tail.position;
	log->chain = replay->tail.chain;

	if (buffer->armed) {
		/* A crash may have come between a snapshot and the checkpoint that it allows. */
		log->oldest = -1;
		*generation(log, log->oldest) = (struct hy_generation) {
			super->log_head, super->head_chain,
		};
		*generation(log, 0) = (struct hy_generation) {
			replay->needed.position, replay->needed.chain, live,
		};
		log->may_be_torn = !buffer->dax && super->flags & HY_VOLUME_RUNNING;
	} else {
		/* Not replayed, it may be full of old entries.  Begin a turn beyond them. */
		log->tail = super->log_durable + ring_bytes(buffer);
		*generation(log, 0) = (struct hy_generation){ log->tail, log->chain };
	}
	log->position = log->tail;
	new_generation(log);
}

void hy_log_forget(struct hy_buffer *buffer, u32 number)
{
	generation(&buffer->log, number)->live--;
}

static void add(struct hy_buffer *buffer, struct hy_entry *entry)
{
	/* A commit may be of millions. */
	cond_resched();
	if (hy_log_failed(buffer))
		return;
	if (buffer->dax)
		hy_dax_add(buffer, entry);
	else
		hy_record_add(buffer, entry);
}

static u32 count_live(struct hy_log *log)
{
	generation(log, log->newest)->live += !log->repeating;
	return log->newest;
}

void hy_log_add_version(struct hy_buffer *buffer, struct hy_version *version)
{
	const struct hy_content *content = &version->content;
	struct hy_entry entry = {
		.type = HY_ENTRY_VERSION,
		.base = content->base,
		.block = version->block,
		.flags = version->metadata ? HY_ENTRY_METADATA : 0,
		.pieces = content->pieces,
		.fragment = content->fragment,
		.fragment_checksum = content->fragment_checksum,
	};

	if (content->base == HY_BASE_FRAME) {
		entry.frame = content->frame;
		entry.frame_checksum = buffer->frames[content->frame].checksum;
	}
	version->generation = count_live(&buffer->log);
	add(buffer, &entry);
}

void hy_log_add_range(struct hy_buffer *buffer, unsigned int number, enum hy_entry_type type)
{
	struct hy_range *range = &buffer->ranges[number];
	struct hy_entry entry = {
		.type = type,
		.base = range->base,
		.range = number,
		.block = range->block,
		.count = range->count,
	};

	if (type != HY_ENTRY_RANGE_DROP)
		range->generation = count_live(&buffer->log);
	add(buffer, &entry);
}

void hy_log_add_drop(struct hy_buffer *buffer, u64 block)
{
	struct hy_entry entry = { .type = HY_ENTRY_DROP, .block = block };

	add(buffer, &entry);
}

/*
 * Each try begins at the tail.  Whichever of them a crash leaves whole is this commit, and
 * the chain of checksums keeps a mixture from passing for it.
 */
static int write_records(struct hy_buffer *buffer, hy_entries_fn *add_entries, void *context)
{
	struct hy_log *log = &buffer->log;
	u32 chain = log->chain;
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, &buffer->member->device, HY_VITAL);
	for (;;) {
		if (add_entries)
			add_entries(buffer, context);
		status = hy_record_commit(buffer);
		if (log->abandoned)
			break;
		status = status ?: hy_retry_flush(&retry);
		if (!hy_retry_again(&retry, status))
			break;
		log->repeating = true;
		log->position = log->tail;
		log->chain = chain;
		WRITE_ONCE(log->stamp, log->stamp + 1);
	}
	log->repeating = false;
	return status ? -EIO : 0;
}

static int write_commit(struct hy_buffer *buffer, hy_entries_fn *add_entries, void *context)
{
	int r;

	if (buffer->dax && add_entries)
		add_entries(buffer, context);
	r = buffer->dax ? hy_dax_commit(buffer) : write_records(buffer, add_entries, context);

	/* The caller is about to free frames that the log still names: let no writer have them. */
	if (r)
		hy_buffer_begin_leaving(buffer);
	else
		buffer->log.tail = buffer->log.position;
	return r;
}

static void trim(struct hy_buffer *buffer, u64 from, u64 to)
{
	from = round_up(from, HY_BLOCK_SIZE);
	to = round_down(to, HY_BLOCK_SIZE);

	while (from < to) {
		u64 bytes = to - from;
		u64 offset = hy_log_offset(hy_buffer_super(buffer), from, &bytes);

		hy_device_discard(&buffer->member->device, offset >> SECTOR_SHIFT,
				  bytes >> SECTOR_SHIFT);
		from += bytes;
	}
}

/* Needs members->lock. */
static void set_head(struct hy_buffer *buffer, u32 number)
{
	struct hy_super *super = &buffer->member->super;

	super->log_head = generation(&buffer->log, number)->position;
	super->head_chain = generation(&buffer->log, number)->chain;
	super->log_durable = buffer->log.tail;
}

void hy_log_checkpoint(struct hy_buffer *buffer)
{
	struct hy_members *members = &buffer->core->members;
	struct hy_log *log = &buffer->log;
	u64 old_head = generation(log, log->oldest)->position;
	u32 oldest = log->oldest;
	int r;

	if (hy_log_failed(buffer))
		return;

	while (oldest != log->newest && !generation(log, oldest)->live)
		oldest++;
	if (!generation(log, oldest)->live && generation(log, oldest)->position != log->tail) {
		new_generation(log);
		oldest++;
	}

	mutex_lock(&members->lock);
	set_head(buffer, oldest);
	r = hy_member_store(buffer->core, buffer->member);
	mutex_unlock(&members->lock);
	if (r)
		return;

	log->oldest = oldest;
	if (!buffer->dax)
		trim(buffer, old_head, generation(log, oldest)->position);
}

static void add_all_that_is_live(struct hy_buffer *buffer, void *unused)
{
	struct hy_entry mark = { .type = HY_ENTRY_SNAPSHOT };
	struct hy_version *version;
	struct hy_range range;
	unsigned int i;

	add(buffer, &mark);
	for (i = 0; i < HY_MAX_RANGES; i++)
		if (hy_range_get(buffer, i, &range) && range.epoch <= buffer->committed_epoch)
			hy_log_add_range(buffer, i, HY_ENTRY_RANGE_KEPT);
	list_for_each_entry(version, &buffer->dirty, list)
		hy_log_add_version(buffer, version);
}

static void snapshot(struct hy_buffer *buffer)
{
	unsigned int i;

	for (i = 0; i < HY_NR_GENERATIONS; i++)
		buffer->log.generations[i].live = 0;
	new_generation(&buffer->log);
	write_commit(buffer, add_all_that_is_live, NULL);
}

bool hy_log_has_room(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes)
{
	u64 bytes = hy_commit_bytes(hy_buffer_super(buffer)->medium, entries, data_bytes);

	return used_bytes(&buffer->log) + bytes <= buffer->log.usable;
}

static void make_room(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes)
{
	hy_log_checkpoint(buffer);
	if (hy_log_failed(buffer) || hy_log_has_room(buffer, entries, data_bytes))
		return;

	/* Only a log that we did not write can be too full for its snapshot. */
	if (used_bytes(&buffer->log) <= buffer->log.usable) {
		snapshot(buffer);
		hy_log_checkpoint(buffer);
	} else {
		WRITE_ONCE(buffer->log.abandoned, true);
	}
}

int hy_log_commit(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context)
{
	struct hy_log *log = &buffer->log;

	lockdep_assert_held(&buffer->commit_lock);
	if (!hy_log_has_room(buffer, entries, data_bytes))
		make_room(buffer, entries, data_bytes);
	if (log->tail - generation(log, log->newest)->position >=
	    ring_bytes(buffer) / (HY_NR_GENERATIONS / 2))
		new_generation(log);
	return write_commit(buffer, add_entries, context);
}

/*
 * The same data, written again to the same place and torn in its turn, could supply just
 * the sectors that the old commit lacks.  An empty commit replaces its first header.
 */
void hy_log_bury_torn_commit(struct hy_buffer *buffer)
{
	if (!buffer->log.may_be_torn)
		return;
	buffer->log.may_be_torn = false;
	hy_log_commit(buffer, 0, 0, NULL, NULL);
}

void hy_log_arm(struct hy_buffer *buffer)
{
	struct hy_core *core = buffer->core;

	/* An empty commit, so that a replay finds a tail. */
	if (buffer->dax && hy_dax_commit(buffer))
		return;

	mutex_lock(&core->members.lock);
	set_head(buffer, buffer->log.oldest);
	mutex_unlock(&core->members.lock);
	hy_members_change(core, hy_buffer_dirty_flag(hy_buffer_super(buffer)->role), 0);
	buffer->armed = true;
}
