// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <uuid/uuid.h>

#include "common/cell.h"
#include "common/dialog.h"
#include "common/map-walk.h"
#include "common/replayed.h"
#include "common/seats.h"
#include "common/words.h"
#include "dump.h"
#include "naming.h"

#include "format/plan.h"

#define FIELD(name, format, ...) hy_say("%-20s" format, name ":", __VA_ARGS__)

static const char *const copy_states[] = {
	[HY_SUPER_ABSENT] = "absent",
	[HY_SUPER_DAMAGED] = "damaged",
	[HY_SUPER_TRUNCATED] = "truncated",
	[HY_SUPER_VALID] = "valid",
	[HY_SUPER_NEWER] = "newer",
};

static void dump_flags(const char *name, u32 flags)
{
	static const char *const names[] = {
		"running", "fingerprint", "buffered", "cache_dirty", "log_dirty", "nvram_dirty",
		"marked", "uncached",
	};
	char text[128] = "";
	size_t i, length = 0;

	for (i = 0; i < ARRAY_SIZE(names); i++)
		if (flags >> i & 1)
			length += sprintf(text + length, " %s", names[i]);
	hy_say("%-20s0x%x%s", name, flags, text);
}

static void dump_member(const struct hy_member *member)
{
	const struct hy_super *super = &member->super;

	FIELD("format_version", "%u", super->version);
	FIELD("incompat_features", "0x%llx%s%s%s%s", super->incompat_features,
	      hy_has_segments(super) ? " segments" : "", hy_compresses(super) ? " compress" : "",
	      hy_is_pool(super) ? " pool" : "", hy_has_grown(super) ? " grown" : "");
	FIELD("superblocks", "%s, %s", copy_states[member->copies[0]],
	      copy_states[member->copies[1]]);
	FIELD("uuid", "%s", member->uuid);
	FIELD("role", "%s%s", hy_role_keys[super->role],
	      !hy_super_has_left(super) ? "" :
	      hy_is_pool(super) ? " (has left the pool)" : " (has left the volume)");
	FIELD("id", "%016llx", super->id);
	FIELD("sequence", "%llu", super->sequence);
	dump_flags("flags:", super->flags);
	FIELD("cache_id", "%016llx", super->member_ids[HY_ROLE_CACHE]);
	FIELD("nvram_id", "%016llx", super->member_ids[HY_ROLE_NVRAM]);
	FIELD("peer_sequence", "%llu", super->peer_sequence);
}

static void dump_volume(const struct hy_super *super)
{
	FIELD("volume_sectors", "%llu (%s)", super->volume_sectors,
	      HY_SIZE(super->volume_sectors << HY_SECTOR_SHIFT));
	FIELD("origin_id", "%s", hy_printable_id(super->origin_id).text);
	FIELD("origin_sectors", "%llu", super->origin_sectors);
	FIELD("origin_sector_size", "%u", super->origin_sector_size);
	FIELD("origin_fingerprint", "%08x", super->origin_imprint.fingerprint);
}

static void dump_origin(const struct hy_origin_record *origin, u32 flags)
{
	if (!origin->sectors) {
		FIELD("  origin_id", "%s", "(the roster is damaged)");
		return;
	}
	FIELD("  origin_id", "%s", hy_printable_id(origin->id).text);
	FIELD("  origin_sectors", "%llu", origin->sectors);
	FIELD("  sector_size", "%u", origin->sector_size);
	if (flags & HY_VOLUME_FINGERPRINT)
		FIELD("  fingerprint", "%08x", origin->imprint.fingerprint);
}

static void dump_seat(const struct hy_super *super, unsigned int id,
		      const struct hy_origin_record *origin)
{
	const struct hy_seat *seat = &super->seats[id];
	char uuid[HY_UUID_SIZE];

	uuid_unparse_lower(seat->uuid, uuid);
	FIELD("volume", "%u", id);
	FIELD("  uuid", "%s", uuid);
	FIELD("  sectors", "%llu (%s)", seat->sectors, HY_SIZE(seat->sectors << HY_SECTOR_SHIFT));
	dump_flags("  flags:", seat->flags);
	FIELD("  sequence", "%u", seat->sequence);
	FIELD("  arming", "%u", seat->arming);
	FIELD("  atomic_blocks", "%u (%s)", seat->atomic_blocks,
	      HY_SIZE((u64)seat->atomic_blocks << HY_BLOCK_SHIFT));
	if (super->role == HY_ROLE_CACHE && hy_bay_start(super, id))
		FIELD("  bay", "%llu", hy_bay_start(super, id));
	else if (super->role == HY_ROLE_CACHE)
		FIELD("  bay", "%s", "none");
	dump_origin(origin, seat->flags);
}

