// SPDX-License-Identifier: GPL-2.0
/*
 * The log on a block device: its records' headers, entries and compressed bodies,
 * with good checksums and an unbroken chain.
 */
#include "volume.h"

#define MAX_OBJECTS	256
#define MAX_RECORDS	64

struct log {
	struct hy_super super;
	u8 *bytes;			/* the ring, from its head on */
	struct hy_disk_record *records[MAX_RECORDS];
	struct object objects[MAX_OBJECTS];
	unsigned int nr_records, nr_objects;
	size_t used;
};

static struct machine *crashed;

void fuzz_prepare(void)
{
	crashed = crashed_machine(LOG_BACK);
}

static void add_object(struct log *log, void *data, size_t bytes)
{
	sim_assert(log->nr_objects < MAX_OBJECTS);
	log->objects[log->nr_objects++] = (struct object) { data, bytes };
}

static void add_record(struct log *log, struct hy_disk_record *record)
{
	u8 *body = (u8 *)(record + 1), *end = body + record->stored_bytes;

	sim_assert(log->nr_records < MAX_RECORDS);
	log->records[log->nr_records++] = record;
	log->used += hy_record_bytes(&log->super, record->stored_bytes);
	add_object(log, record, sizeof(*record));
	if (record->flags & HY_RECORD_LZ4) {
		add_object(log, body, record->stored_bytes);
		return;
	}

	while (body < end) {
		struct hy_disk_entry *entry = (void *)body;

		add_object(log, entry, offsetof(struct hy_disk_entry, reserved));
		body += sizeof(*entry) + hy_fragment_bytes(entry->pieces) +
			(entry->flags & HY_ENTRY_HAS_FRAME ? BLOCK_BYTES : 0);
	}
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *machine = copy_machine(crashed);
	struct log log = { read_super(machine, NVRAM) };
	u64 room = log.super.log_blocks * BLOCK_BYTES;
	u64 start = hy_log_offset(&log.super, log.super.log_head, &room);
	u32 i, chain = log.super.head_chain;

	log.bytes = arena_alloc(room + HY_RECORD_MAX_BODY);
	device_peek(&machine->devices[NVRAM], start, log.bytes, room);
	while (((struct hy_disk_record *)(log.bytes + log.used))->magic == HY_RECORD_MAGIC)
		add_record(&log, (void *)log.bytes + log.used);
	sim_assert(log.nr_records);
	apply_changes(log.objects, log.nr_objects, data, bytes);

	for (i = 0; i < log.nr_records && log.records[i]->stored_bytes <= HY_RECORD_MAX_BODY; i++) {
		log.records[i]->chain = chain;
		hy_record_seal(log.records[i]);
		chain = log.records[i]->checksum;
	}
	device_poke(&machine->devices[NVRAM], start, log.bytes, log.used);
	start_and_exercise(machine);
}
