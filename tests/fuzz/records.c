// SPDX-License-Identifier: GPL-2.0
#include "records.h"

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

		if (entry->flags & HY_ENTRY_PLACED)
			log->placed[log->nr_placed++] = entry;
		add_object(log, entry, sizeof(*entry));
		body += sizeof(*entry) + hy_fragment_bytes(entry->pieces) +
			(entry->flags & HY_ENTRY_HAS_FRAME ? BLOCK_BYTES : 0);
	}
}

void log_peek(struct log *log, struct machine *machine)
{
	enum device_role role = buffer_role(machine);
	u64 room;

	*log = (struct log) { read_super(machine, role), &machine->devices[role] };
	room = log->super.log_blocks * BLOCK_BYTES;
	log->start = hy_log_offset(&log->super, log->super.log_head, &room);
	log->bytes = arena_alloc(room + HY_RECORD_MAX_BODY);
	device_peek(log->device, log->start, log->bytes, room);
	while (((struct hy_disk_record *)(log->bytes + log->used))->magic == HY_RECORD_MAGIC)
		add_record(log, (void *)log->bytes + log->used);
	sim_assert(log->nr_records);
}

void log_poke(struct log *log)
{
	u32 i, chain = log->super.head_chain;

	for (i = 0; i < log->nr_records; i++) {
		if (log->records[i]->stored_bytes > HY_RECORD_MAX_BODY)
			break;
		log->records[i]->chain = chain;
		hy_record_seal(log->records[i]);
		chain = log->records[i]->checksum;
	}
	device_poke(log->device, log->start, log->bytes, log->used);
}