/* The pool's own line is in its label too, and has been printed. */
static void dump_pool_label(const struct hy_device *device)
{
	char line[HY_TAB_LINE_SIZE];
	struct hy_tab tab;

	hy_pool_label_read(device, &tab, NULL);
	for (unsigned int i = 0; i < tab.nr_lines; i++) {
		if (*tab.lines[i].problem || hy_tab_is_pool(&tab.lines[i].entry))
			continue;
		hy_tab_format(&tab.lines[i].entry, line);
		FIELD("hybridtab", "%s", line);
	}
	hy_tab_free(&tab);
}

static int dump_pool(struct hy_member *member)
{
	struct hy_member *members[HY_NR_ROLES] = {};
	const struct hy_super *super = &member->super;
	bool is_cache = super->role == HY_ROLE_CACHE;
	char writes[HY_ROSTER_PAGES * 24];
	unsigned int i, volumes = 0;
	struct hy_seats seats;
	size_t length = 0;
	int r;

	members[super->role] = member;
	r = hy_seats_read(members, &seats);
	if (r)
		return r;
	dump_pool_label(&member->device);
	for (i = 0; i < HY_ROSTER_PAGES; i++)
		length += sprintf(writes + length, " %llu", super->roster_writes[i]);
	FIELD("roster_writes", "%s", writes + 1);
	if (is_cache) {
		FIELD("bays_start", "%llu", super->bays_start);
		FIELD("bays", "%u", super->nr_bays);
	}

	for (i = 0; i < HY_MAX_VOLUMES; i++)
		volumes += !!super->seats[i].sectors;
	FIELD("volumes", "%u", volumes);
	for (i = 0; i < HY_MAX_VOLUMES; i++)
		if (super->seats[i].sectors)
			dump_seat(super, i, &seats.origins[i]);
	return 0;
}

static void dump_segments(const struct hy_super *super)
{
	FIELD("segment_blocks", "%u (%s)", 1U << super->segment_shift,
	      HY_SIZE(HY_BLOCK_SIZE << super->segment_shift));
	FIELD("cells", "%llu", hy_nr_cells(super));
	FIELD("journal_start", "%llu %llu", super->journal_start[0], super->journal_start[1]);
	FIELD("journal_blocks", "%llu", super->journal_blocks);
	FIELD("journal_head", "%llu", super->journal_head);
	FIELD("journal_folded", "%llu", super->journal_folded);
	FIELD("journal_tail", "%llu", super->journal_tail);
}

static const char *setting_name(const struct hy_super *super, enum hy_key key)
{
	return hy_keys[key].names[hy_plan_setting(super, key)];
}

static void dump_cache(const struct hy_super *super)
{
	FIELD("layout", "%s", setting_name(super, HY_KEY_LAYOUT));
	FIELD("line_size", "%u", HY_BLOCK_SIZE << super->line_shift);
	FIELD("placement", "%s", setting_name(super, HY_KEY_PLACEMENT));
	FIELD("cache_compress", "%s", setting_name(super, HY_KEY_CACHE_COMPRESS));
	FIELD("cache_blocks", "%llu (%s)", hy_data_blocks(super),
	      HY_SIZE(hy_data_blocks(super) << HY_BLOCK_SHIFT));
	FIELD("map_start", "%llu %llu", super->map_start[0], super->map_start[1]);
	FIELD("map_pages", "%u", hy_nr_map_pages(super));
	FIELD("map_pages_used", "%u", super->map_pages_used);
	FIELD("data_start", "%llu", super->data_start);
	if (hy_has_segments(super))
		dump_segments(super);
	FIELD("lifetime_written", "%llu (%s)", super->lifetime_written,
	      HY_SIZE(super->lifetime_written));
}

static void dump_buffer(const struct hy_super *super)
{
	FIELD("buffer_medium", "%s", super->medium == HY_MEDIUM_DAX ? "dax" : "log");
	FIELD("frames", "%u (%s)", super->nr_frames,
	      HY_SIZE((u64)super->nr_frames << HY_BLOCK_SHIFT));
	if (super->medium == HY_MEDIUM_DAX)
		FIELD("frames_start", "%llu", super->frames_start);
	FIELD("log_start", "%llu", super->log_start);
	FIELD("log_blocks", "%llu", super->log_blocks);
	FIELD("log_head", "%llu", super->log_head);
	FIELD("log_durable", "%llu", super->log_durable);
}

struct place_text {
	char text[64];
};

/* A block has the number that its own volume knows it by. */
static struct place_text describe_block(const struct hy_super *super, u64 block)
{
	struct place_text place;

