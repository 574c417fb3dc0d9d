// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "manage/loss.h"
#include "batch.h"
#include "pin-list.h"
#include "record.h"

#define ROW "%10s %10s  %-8s %s"

int hy_pins_get(const struct hy_volume *volume, struct hy_sectors *pins)
{
	int r = hy_fetch_ranges(volume, "list_pins", pins);

	hy_round_to_lines(volume, pins);
	return r;
}

void hy_round_to_lines(const struct hy_volume *volume, struct hy_sectors *sectors)
{
	u64 line = max(hy_status_number(volume->status, "line_size"), HY_BLOCK_SIZE);

	hy_sectors_round(sectors, line >> HY_SECTOR_SHIFT, volume->table.sectors);
}

/* Prints a row, and takes its lines off @others.  Changes @sectors. */
static int print_row(const struct hy_volume *volume, const char *kind, const char *name,
		     struct hy_sectors *sectors, const struct hy_sectors *pins,
		     struct hy_sectors *others)
{
	u64 bytes;
	int r;

	hy_round_to_lines(volume, sectors);
	bytes = hy_sectors_bytes(sectors);
	r = hy_sectors_subtract(others, sectors) ?: hy_sectors_intersect(sectors, pins);
	if (!r)
		hy_say(ROW, HY_SIZE(bytes), HY_SIZE(hy_sectors_bytes(sectors)), kind,
		       HY_ESCAPED(name));
	return r;
}

static int print_pick(const struct hy_volume *volume, struct hy_pick *pick,
		      const struct hy_sectors *pins, struct hy_sectors *others)
{
	int r = 0;

	if (pick->kind != HY_PICK_RANGES)
		return print_row(volume, hy_pick_kinds[pick->kind], pick->name, &pick->sectors,
				 pins, others);
	for (struct hy_sector_range *range = pick->sectors.ranges;
	     range != hy_sectors_end(&pick->sectors); range++) {
		struct hy_sectors one = {};
		char name[48];

		snprintf(name, sizeof(name), "%llu:%llu", range->sector, range->count);
		r = r ?: hy_sectors_add(&one, range->sector, range->count) ?:
		    print_row(volume, "range", name, &one, pins, others);
		hy_sectors_free(&one);
	}
	return r;
}

int hy_pins_list(const char *name)
{
	struct hy_sectors pins = {}, others = {};
	struct hy_picks record = {};
	struct hy_volume volume;
	int r = hy_volume_open(name, HY_REACH_ACTIVE, &volume);

	if (r)
		return r;
	if (hy_dm_is_pool(&volume.dm))
		return hy_check_choosable(&volume);
	if (hy_status_number(volume.status, "pinned_blocks"))
		r = hy_pins_get(&volume, &pins) ?: hy_sectors_append(&others, &pins);
	if (!r && hy_record_load(&volume, &record))
		hy_warn("%s", hy_error());

	if (!r && (record.count || pins.count))
		hy_say(ROW, "Size", "Pinned", "Kind", "What");
	for (struct hy_pick *pick = record.picks; pick != hy_picks_end(&record); pick++)
		r = r ?: print_pick(&volume, pick, &pins, &others);
	for (size_t i = 0; i < others.count && !r; i++) {
		const struct hy_sector_range *range = &others.ranges[i];
		struct hy_size_text size = hy_format_size(range->count << HY_SECTOR_SHIFT);
		char what[48];

		snprintf(what, sizeof(what), "%llu:%llu", range->sector, range->count);
		hy_say(ROW, size.text, size.text, "unknown", what);
	}
	if (!r)
		hy_say("'%s' has %s pinned, of at most %s.", name, HY_SIZE(hy_sectors_bytes(&pins)),
		       HY_SIZE(hy_pin_cap_bytes(&volume)));
	hy_picks_free(&record);
	hy_sectors_free(&pins);
	hy_sectors_free(&others);
	return r;
}
