// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the committed entries in a buffer's log, on either medium.
 *
 * Replay changes nothing, so it may be interrupted and run again.
 */
#include <linux/bitops.h>
#include <linux/build_bug.h>
#include <linux/errno.h>
#include <linux/lz4.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "checksum.h"
#include "replay.h"

static_assert(sizeof(struct hy_disk_record) == 64);

static u64 log_bytes(const struct hy_super *super)
{
	return super->log_blocks << HY_BLOCK_SHIFT;
}

u64 hy_log_offset(const struct hy_super *super, u64 position, u64 *bytes)
{
	u64 offset;

	div64_u64_rem(position, log_bytes(super), &offset);
	*bytes = min(*bytes, log_bytes(super) - offset);
	return (super->log_start << HY_BLOCK_SHIFT) + offset;
}

static int read_log(struct hy_replay *replay, u64 position, u8 *data, u64 bytes)
{
	while (bytes) {
		u64 part = bytes;
		u64 offset = hy_log_offset(replay->super, position, &part);
		int r = replay->read(replay, offset, data, part);

		if (r)
			return r;
		position += part;
		data += part;
		bytes -= part;
	}
	return 0;
}

static int note_damage(struct hy_replay *replay)
{
	replay->damaged = true;
	return replay->salvage ? 0 : -EBADMSG;
}

/* Finds the tail: the later of the two tail words.  A crash may leave them one commit apart. */
static bool find_dax_tail(struct hy_replay *replay)
{
	const u64 entry_bytes = sizeof(struct hy_disk_entry);
	const struct hy_super *super = replay->super;
	bool found = false;
	unsigned int copy;

	for (copy = 0; copy < 2; copy++) {
		u64 tail, offset = (u64)HY_TAIL_BLOCK(copy) << HY_BLOCK_SHIFT;
		__le64 word;
		u32 entries;

		if (replay->read(replay, offset, &word, sizeof(word)))
			continue;
		entries = le64_to_cpu(word) - super->log_head / entry_bytes;
		tail = super->log_head + entries * entry_bytes;
		if (tail - super->log_head > log_bytes(super) ||
		    le64_to_cpu(word) != hy_tail_word(super->id, tail))
			continue;
		replay->tail.position = max(replay->tail.position, tail);
		found = true;
	}
	return found;
}

static int replay_dax(struct hy_replay *replay)
{
	const struct hy_super *super = replay->super;
	struct hy_disk_entry disk;
	struct hy_entry entry;
	u64 position;
	int r = 0;

	if (!find_dax_tail(replay) || replay->tail.position < super->log_durable)
		r = note_damage(replay);

	for (position = super->log_head; !r && position < replay->tail.position;
	     position += sizeof(disk)) {
		if (read_log(replay, position, (u8 *)&disk, sizeof(disk)) ||
		    le32_to_cpu(disk.checksum) != hy_entry_checksum(&disk, super->id, position) ||
		    !hy_entry_decode(super, &disk, &entry))
			r = note_damage(replay);
		else if (entry.type == HY_ENTRY_SNAPSHOT)
			replay->needed.position = position;
		else if (!entry.orphan)
			r = replay->apply(replay, &entry, NULL, NULL);
	}
	return r;
}

static u32 header_checksum(const struct hy_disk_record *record)
{
	return hy_checksum((const u8 *)record + sizeof(record->checksum),
			   sizeof(*record) - sizeof(record->checksum));
}

static u32 stored_checksum(const struct hy_disk_record *record)
{
	return hy_checksum(record + 1, le32_to_cpu(record->stored_bytes));
}

void hy_record_seal(struct hy_disk_record *record)
{
	record->magic = cpu_to_le32(HY_RECORD_MAGIC);
	record->stored_checksum = cpu_to_le32(stored_checksum(record));
	record->checksum = cpu_to_le32(header_checksum(record));
}

u32 hy_record_bytes(const struct hy_super *super, u32 stored_bytes)
{
	u32 mask = super->log_alignment - 1;

	return (sizeof(struct hy_disk_record) + stored_bytes + mask) & ~mask;
}

static bool header_is_valid(const struct hy_super *super, const struct hy_disk_record *record,
			    u64 position)
{
	return le32_to_cpu(record->magic) == HY_RECORD_MAGIC &&
	       le64_to_cpu(record->id) == super->id && le64_to_cpu(record->position) == position &&
	       le32_to_cpu(record->checksum) == header_checksum(record) &&
	       le32_to_cpu(record->body_bytes) <= HY_RECORD_MAX_BODY &&
	       le32_to_cpu(record->stored_bytes) <= le32_to_cpu(record->body_bytes);
}

/*
 * A walk along the chain of records.  The first two thirds of the scratch space
 * are a window on the log, so that small records do not cost a read each.
 */
struct walk {
	struct hy_replay *replay;
	u64 position;
	u32 chain;
	u64 window_start, window_end;
	u64 careful_until;		/* a read failed: no read-ahead before this */
	bool checking;			/* the entries go to ->check_place, and are not applied */
	bool keeping;			/* and the records go to ->keep */
	bool checked;			/* the commit was whole just now, but may not be flushed */
	bool one_commit;		/* it stops at the end of the next commit */
	bool torn;			/* a cell or a record has failed that check */
};

