// SPDX-License-Identifier: GPL-2.0
#include <linux/lz4.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "pool/log/record.h"

/* After this many records in a row have not compressed, only one in 65 is tried. */
#define MAX_FUTILE_COMPRESSIONS 8U

/* With "compress auto", one record in this many goes the way that seems slower, to time that. */
#define PROBE_INTERVAL 64

#define RECORD_BYTES (2 * HY_RECORD_MAX_BYTES + LZ4_MEM_COMPRESS)

u64 hy_records_bytes(void)
{
	return HY_NR_RECORDS * RECORD_BYTES;
}

/* We leave room for the header, so that a body can be written from where it is. */
static void *body_of(void *record)
{
	return record + sizeof(struct hy_disk_record);
}

static void pack(struct work_struct *work)
{
	struct hy_record *record = container_of(work, struct hy_record, work);

	record->packed_bytes = LZ4_compress_default(body_of(record->plain), body_of(record->packed),
						    record->body_bytes, record->room,
						    record->lz4_state);
	/* Pairs with send_ready(). */
	smp_store_release(&record->packing, false);
}

int hy_records_init(struct hy_records *records, struct hy_ring *ring,
		    struct hy_log_trimmer *trimmer, const struct hy_settings *settings)
{
	struct hy_record *record;

	records->trimmer = trimmer;
	records->ring = ring;
	records->settings = settings;
	records->run = get_random_u64();
	for (record = records->all; record < records->all + HY_NR_RECORDS; record++) {
		record->plain = vmalloc(RECORD_BYTES);
		if (!record->plain)
			return -ENOMEM;
		record->packed = record->plain + HY_RECORD_MAX_BYTES;
		record->lz4_state = record->packed + HY_RECORD_MAX_BYTES;
		INIT_WORK(&record->work, pack);
	}
	return 0;
}

void hy_records_exit(struct hy_records *records)
{
	unsigned int i;

	for (i = 0; i < HY_NR_RECORDS; i++)
		vfree(records->all[i].plain);
}

static struct hy_record *record_at(struct hy_records *records, unsigned int number)
{
	return &records->all[number % HY_NR_RECORDS];
}

static u64 ns_for_block(const struct hy_record_cost *cost)
{
	return div64_u64(cost->ns * HY_BLOCK_SIZE, cost->bytes + 1);
}

/* Compressing takes the processor's time, and saves the device's.  It wins a tie, for the wear. */
static bool compression_pays(struct hy_records *records, struct hy_record *record)
{
	u64 plain = ns_for_block(&records->costs[false]);
	bool pays = ns_for_block(&records->costs[true]) <= plain + plain / 32;

	if (!records->costs[false].bytes || !records->costs[true].bytes)
		pays = !records->costs[true].bytes;
	else if (++records->nr_timed % PROBE_INTERVAL == 0)
		pays = !pays;

	record->cost = &records->costs[pays];
	record->began = ktime_get();
	return pays;
}

/* How small the body must get, to save an eighth of the log space.  0 if we should not try. */
static int room_for_packing(struct hy_records *records, struct hy_record *record)
{
	enum hy_compress wanted = hy_setting(records->settings, HY_KEY_COMPRESS);
	const struct hy_super *super = hy_ring_super(records->ring);
	u32 plain = hy_record_bytes(super, record->body_bytes);
	int room = round_down(plain - plain / 8, super->log_alignment) -
		   sizeof(struct hy_disk_record);

	record->cost = NULL;
	if (room <= 0 || wanted == HY_COMPRESS_OFF)
		return 0;
	if (records->skip_compressions) {
		records->skip_compressions--;
		return 0;
	}
	return wanted == HY_COMPRESS_AUTO && !compression_pays(records, record) ? 0 : room;
}

/* Returns the compressed size, or 0.  If no other CPU has begun with it, we do it ourselves. */
static u32 finish_packing(struct hy_records *records, struct hy_record *record)
{
	if (!record->room)
		return 0;
	if (record->queued && cancel_work_sync(&record->work))
		pack(&record->work);

	/* While the data does not compress, we try less and less often. */
	if (record->packed_bytes > 0)
		records->futile_compressions = 0;
	else if (records->futile_compressions < MAX_FUTILE_COMPRESSIONS)
		records->futile_compressions++;
	records->skip_compressions = BIT(records->futile_compressions) / 4;
	return max(record->packed_bytes, 0);
}

static void write_out(struct hy_records *records, struct hy_group *group, const void *data,
		      u32 bytes)
{
	struct hy_ring *ring = records->ring;

	hy_log_trimmer_make_way(records->trimmer, ring->position + bytes);
	while (bytes) {
		u64 part = bytes;
		u64 offset = hy_log_offset(hy_ring_super(ring), ring->position, &part);

		hy_group_write(group, &ring->member->device, offset, data, part);
		ring->position += part;
		data += part;
		bytes -= part;
	}
}

