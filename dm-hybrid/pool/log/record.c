// SPDX-License-Identifier: GPL-2.0
#include <linux/lz4.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "pool/log/record.h"

/* After this many records in a row have not compressed, only one in 65 is tried. */
#define MAX_FUTILE_COMPRESSIONS 8U

/* With "compress auto", one record in this many goes the way that seems slower, to time that. */
#define PROBE_INTERVAL 64

u64 hy_records_bytes(void)
{
	return 3 * HY_RECORD_MAX_BYTES + LZ4_MEM_COMPRESS;
}

int hy_records_init(struct hy_records *records, struct hy_ring *ring,
		    struct hy_log_trimmer *trimmer, const struct hy_settings *settings)
{
	records->trimmer = trimmer;
	records->ring = ring;
	records->settings = settings;
	records->run = get_random_u64();
	records->body = vmalloc(HY_RECORD_MAX_BYTES);
	records->packed = vmalloc(HY_RECORD_MAX_BYTES);
	records->sent = vmalloc(HY_RECORD_MAX_BYTES);
	records->lz4_state = vmalloc(LZ4_MEM_COMPRESS);
	if (!records->body || !records->packed || !records->sent || !records->lz4_state)
		return -ENOMEM;
	return 0;
}

void hy_records_exit(struct hy_records *records)
{
	vfree(records->body);
	vfree(records->packed);
	vfree(records->sent);
	vfree(records->lz4_state);
}

/* We leave room for the header, so that an uncompressed body can be written from where it is. */
static void *body_of(void *record)
{
	return record + sizeof(struct hy_disk_record);
}

static void note_cost(const struct hy_record_timing *timing, ktime_t finished)
{
	struct hy_record_cost *cost = timing->cost;

	if (cost) {
		cost->ns += ktime_to_ns(ktime_sub(finished, timing->began)) - cost->ns / 8;
		cost->bytes += timing->bytes - cost->bytes / 8;
	}
}

static u64 ns_for_block(const struct hy_record_cost *cost)
{
	return div64_u64(cost->ns * HY_BLOCK_SIZE, cost->bytes + 1);
}

/* Compressing takes the processor's time, and saves the device's.  It wins a tie, for the wear. */
static bool compression_pays(struct hy_records *records, struct hy_record_timing *timing)
{
	u64 plain = ns_for_block(&records->costs[false]);
	bool pays = ns_for_block(&records->costs[true]) <= plain + plain / 32;

	if (!records->costs[false].bytes || !records->costs[true].bytes)
		pays = !records->costs[true].bytes;
	else if (++records->nr_timed % PROBE_INTERVAL == 0)
		pays = !pays;
	*timing = (struct hy_record_timing) {
		&records->costs[pays], ktime_get(), records->body_bytes,
	};
	return pays;
}

/* Returns the compressed size.  Returns 0 if that would not save an eighth of the log space. */
static u32 compress(struct hy_records *records, struct hy_record_timing *timing)
{
	enum hy_compress wanted = hy_setting(records->settings, HY_KEY_COMPRESS);
	const struct hy_super *super = hy_ring_super(records->ring);
	u32 plain = hy_record_bytes(super, records->body_bytes);
	int room = round_down(plain - plain / 8, super->log_alignment) -
		   sizeof(struct hy_disk_record);
	int bytes;

	timing->cost = NULL;
	if (room <= 0 || wanted == HY_COMPRESS_OFF)
		return 0;
	if (records->skip_compressions) {
		records->skip_compressions--;
		return 0;
	}
	if (wanted == HY_COMPRESS_AUTO && !compression_pays(records, timing))
		return 0;

	bytes = LZ4_compress_default(body_of(records->body), body_of(records->packed),
				     records->body_bytes, room, records->lz4_state);

	/* While the data does not compress, we try less and less often. */
	if (bytes > 0)
		records->futile_compressions = 0;
	else if (records->futile_compressions < MAX_FUTILE_COMPRESSIONS)
		records->futile_compressions++;
	records->skip_compressions = BIT(records->futile_compressions) / 4;
	return max(bytes, 0);
}