#define WINDOW_BYTES (2 * HY_RECORD_MAX_BYTES)

static struct walk start_walk(struct hy_replay *replay)
{
	return (struct walk) {
		.replay = replay,
		.position = replay->super->log_head,
		.chain = replay->super->head_chain,
	};
}

/* Sets *@record to @bytes at the walk's position, or to NULL if the ring has fewer left. */
static int peek(struct walk *walk, u32 bytes, const struct hy_disk_record **record)
{
	const struct hy_super *super = walk->replay->super;
	u64 limit = super->log_head + log_bytes(super);
	u8 *window = walk->replay->scratch;

	*record = NULL;
	if (walk->position + bytes > limit)
		return 0;

	if (walk->position + bytes > walk->window_end) {
		u64 ahead = min_t(u64, WINDOW_BYTES, limit - walk->position);
		int r = -EIO;

		walk->window_end = 0;
		if (walk->position >= walk->careful_until) {
			r = read_log(walk->replay, walk->position, window, ahead);
			if (r)
				walk->careful_until = walk->position + ahead;
		}
		if (r) {
			/* The bad sector may lie beyond what is needed. */
			ahead = bytes;
			r = read_log(walk->replay, walk->position, window, ahead);
		}
		if (r)
			return r;
		walk->window_start = walk->position;
		walk->window_end = walk->position + ahead;
	}
	*record = (const void *)(window + (walk->position - walk->window_start));
	return 0;
}

/* Steps over the next record and sets *@next to it, or to NULL where the chain ends. */
static int next_record(struct walk *walk, const struct hy_disk_record **next)
{
	const struct hy_super *super = walk->replay->super;
	const struct hy_disk_record *record;
	u32 bytes;
	int r;

	*next = NULL;
	r = peek(walk, super->log_alignment, &record);
	if (!record || !header_is_valid(super, record, walk->position) ||
	    le32_to_cpu(record->chain) != walk->chain)
		return r;

	bytes = hy_record_bytes(super, le32_to_cpu(record->stored_bytes));
	r = peek(walk, bytes, &record);
	/* The window may have been read again, so the header is checked again. */
	if (!record || !header_is_valid(super, record, walk->position) ||
	    hy_record_bytes(super, le32_to_cpu(record->stored_bytes)) != bytes ||
	    le32_to_cpu(record->stored_checksum) != stored_checksum(record))
		return r;

	walk->position += bytes;
	walk->chain = le32_to_cpu(record->checksum);
	*next = record;
	return 0;
}

/*
 * A corrupted record looks just like the end of the log.  To tell them apart, scan the rest of
 * the ring.  If a record there says that the log was durable beyond the last commit that we
 * found, commits have been lost.
 *
 * Unreadable sectors are skipped here.  The chain ended at a record that could be read, and
 * every commit is part of the chain, so such a sector cannot hide one.
 */
static int look_past(struct walk *walk, u64 *durable)
{
	struct hy_replay *replay = walk->replay;
	const struct hy_disk_record *record;
	int r;

	for (;; walk->position += replay->super->log_alignment) {
		r = peek(walk, replay->super->log_alignment, &record);
		if (!record && !r)
			return 0;
		if (record && header_is_valid(replay->super, record, walk->position))
			*durable = max(*durable, le64_to_cpu(record->durable));
		if (*durable > replay->tail.position)
			return -EBADMSG;
	}
}

static int find_record_tail(struct hy_replay *replay)
{
	u64 durable = replay->super->log_durable;
	struct walk walk = start_walk(replay);
	const struct hy_disk_record *record;
	int r;

	while (!(r = next_record(&walk, &record)) && record) {
		durable = max(durable, min(le64_to_cpu(record->durable), replay->tail.position));
		if (le32_to_cpu(record->flags) & HY_RECORD_COMMIT) {
			replay->tail.position = walk.position;
			replay->tail.chain = walk.chain;
		}
	}

	/* After a clean stop the superblock has the exact tail, so nothing can lie beyond it. */
	if (replay->tail.position < replay->super->log_durable)
		r = r ? r : -EBADMSG;
	else if (!(replay->super->flags & HY_VOLUME_RUNNING))
		r = 0;
	else if (!r)
		r = look_past(&walk, &durable);

	replay->certain.position = min(durable, replay->tail.position);

	if (r && (r == -EBADMSG || replay->salvage))
		return note_damage(replay);
	return r;
}

static int check_entry(struct walk *walk, const struct hy_entry *entry)
{
	int r;

	if (walk->torn || !(entry->flags & HY_ENTRY_JUST_PLACED))
		return 0;
	r = walk->replay->check_place(walk->replay, entry);
	walk->torn = r == -EBADMSG;
	return r && !walk->torn ? note_damage(walk->replay) : 0;
}