	if (hy_is_pool(super))
		snprintf(place.text, sizeof(place.text), "volume %llu block %llu",
			 block >> HY_VOLUME_SHIFT, block % HY_MAX_ORIGIN_BLOCKS);
	else
		snprintf(place.text, sizeof(place.text), "block %llu", block);
	return place;
}

/* With compression, a cell's number does not say where its data is. */
static struct place_text describe_place(const struct hy_super *super, u64 cell, u32 packing)
{
	struct place_text place = {};

	if (hy_compresses(super))
		snprintf(place.text, sizeof(place.text), " offset %llu bytes %u",
			 hy_cell_offset(super, cell, packing), hy_packing_bytes(packing));
	return place;
}

static int dump_cell(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry)
{
	static const char *const states[HY_NR_MAP_STATES] = {
		"empty", "clean", "unproven", "dirty", "lost",
	};
	u8 data[HY_BLOCK_SIZE], sectors = HY_ALL_SECTORS;
	char partial[16] = "";

	/* Only its data tells that a cell is partial.  A bad one is for 'check' to report. */
	if (entry->state == HY_MAP_DIRTY && hy_relocates(walk->reader->super))
		hy_read_cell(walk->reader, cell, entry, data, &sectors);
	if (sectors != HY_ALL_SECTORS)
		snprintf(partial, sizeof(partial), " sectors %02x", sectors);
	hy_say("cell %llu %s %s%s%s%s%s", cell,
	       describe_block(walk->reader->super, entry->block).text, states[entry->state],
	       entry->metadata ? " metadata" : "", entry->pinned ? " pinned" : "",
	       describe_place(walk->reader->super, cell, entry->packing).text, partial);
	return 0;
}

static int dump_version(const struct hy_entry *version, void *context)
{
	static const char *const bases[HY_NR_BASES] = {
		"below", "frame", "zero", "discard", "lost",
	};
	const struct hy_reader *reader = context;
	char cell[96] = "";

	if (version->flags & HY_ENTRY_PLACED)
		snprintf(cell, sizeof(cell), " cell %u%s", version->cell,
			 describe_place(reader->super, version->cell, version->packing).text);
	hy_say("version %s base %s frame %u pieces %016llx fragment %u%s",
	       describe_block(reader->super, version->block).text, bases[version->base],
	       version->frame, version->pieces, version->fragment, cell);
	return 0;
}

static void dump_ranges(const struct hy_replayed *buffer, unsigned int id)
{
	for (unsigned int i = 0; i < HY_MAX_RANGES; i++) {
		const struct hy_entry *range = hy_replayed_range(buffer, id, i);

		if (range)
			hy_say("range %s count %llu %s",
			       describe_block(buffer->reader->super, range->block).text,
			       range->count, range->base == HY_BASE_ZERO ? "zero" : "discard");
	}
}

static int dump_entries(const struct hy_member *member)
{
	bool is_cache = member->super.role == HY_ROLE_CACHE;
	struct hy_trust alone = hy_member_trust(is_cache ? member : NULL, is_cache ? NULL : member);
	struct hy_replayed buffer = {};
	struct hy_reader reader = {};
	struct hy_map_walk walk = { &reader, dump_cell };
	int r = hy_reader_open(&reader, member, &alone, false);

	if (!r && is_cache)
		r = hy_map_walk(&walk);
	r = r ?: hy_replayed_load(&buffer, &reader) ?:
	    hy_replayed_each(&buffer, dump_version, &reader);
	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++)
		dump_ranges(&buffer, id);
	if (!r && (buffer.damaged || hy_map_is_damaged(&walk)))
		r = hy_fail(EBADMSG, "entries are missing: run 'hybridctl check %s'",
			    member->device.path);
	hy_replayed_free(&buffer);
	hy_reader_close(&reader);
	return r;
}

int hy_dump(const char *device, bool entries)
{
	char line[HY_TAB_LINE_SIZE];
	struct hy_tab_entry label;
	struct hy_member member;
	int r = hy_member_from_name(device, &member);

	if (r)
		return r;
	dump_member(&member);
	if (!hy_is_pool(&member.super))
		dump_volume(&member.super);
	if (member.super.role == HY_ROLE_CACHE)
		dump_cache(&member.super);
	if (member.super.medium != HY_MEDIUM_NONE)
		dump_buffer(&member.super);
	if (hy_label_read(&member.device, &label, NULL)) {
		hy_tab_format(&label, line);
		FIELD("hybridtab", "%s", line);
	}
	r = hy_is_pool(&member.super) ? dump_pool(&member) : 0;
	return r || !entries ? r : dump_entries(&member);
}
