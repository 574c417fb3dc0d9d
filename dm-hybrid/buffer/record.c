// SPDX-License-Identifier: GPL-2.0
/*
 * The log on a block device.  The frames are in DRAM, so a commit carries the data
 * too: one or more records, written in sequence, and a single flush.  Checksums,
 * not the order of writes, tell a whole commit from a torn one.
 */
#include <linux/lz4.h>

#include "internal.h"

/* After so many in a row, one record in 65 is tried. */
#define MAX_FUTILE_COMPRESSIONS 8U

/* The body is gathered behind room for its header, to be written from there if it is not packed. */
static void *body_of(void *record)
{
	return record + sizeof(struct hy_disk_record);
}

/* Returns the compressed size, or 0 unless that saves an eighth, and a unit of the log. */
static u32 compress(struct hy_buffer *buffer)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct hy_log *log = &buffer->log;
	u32 plain = hy_record_bytes(super, log->body_bytes);
	int room = round_down(plain - plain / 8, super->log_alignment) -
		   sizeof(struct hy_disk_record);
	int bytes;

	if (room <= 0 || !hy_get(buffer->core, HY_KEY_COMPRESS))
		return 0;
	if (log->skip_compressions) {
		log->skip_compressions--;
		return 0;
	}

	bytes = LZ4_compress_default(body_of(log->body), body_of(log->packed), log->body_bytes,
				     room, log->lz4_state);

	/* Data that has not been compressing is tried less and less often. */
	log->futile_compressions = bytes > 0 ? 0 : min(log->futile_compressions + 1,
						       MAX_FUTILE_COMPRESSIONS);
	log->skip_compressions = BIT(log->futile_compressions) / 4;
	return max(bytes, 0);
}

static void wait_for_record(struct hy_log *log)
{
	if (log->in_flight)
		log->status = hy_group_wait(log->in_flight) ?: log->status;
	log->in_flight = NULL;
}

/*
 * Leaves *@record in flight, and puts a free one in its place.  So the device works
 * on one record of a long commit while the next is gathered.
 */
static void send_record(struct hy_buffer *buffer, void **record, u32 bytes)
{
	struct hy_log *log = &buffer->log;
	struct hy_group *group = &log->groups[log->in_flight == log->groups];
	const void *data = *record;

	hy_group_init(group);
	while (bytes) {
		u64 part = bytes;
		u64 offset = hy_log_offset(hy_buffer_super(buffer), log->position, &part);

		hy_group_write(group, &buffer->member->device, offset, data, part);
		log->position += part;
		data += part;
		bytes -= part;
	}
	hy_group_close(group);

	wait_for_record(log);
	log->in_flight = group;
	swap(*record, log->sent);
}

static void write_record(struct hy_buffer *buffer, u32 flags)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct hy_log *log = &buffer->log;
	u32 compressed = compress(buffer);
	u32 stored = compressed ?: log->body_bytes;
	u32 bytes = hy_record_bytes(super, stored);
	struct hy_disk_record *record = compressed ? log->packed : log->body;

	*record = (struct hy_disk_record) {
		.id = cpu_to_le64(super->id),
		.position = cpu_to_le64(log->position),
		.durable = cpu_to_le64(log->tail),
		.run = cpu_to_le64(log->run),
		.chain = cpu_to_le32(log->chain),
		.flags = cpu_to_le32(compressed ? flags | HY_RECORD_LZ4 : flags),
		.body_bytes = cpu_to_le32(log->body_bytes),
		.stored_bytes = cpu_to_le32(stored),
	};
	memset(body_of(record) + stored, 0, bytes - sizeof(*record) - stored);
	hy_record_seal(record);

	hy_count(buffer->core, HY_LOG_RAW_BYTES, hy_record_bytes(super, log->body_bytes));
	/* The cache device counts its own writes as the cache's. */
	if (super->role == HY_ROLE_CACHE)
		hy_count(buffer->core, HY_BUFFER_WRITTEN, bytes);

	log->chain = le32_to_cpu(record->checksum);
	log->body_bytes = 0;
	send_record(buffer, compressed ? &log->packed : &log->body, bytes);
}

static void append(struct hy_log *log, const void *data, u32 bytes)
{
	memcpy(body_of(log->body) + log->body_bytes, data, bytes);
	log->body_bytes += bytes;
}

void hy_record_add(struct hy_buffer *buffer, struct hy_entry *entry)
{
	u32 fragment_bytes = hy_fragment_bytes(entry->pieces);
	struct hy_log *log = &buffer->log;
	struct hy_disk_entry disk;
	u32 frame_bytes = 0;

	/* This try is lost already. */
	if (log->status)
		return;

	/* A frame is written once in each generation, however many versions share it. */
	if (entry->type == HY_ENTRY_VERSION && entry->base == HY_BASE_FRAME &&
	    buffer->frames[entry->frame].stamp != log->stamp) {
		buffer->frames[entry->frame].stamp = log->stamp;
		entry->flags |= HY_ENTRY_HAS_FRAME;
		frame_bytes = HY_BLOCK_SIZE;
	}

	if (log->body_bytes + sizeof(disk) + frame_bytes + fragment_bytes > HY_RECORD_MAX_BODY)
		write_record(buffer, 0);

	hy_entry_encode(entry, &disk);
	append(log, &disk, sizeof(disk));
	append(log, hy_frame_data(buffer, entry->frame), frame_bytes);
	append(log, hy_sector_data(buffer, entry->fragment), fragment_bytes);
}

blk_status_t hy_record_commit(struct hy_buffer *buffer)
{
	struct hy_log *log = &buffer->log;
	blk_status_t status;

	if (hy_log_failed(buffer))
		log->status = BLK_STS_IOERR;
	if (!log->status)
		write_record(buffer, HY_RECORD_COMMIT);
	wait_for_record(log);

	status = log->status;
	log->status = BLK_STS_OK;
	log->body_bytes = 0;
	return status;
}