static void seal_and_write(struct hy_records *records, struct hy_record *record, u32 compressed)
{
	struct hy_ring *ring = records->ring;
	const struct hy_super *super = hy_ring_super(ring);
	struct hy_disk_record *disk = compressed ? record->packed : record->plain;
	u32 stored = compressed ?: record->body_bytes;
	u32 bytes = hy_record_bytes(super, stored);

	*disk = (struct hy_disk_record) {
		.id = cpu_to_le64(super->id),
		.position = cpu_to_le64(ring->position),
		.durable = cpu_to_le64(ring->tail),
		.run = cpu_to_le64(records->run),
		.chain = cpu_to_le32(ring->chain),
		.flags = cpu_to_le32(compressed ? record->flags | HY_RECORD_LZ4 : record->flags),
		.body_bytes = cpu_to_le32(record->body_bytes),
		.stored_bytes = cpu_to_le32(stored),
	};
	memset(body_of(disk) + stored, 0, bytes - sizeof(*disk) - stored);
	hy_record_seal(disk);

	hy_count(ring->monitor, HY_LOG_RAW_BYTES, hy_record_bytes(super, record->body_bytes));
	/* A write to the cache device is counted as the cache's, so add it to the buffer's here. */
	if (super->role == HY_ROLE_CACHE)
		hy_count(ring->monitor, HY_BUFFER_WRITTEN, bytes);

	ring->chain = le32_to_cpu(disk->checksum);
	write_out(records, &record->group, disk, bytes);
}

static void send_next(struct hy_records *records)
{
	struct hy_record *record = record_at(records, records->nr_sent++);
	u32 compressed = finish_packing(records, record);

	if (hy_ring_failed(records->ring))
		records->status = BLK_STS_IOERR;

	hy_group_init(&record->group);
	record->group.wait = &records->ring->wait;
	if (!records->status)
		seal_and_write(records, record, compressed);
	hy_group_close(&record->group);
}

static void send_ready(struct hy_records *records)
{
	while (records->nr_sent != records->nr_gathered) {
		/* Pairs with pack(). */
		if (smp_load_acquire(&record_at(records, records->nr_sent)->packing))
			break;
		send_next(records);
	}
}

static void note_cost(struct hy_records *records, struct hy_record *record)
{
	ktime_t began = max(record->began, records->written_at);
	struct hy_record_cost *cost = record->cost;

	records->written_at = max(record->group.finished, began);
	if (cost) {
		cost->ns += ktime_to_ns(ktime_sub(records->written_at, began)) - cost->ns / 8;
		cost->bytes += record->body_bytes - cost->bytes / 8;
	}
}

/* Waits for the oldest record, which frees its memory. */
static void retire(struct hy_records *records)
{
	struct hy_record *record = record_at(records, records->nr_written);

	if (records->nr_sent == records->nr_written)
		send_next(records);
	records->status = hy_group_wait(&record->group) ?: records->status;
	note_cost(records, record);
	record->body_bytes = 0;
	records->nr_written++;
}

static struct hy_record *gathering(struct hy_records *records)
{
	if (records->nr_gathered - records->nr_written == HY_NR_RECORDS)
		retire(records);
	return record_at(records, records->nr_gathered);
}

static void end_record(struct hy_records *records, struct hy_record *record, u32 flags)
{
	record->flags = flags;
	record->room = room_for_packing(records, record);
	record->queued = record->room && !(flags & HY_RECORD_COMMIT) && num_online_cpus() > 1;
	record->packing = record->queued;
	records->nr_gathered++;

	if (record->queued)
		queue_work(records->trimmer->queue, &record->work);
	else if (record->room)
		pack(&record->work);
	send_ready(records);
}

static void append(struct hy_record *record, const void *data, u32 bytes)
{
	if (bytes)
		memcpy(body_of(record->plain) + record->body_bytes, data, bytes);
	record->body_bytes += bytes;
}

void hy_records_add(struct hy_records *records, struct hy_entry *entry, const void *frame,
		    const void *fragment)
{
	u32 fragment_bytes = hy_fragment_bytes(entry->pieces);
	struct hy_record *record = gathering(records);
	u32 frame_bytes = frame ? HY_BLOCK_SIZE : 0;
	struct hy_disk_entry disk;

	/* This try has failed already. */
	if (records->status)
		return;

	if (record->body_bytes + sizeof(disk) + frame_bytes + fragment_bytes > HY_RECORD_MAX_BODY) {
		end_record(records, record, 0);
		record = gathering(records);
	}

	if (frame)
		entry->flags |= HY_ENTRY_HAS_FRAME;
	hy_entry_encode(entry, &disk);
	append(record, &disk, sizeof(disk));
	append(record, frame, frame_bytes);
	append(record, fragment, fragment_bytes);
}

unsigned int hy_records_finish(struct hy_records *records)
{
	end_record(records, gathering(records), HY_RECORD_COMMIT);
	while (records->nr_sent != records->nr_gathered)
		send_next(records);
	return records->nr_sent;
}

bool hy_records_are_written(struct hy_records *records, unsigned int end)
{
	unsigned int number;

	for (number = records->nr_written; (int)(end - number) > 0; number++)
		if (!hy_group_is_done(&record_at(records, number)->group))
			return false;
	return true;
}

blk_status_t hy_records_wait(struct hy_records *records, unsigned int end)
{
	while ((int)(end - records->nr_written) > 0)
		retire(records);
	return records->status;
}