static int apply_body(struct walk *walk, const struct hy_disk_record *record, const u8 *body,
		      u32 bytes)
{
	struct hy_replay *replay = walk->replay;

	while (bytes) {
		u32 frame_bytes, fragment_bytes, item_bytes;
		struct hy_entry entry;
		const u8 *data;
		int r = 0;

		if (bytes < sizeof(struct hy_disk_entry) ||
		    !hy_entry_decode(replay->super, (const void *)body, &entry))
			return note_damage(replay);

		data = body + sizeof(struct hy_disk_entry);
		frame_bytes = entry.flags & HY_ENTRY_HAS_FRAME ? HY_BLOCK_SIZE : 0;
		fragment_bytes = hy_fragment_bytes(entry.pieces);
		item_bytes = sizeof(struct hy_disk_entry) + frame_bytes + fragment_bytes;
		if (bytes < item_bytes)
			return note_damage(replay);

		if (entry.orphan)
			r = 0;
		else if (walk->checking)
			r = check_entry(walk, &entry);
		else if (entry.type == HY_ENTRY_SNAPSHOT)
			replay->needed = (struct hy_log_point) {
				le64_to_cpu(record->position), le32_to_cpu(record->chain),
			};
		else
			r = replay->apply(replay, &entry, frame_bytes ? data : NULL,
					  fragment_bytes ? data + frame_bytes : NULL);
		if (r)
			return r;
		body += item_bytes;
		bytes -= item_bytes;
	}
	return 0;
}

static int apply_record(struct walk *walk, const struct hy_disk_record *record)
{
	struct hy_replay *replay = walk->replay;
	int stored_bytes = le32_to_cpu(record->stored_bytes);
	int body_bytes = le32_to_cpu(record->body_bytes);
	char *body = (char *)replay->scratch + WINDOW_BYTES;

	if (!(le32_to_cpu(record->flags) & HY_RECORD_LZ4))
		return apply_body(walk, record, (const u8 *)(record + 1), stored_bytes);

	if (LZ4_decompress_safe((const char *)(record + 1), body, stored_bytes, body_bytes) !=
	    body_bytes)
		return note_damage(replay);
	return apply_body(walk, record, (const u8 *)body, body_bytes);
}

/* @record is the one that the walk has just stepped over. */
static void keep_record(struct walk *walk, const struct hy_disk_record *record)
{
	u64 position = le64_to_cpu(record->position);
	struct hy_replay *replay = walk->replay;
	const u8 *data = (const u8 *)record;

	while (position < walk->position) {
		u64 part = walk->position - position;
		u64 offset = hy_log_offset(replay->super, position, &part);

		replay->keep(replay, offset, data, part);
		position += part;
		data += part;
	}
}

static int apply_until(struct walk *walk, u64 end)
{
	const struct hy_disk_record *record;
	int r = 0;

	while (!r && !walk->torn && walk->position < end) {
		r = next_record(walk, &record);
		walk->torn = walk->checking && !record && !r;
		if (!record && !r && walk->checked)
			return -EAGAIN;
		if (!record)
			return r || walk->torn ? r : note_damage(walk->replay);
		if (walk->keeping)
			keep_record(walk, record);
		r = apply_record(walk, record);
		if (walk->one_commit && le32_to_cpu(record->flags) & HY_RECORD_COMMIT)
			break;
	}
	return r;
}

/*
 * Takes two passes: the first finds the last complete commit, and the second applies the
 * records up to it.  A commit may span several records, and counts only if its last is there,
 * and so are the cells that it wrote.
 */
static int replay_records(struct hy_replay *replay)
{
	struct walk walk = start_walk(replay);
	int r = find_record_tail(replay);
	u64 end = replay->certain.position;

	r = r ? r : apply_until(&walk, end);
	replay->certain.chain = walk.chain;

	/* Several commits may have been in flight.  The first that is torn ends the log. */
	while (!r && walk.position == end && end < replay->tail.position) {
		struct walk check = walk;

		check.checking = true;
		check.checked = false;
		check.one_commit = true;
		r = apply_until(&check, replay->tail.position);
		if (check.torn)
			replay->tail = (struct hy_log_point){ walk.position, walk.chain };
		if (r || check.torn)
			break;

		/* The check has used the same scratch space for its window. */
		walk.window_end = 0;
		walk.checked = true;
		end = check.position;
		r = apply_until(&walk, end);
	}
	return r;
}

bool hy_replay_confirm(struct hy_replay *replay)
{
	struct walk walk = {
		.replay = replay,
		.position = replay->certain.position,
		.chain = replay->certain.chain,
		.checking = true,
		.keeping = true,
	};

	return !apply_until(&walk, replay->tail.position) && !walk.torn &&
	       walk.chain == replay->tail.chain;
}

int hy_replay(struct hy_replay *replay)
{
	const struct hy_super *super = replay->super;

	replay->needed = (struct hy_log_point){ super->log_head, super->head_chain };
	replay->tail = replay->needed;
	replay->certain = replay->needed;
	replay->damaged = false;

	if (!(super->flags & hy_buffer_dirty_flag(super->role)))
		return 0;
	return super->medium == HY_MEDIUM_DAX ? replay_dax(replay) : replay_records(replay);
}
