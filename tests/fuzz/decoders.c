// SPDX-License-Identifier: GPL-2.0
/*
 * The decoders that the module and the tools share, on a pool's structures.  Nothing is started, so
 * this gets through many inputs.  Whatever they accept must lie within its volume and its device.
 */
#include "seats.h"
#include "format/trust.h"

struct media {
	struct hy_disk_super supers[HY_NR_ROLES];
	struct hy_disk_roster_page roster;
	struct hy_disk_map_entry cell;
	struct hy_disk_entry entries[2];
};

static struct media sample;
static u64 device_blocks[HY_NR_ROLES];

void fuzz_prepare(void)
{
	struct machine *pool = crashed_with_segments(DAX_BACK, false);
	const struct hy_disk_seat *seats = sample.supers[HY_ROLE_NVRAM].seats;
	u64 last = (u64)(HY_MAX_VOLUMES - 1) << HY_VOLUME_SHIFT;
	unsigned int i;

	for (i = 0; i < HY_NR_ROLES; i++) {
		device_peek(&pool->devices[CACHE + i], 0, &sample.supers[i], BLOCK_BYTES);
		device_blocks[i] = pool->setup.shapes[CACHE + i].sectors / BLOCK_SECTORS;
	}
	device_peek(&pool->devices[CACHE], HY_ROSTER_BLOCK(0) * BLOCK_BYTES, &sample.roster,
		    BLOCK_BYTES);
	sample.cell.word = (u64)HY_MAP_DIRTY << HY_MAP_STATE_SHIFT | last | 159;
	sample.entries[0] = (struct hy_disk_entry) {
		.type = HY_ENTRY_VERSION, .block = last | 160, .pieces = 0xff,
		.arming = seats[HY_MAX_VOLUMES - 1].arming,
	};
	sample.entries[1] = (struct hy_disk_entry) {
		.type = HY_ENTRY_RANGE, .base = HY_BASE_ZERO, .count = 8,
		.block = BIT_ULL(HY_VOLUME_SHIFT) | 160, .arming = seats[1].arming,
	};
}

/* The seat that @count sectors from @block on belong to. */
static const struct hy_seat *seat_of(const struct hy_super *super, u64 block, u64 count)
{
	const struct hy_seat *seat;

	sim_assert(block >> HY_VOLUME_SHIFT < HY_MAX_VOLUMES);
	seat = &super->seats[block >> HY_VOLUME_SHIFT];
	sim_assert(count <= seat->sectors &&
		   BLOCK(block % HY_MAX_ORIGIN_BLOCKS) <= seat->sectors - count);
	return seat;
}

static void check_bays(const struct hy_super *super)
{
	unsigned int id;

	for (id = 1; id < HY_MAX_VOLUMES && hy_bay_start(super, id); id++) {
		u64 start = hy_bay_start(super, id), end = start + HY_BAY_BLOCKS;

		sim_assert(end <= device_blocks[HY_ROLE_CACHE]);
		sim_assert((start > HY_TAIL_BLOCK(1) && end <= HY_HEADER_BLOCKS) ||
			   start >= super->data_start + hy_data_blocks(super));
	}
}

static void check_roster(const struct hy_super *super, struct hy_disk_roster_page *page)
{
	struct hy_origin_record records[HY_MAX_VOLUMES];
	unsigned int id, i;

	seal_roster_page(page, super->id);
	if (!hy_roster_check(super, 0, page))
		return;
	sim_assert(!page->number && page->writes >= super->roster_writes[0]);
	hy_roster_decode(super->seats, 0, page, records);
	for (id = 0; id < HY_PAGE_ORIGINS; id++) {
		sim_assert(memchr(records[id].id, 0, sizeof(records[id].id)));
		for (i = 0; i < HY_SAMPLE_SPANS; i++) {
			struct hy_span span = hy_sample_span(records[id].imprint.sample[i]);

			sim_assert(span.count <= BLOCK_SECTORS &&
				   span.sector + span.count <= super->seats[id].sectors);
		}
	}
}

/* The fast path takes no entry that the slow one would drop. */
static void check_cell(const struct hy_super *super, const struct hy_disk_map_entry *disk)
{
	struct hy_disk_map_page page = { .entries = { *disk } };
	struct hy_map_entry entry;
	bool valid = hy_map_entry_decode(super, disk, &entry), metadata;
	u32 checksum;
	u64 block;
	u8 state;
	const struct hy_map_columns columns = { &state, &metadata, &block, &checksum };

	if (valid && entry.state != HY_MAP_EMPTY)
		sim_assert(!(seat_of(super, entry.block, BLOCK(1))->flags & HY_VOLUME_UNCACHED));
	if (hy_map_page_get_plain(super, &page, 1, &columns))
		sim_assert(valid && state == entry.state && (!state || block == entry.block));
}

static void check_entry(const struct hy_super *super, const struct hy_disk_entry *disk)
{
	const struct hy_seat *seat;
	struct hy_entry entry;

	if (!hy_entry_decode(super, disk, &entry) || entry.orphan ||
	    entry.type == HY_ENTRY_SNAPSHOT)
		return;
	if (entry.type == HY_ENTRY_VERSION) {
		seat = seat_of(super, entry.block, 1);
	} else if (entry.type == HY_ENTRY_RANGE || entry.type == HY_ENTRY_RANGE_KEPT) {
		sim_assert(entry.count < HY_MAX_ORIGIN_BLOCKS && entry.range < HY_MAX_RANGES);
		seat = seat_of(super, entry.block, BLOCK(entry.count));
	} else {
		seat = seat_of(super, round_down(entry.block, HY_MAX_ORIGIN_BLOCKS), 1);
	}
	sim_assert(seat->flags & HY_VOLUME_NVRAM_DIRTY && disk->arming == seat->arming);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[HY_NR_ROLES * NR_POOL_FIELDS + NR_ROSTER_FIELDS + 3], *next = objects;
	struct hy_super supers[HY_NR_ROLES], adopted[HY_NR_ROLES];
	struct media media = sample;
	struct hy_trust trust = {};
	unsigned int i;

	for (i = 0; i < HY_NR_ROLES; i++, next += NR_POOL_FIELDS)
		list_pool_fields(&media.supers[i], next);
	*next++ = (struct object) { &media.cell, sizeof(media.cell) };
	for (i = 0; i < ARRAY_SIZE(media.entries); i++)
		*next++ = (struct object) { &media.entries[i], sizeof(media.entries[i]) };
	list_roster_fields(&media.roster, next);
	apply_changes(objects, ARRAY_SIZE(objects), data, bytes);

	for (i = 0; i < HY_NR_ROLES; i++) {
		seal_super(&media.supers[i]);
		if (hy_super_decode(&media.supers[i], device_blocks[i], &supers[i]) !=
		    HY_SUPER_VALID)
			return;
		trust.found[i] = HY_FOUND_CURRENT;
		trust.supers[i] = &supers[i];
		adopted[i] = supers[i];
	}
	for (i = 0; i < HY_NR_ROLES; i++)
		hy_trust_adopt_seats(&trust, &adopted[i]);

	check_bays(&adopted[HY_ROLE_CACHE]);
	check_roster(&adopted[HY_ROLE_CACHE], &media.roster);
	check_cell(&adopted[HY_ROLE_CACHE], &media.cell);
	for (i = 0; i < ARRAY_SIZE(media.entries); i++)
		check_entry(&adopted[HY_ROLE_NVRAM], &media.entries[i]);
}