static void wait_for_record(struct hy_records *records)
{
	struct hy_group *group = records->in_flight;

	if (!group)
		return;
	records->status = hy_group_wait(group) ?: records->status;
	note_cost(&records->timings[group - records->groups], group->finished);
	records->in_flight = NULL;
}

static unsigned int next_group(const struct hy_records *records)
{
	return records->in_flight == records->groups;
}

/*
 * Starts writing *@record, and replaces it with free memory.  So the device works on one record
 * of a long commit while we gather the next.
 */
static void send_record(struct hy_records *records, void **record, u32 bytes)
{
	struct hy_group *group = &records->groups[next_group(records)];
	struct hy_ring *ring = records->ring;
	const void *data = *record;

	hy_log_trimmer_make_way(records->trimmer, ring->position + bytes);
	hy_group_init(group);
	while (bytes) {
		u64 part = bytes;
		u64 offset = hy_log_offset(hy_ring_super(ring), ring->position, &part);

		hy_group_write(group, &ring->member->device, offset, data, part);
		ring->position += part;
		data += part;
		bytes -= part;
	}
	hy_group_close(group);

	wait_for_record(records);
	records->in_flight = group;
	swap(*record, records->sent);
}

static void write_record(struct hy_records *records, u32 flags)
{
	struct hy_ring *ring = records->ring;
	const struct hy_super *super = hy_ring_super(ring);
	u32 compressed = compress(records, &records->timings[next_group(records)]);
	u32 stored = compressed ?: records->body_bytes;
	u32 bytes = hy_record_bytes(super, stored);
	struct hy_disk_record *record = compressed ? records->packed : records->body;

	*record = (struct hy_disk_record) {
		.id = cpu_to_le64(super->id),
		.position = cpu_to_le64(ring->position),
		.durable = cpu_to_le64(ring->tail),
		.run = cpu_to_le64(records->run),
		.chain = cpu_to_le32(ring->chain),
		.flags = cpu_to_le32(compressed ? flags | HY_RECORD_LZ4 : flags),
		.body_bytes = cpu_to_le32(records->body_bytes),
		.stored_bytes = cpu_to_le32(stored),
	};
	memset(body_of(record) + stored, 0, bytes - sizeof(*record) - stored);
	hy_record_seal(record);

	hy_count(ring->monitor, HY_LOG_RAW_BYTES, hy_record_bytes(super, records->body_bytes));
	/* A write to the cache device is counted as the cache's, so add it to the buffer's here. */
	if (super->role == HY_ROLE_CACHE)
		hy_count(ring->monitor, HY_BUFFER_WRITTEN, bytes);

	ring->chain = le32_to_cpu(record->checksum);
	records->body_bytes = 0;
	send_record(records, compressed ? &records->packed : &records->body, bytes);
}

static void append(struct hy_records *records, const void *data, u32 bytes)
{
	if (bytes)
		memcpy(body_of(records->body) + records->body_bytes, data, bytes);
	records->body_bytes += bytes;
}

void hy_records_add(struct hy_records *records, struct hy_entry *entry, const void *frame,
		    const void *fragment)
{
	u32 fragment_bytes = hy_fragment_bytes(entry->pieces);
	u32 frame_bytes = frame ? HY_BLOCK_SIZE : 0;
	struct hy_disk_entry disk;

	/* This try has failed already. */
	if (records->status)
		return;

	if (records->body_bytes + sizeof(disk) + frame_bytes + fragment_bytes > HY_RECORD_MAX_BODY)
		write_record(records, 0);

	if (frame)
		entry->flags |= HY_ENTRY_HAS_FRAME;
	hy_entry_encode(entry, &disk);
	append(records, &disk, sizeof(disk));
	append(records, frame, frame_bytes);
	append(records, fragment, fragment_bytes);
}

blk_status_t hy_records_finish(struct hy_records *records)
{
	blk_status_t status;

	if (hy_ring_failed(records->ring))
		records->status = BLK_STS_IOERR;
	if (!records->status)
		write_record(records, HY_RECORD_COMMIT);
	wait_for_record(records);

	status = records->status;
	records->status = BLK_STS_OK;
	records->body_bytes = 0;
	return status;
}
