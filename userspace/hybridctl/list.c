// SPDX-License-Identifier: GPL-2.0
/*
 * The lists of volumes and of pools, laid out, sorted and selected by libdevmapper's reports.
 */
#include <libdevmapper.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "manage/pool.h"
#include "figures.h"
#include "list.h"
#include "reading.h"
#include "snapshot.h"

#define VOLUME_FIELDS	"name,state,mode,size,origin,cache,nvram,used_percent,dirty,hit_percent"
#define POOLED_FIELDS	"name,pool,state,mode,size,origin,cache,nvram,used_percent,dirty,hit_percent"
#define POOL_FIELDS	"name,state,cache,nvram,cache_size,used_percent,dirty,volumes,active_volumes"

/*
 * libdevmapper gives a field's callback only an offset into the row.  So a row is an array of
 * cells, each of which knows its volume and its column.
 */
struct cell {
	const struct hy_volume *volume;
	const struct column *column;
};

struct column {
	const char *id, *heading, *help;
	uint32_t type;

	/* Set at most one.  With neither, the column shows the status key ->key, or ->id. */
	void (*text)(const struct hy_volume *volume, char *text);
	bool (*number)(const struct hy_volume *volume, u64 *value);
	unsigned int shift;	/* from that key's unit to bytes */
	bool of_its_pool;
	const char *key;
};

struct units {
	uint64_t factor;
	char type;
	bool suffix;
};

#define TEXT_SIZE PATH_MAX

static void name_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE, "%s", volume->name);
}

static void uuid_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE, "%s", volume->entry.uuid);
}

static void origin_id_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE, "%s", volume->entry.origin);
}

static void state_text_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE, "%s", state_of(volume).value);
}

static void mode_of(const struct hy_volume *volume, char *text)
{
	bool writeback = volume->active ? hy_status_is(volume->status, "mode", "writeback") :
					  hy_tab_is_writeback(&volume->entry);

	if (volume->active || volume->listed)
		snprintf(text, TEXT_SIZE, writeback ? "writeback" : "writethrough");
}

static void origin_of(const struct hy_volume *volume, char *text)
{
	if (volume->active)
		snprintf(text, TEXT_SIZE, "%s", hy_volume_origin(volume).path);
	else
		origin_id_of(volume, text);
}

/* The members of an inactive volume could be found only by waking every disk. */
static void member_of(const struct hy_volume *volume, enum hy_role role, char *text)
{
	if (volume->table.members[role])
		snprintf(text, TEXT_SIZE, "%s", hy_device_named(volume->table.members[role]).path);
	else if (volume->entry.member_ids[role])
		snprintf(text, TEXT_SIZE, volume->active ? "[missing]" : "[unknown]");
}

static void cache_of(const struct hy_volume *volume, char *text)
{
	member_of(volume, HY_ROLE_CACHE, text);
}

static void nvram_of(const struct hy_volume *volume, char *text)
{
	member_of(volume, HY_ROLE_NVRAM, text);
}

static void auto_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE, starts_at_boot(volume) ? "on" : "off");
}

static void initramfs_of(const struct hy_volume *volume, char *text)
{
	snprintf(text, TEXT_SIZE,
		 hy_setting_is(&volume->entry.settings, HY_KEY_INITRAMFS, "on") ? "on" : "off");
}

static bool size_of(const struct hy_volume *volume, u64 *bytes)
{
	*bytes = volume->table.sectors << HY_SECTOR_SHIFT;
	return true;
}

static bool id_of(const struct hy_volume *volume, u64 *id)
{
	*id = hy_status_number(volume->status, "volume_id");
	return has_seat(volume);
}

static bool cache_size_of(const struct hy_volume *volume, u64 *bytes)
{
	*bytes = hy_status_number(volume->status, "cache_blocks") << HY_BLOCK_SHIFT;
	return true;
}

static bool dirty_of(const struct hy_volume *volume, u64 *bytes)
{
	*bytes = hy_volume_dirty_bytes(volume);
	return true;
}

static bool used_percent_of(const struct hy_volume *volume, u64 *share)
{
	u64 blocks = hy_status_number(volume->status, "cache_blocks");

	*share = dm_make_percent(status_occupied_bytes(volume->status), blocks << HY_BLOCK_SHIFT);
	return blocks;
}

static bool hit_percent_of(const struct hy_volume *volume, u64 *share)
{
	*share = dm_make_percent(status_hits(volume->status), status_reads(volume->status));
	return status_reads(volume->status);
}

#define STRING	DM_REPORT_FIELD_TYPE_STRING
#define NUMBER	DM_REPORT_FIELD_TYPE_NUMBER
#define SIZE	DM_REPORT_FIELD_TYPE_SIZE
#define PERCENT	DM_REPORT_FIELD_TYPE_PERCENT

/* Of volumes and of pools. */
static const struct column common_columns[] = {
	{ "name", "Name", "Name under /dev/mapper.", STRING, name_of },
	{ "uuid", "UUID", "Its UUID.", STRING, uuid_of },
	{ "state", "State", "ok, degraded, failed or inactive.", STRING, state_text_of },
	{ "layout", "Layout", "associative or direct.", STRING },
	{ "cache", "Cache", "The cache device.", STRING, cache_of },
	{ "nvram", "NVRAM", "The NVRAM device.", STRING, nvram_of },
	{ "auto", "Auto", "Whether it starts at boot.", STRING, auto_of },
	{ "initramfs", "Initramfs", "Whether it is marked for the initramfs.", STRING,
	  initramfs_of },
	{ "cache_size", "CacheSize", "Data that the cache can hold.", SIZE, NULL, cache_size_of },
	{ "cache_used", "CacheUsed", "Data in the cache.", SIZE, .shift = HY_BLOCK_SHIFT },
	{ "cache_dirty", "CacheDirty", "Dirty data in the cache.", SIZE, .shift = HY_BLOCK_SHIFT },
	{ "used_percent", "Used%", "How full it makes the cache.", PERCENT, NULL, used_percent_of },
	{ "line_size", "Line", "Size of the cache's lines.", SIZE },
	{ "placement", "Placement", "segments or fixed.", STRING },
	{ "cache_compress", "Compress", "Whether the cache is compressed.", STRING },
	{ "cache_stored_bytes", "Stored", "Room that the cache's data takes.", SIZE },
	{ "cache_lifetime_written", "Lifetime", "All that was ever written to the cache.", SIZE },
	{ "write_budget", "Budget", "Writes to the cache in a day; 0 is no limit.", SIZE },
	{ "buffer_medium", "Medium", "none, dax or log.", STRING },
	{ "buffer_bytes", "Buffer", "Size of the buffer.", SIZE },
	{ "buffer_dirty", "BufferDirty", "Dirty data in the buffer.", SIZE },
	{ "atomic_bytes", "Atomic", "The most that one commit keeps atomic.", SIZE },
	{ "dirty", "Dirty", "Data that is not yet on the origin.", SIZE, NULL, dirty_of },
	{ "start_percent", "Start%", "How far its start has come.", NUMBER },
	{ "dram_bytes", "DRAM", "Memory that it takes.", SIZE },
	{ "checksum_errors", "BadSums", "Blocks that failed their checksum.", NUMBER },
	{ "cache_bad_blocks", "BadBlocks", "Blocks that the cache failed to return.", NUMBER },
	{ "lost_blocks", "Lost", "Blocks of dirty data that are damaged.", NUMBER },
	{ "pinned", "Pinned", "Data that is pinned.", SIZE, .key = "pinned_blocks",
	  .shift = HY_BLOCK_SHIFT },
};

static const struct column volume_columns[] = {
	{ "mode", "Mode", "writethrough or writeback.", STRING, mode_of },
	{ "size", "Size", "Size of the volume.", SIZE, NULL, size_of },
	{ "origin", "Origin", "The origin; its identity while inactive.", STRING, origin_of },
	{ "origin_id", "OriginID", "Identity of the origin.", STRING, origin_id_of },
	{ "dirty_seconds", "DirtySecs", "Age of the oldest dirty data, at most.", NUMBER },
	{ "epoch_seconds", "EpochSecs", "Age of the oldest write that is not committed.", NUMBER },
	{ "dirty_age", "DirtyAge", "Seconds until dirty data is cleaned; 0 is never.", NUMBER },
	{ "dirty_limit", "DirtyLimit", "Percentage of the cache that may be dirty.", NUMBER },
	{ "clean_rate", "CleanRate", "Background writes in a second; 0 is no limit.", SIZE },
	{ "commit_age", "CommitAge", "Seconds until writes are committed; 0 is never.", NUMBER },
	{ "streams", "Streams", "buffered or direct.", STRING },
	{ "direct_written", "Direct", "Streams that went straight to the origin.", SIZE },
	{ "throttled_ms", "SlowedMs", "Milliseconds that writers were slowed for.", NUMBER },
	{ "hit_percent", "Hit%", "Reads served above the origin.", PERCENT, NULL, hit_percent_of },
	{ "read_hits", "ReadHits", "Blocks read from the cache.", NUMBER },
	{ "buffer_hits", "BufferHits", "Blocks read from the buffer.", NUMBER },
	{ "read_misses", "ReadMisses", "Blocks read from the origin.", NUMBER },
	{ "pin_max", "PinMax", "The most that may be pinned.", SIZE, .key = "pin_max_blocks",
	  .shift = HY_BLOCK_SHIFT },
	{ "scrub_state", "Scrub", "none, running, done or stopped.", STRING },
	{ "scrub_percent", "Scrub%", "How far the last scrub has come.", NUMBER },
	{ "scrub_repaired", "Repaired", "Blocks that it has repaired.", NUMBER },
	{ "scrub_unrepaired", "Unrepaired", "Damaged blocks that it could not repair.", NUMBER },
	{ "scrub_rotted", "Rotted", "Blocks of the origin that it found bad.", NUMBER },
	{ "pool", "Pool", "The pool that it belongs to.", STRING, name_of, .of_its_pool = true },
	{ "id", "ID", "Its number in the pool.", NUMBER, NULL, id_of },
	{ "min_share", "MinShare", "Percentage of the pool's cache that it may keep.", NUMBER },
	{ "max_share", "MaxShare", "Percentage of the pool's cache that it may take.", NUMBER },
};

static const struct column pool_columns[] = {
	{ "volumes", "Volumes", "Volumes that have a seat.", NUMBER },
	{ "active_volumes", "Active", "Those of them that are active.", NUMBER },
	{ "atomic_free", "AtomicFree", "Room for commits that no volume has reserved.", SIZE },
};

#define MAX_COLUMNS (ARRAY_SIZE(common_columns) + ARRAY_SIZE(volume_columns))

static void *row_itself(void *row)
{
	return row;
}

struct kind {
	const char *verb;
	char *noun;
	const struct column *columns;
	size_t nr_columns;
	struct dm_report_object_type types[2];
};

static const struct kind volume_kind = {
	"list", "volume", volume_columns, ARRAY_SIZE(volume_columns),
	{ { 1, "Volume", "volume_", row_itself }, { 0, "", "", NULL } },
};

static const struct kind pool_kind = {
	"pool list", "pool", pool_columns, ARRAY_SIZE(pool_columns),
	{ { 1, "Pool", "pool_", row_itself }, { 0, "", "", NULL } },
};

/* NULL after the last. */
static const struct column *column_of(const struct kind *kind, size_t i)
{
	if (i < ARRAY_SIZE(common_columns))
		return &common_columns[i];
	i -= ARRAY_SIZE(common_columns);
	return i < kind->nr_columns ? &kind->columns[i] : NULL;
}

/* A value that is not known is shown as nothing, and sorts as zero. */
static int show_number(struct dm_report *report, struct dm_pool *pool,
		       struct dm_report_field *field, const struct cell *cell,
		       const struct units *units)
{
	const struct column *column = cell->column;
	const char *key = column->key ?: column->id;
	uint64_t value = hy_status_number(cell->volume->status, key) << column->shift;
	dm_percent_t share = DM_PERCENT_INVALID;
	bool known = *cell->volume->status;
	const char *text = "";
	u64 computed = value;
	double *bytes;

	if (known && column->number)
		known = column->number(cell->volume, &computed);
	else if (known)
		known = hy_status_has(cell->volume->status, key);
	value = computed;

	if (column->type == PERCENT) {
		share = known ? (dm_percent_t)value : share;
		return dm_report_field_percent(report, field, &share);
	}
	if (column->type == NUMBER && known)
		return dm_report_field_uint64(report, field, &value);

	bytes = dm_pool_zalloc(pool, sizeof(*bytes));
	if (known)
		text = dm_size_to_string(pool, (value + 511) >> HY_SECTOR_SHIFT, units->type, true,
					 units->factor, units->suffix, DM_SIZE_UNIT);
	if (!bytes || !text)
		return 0;
	*bytes = value;
	dm_report_field_set_value(field, text, bytes);
	return 1;
}

static int show_cell(struct dm_report *report, struct dm_pool *pool, struct dm_report_field *field,
		     const void *data, void *units)
{
	const struct cell *cell = data;
	char text[TEXT_SIZE] = "", *c;
	const char *pointer = text;

	if (cell->column->type != STRING)
		return show_number(report, pool, field, cell, units);
	if (cell->column->text)
		cell->column->text(cell->volume, text);
	else
		snprintf(text, sizeof(text), "%s",
			 hy_status_find(cell->volume->status, cell->column->id).value);

	/* libdevmapper does not escape these for JSON.  Only dmsetup makes such names. */
	for (c = text; *c; c++)
		if (*c < ' ' || *c > '~' || strchr("\"\\", *c))
			*c = '?';
	return dm_report_field_string(report, field, &pointer);
}

static const struct dm_report_field_type *declare_fields(const struct kind *kind)
{
	static struct dm_report_field_type fields[MAX_COLUMNS + 1];
	const struct column *column;

	for (size_t i = 0; (column = column_of(kind, i)); i++) {
		struct dm_report_field_type field = {
			.type = 1,
			.flags = column->type,
			.offset = i * sizeof(struct cell),
			.width = strlen(column->heading),
			.report_fn = show_cell,
			.desc = column->help,
		};

		/* The two names are const arrays, so the field is put together as bytes. */
		memcpy(&fields[i], &field, sizeof(field));
		memcpy((char *)&fields[i] + offsetof(struct dm_report_field_type, id),
		       column->id, strlen(column->id));
		memcpy((char *)&fields[i] + offsetof(struct dm_report_field_type, heading),
		       column->heading, strlen(column->heading));
	}
	return fields;
}

static struct dm_report *new_report(const struct command *command, const struct kind *kind,
				    const char *defaults, struct units *units)
{
	const char *const *options = command->options;
	const char *given = options[OPT_FIELDS] ?: defaults;
	uint32_t flags = DM_REPORT_OUTPUT_BUFFERED, wanted = 1;
	bool adds = *given == '+';
	struct dm_report *report;
	char *fields;

	if (!options[OPT_SEPARATOR])
		flags |= DM_REPORT_OUTPUT_ALIGNED;
	if (!options[OPT_NOHEADINGS])
		flags |= DM_REPORT_OUTPUT_HEADINGS;
	if (asprintf(&fields, "%s%s%s", adds ? defaults : "", adds ? "," : "", given + adds) < 0)
		return NULL;

	report = dm_report_init_with_selection(&wanted, kind->types, declare_fields(kind), fields,
					       options[OPT_SEPARATOR] ?: " ", flags,
					       options[OPT_SORT] ?: "name", options[OPT_SELECT],
					       NULL, units);
	free(fields);
	return report;
}

static bool add_row(struct dm_report *report, const struct kind *kind,
		    const struct hy_volume *volume, const struct hy_volume *pool)
{
	static const struct hy_volume none;
	struct cell row[MAX_COLUMNS];
	const struct column *column;

	for (size_t i = 0; (column = column_of(kind, i)); i++)
		row[i] = (struct cell) { column->of_its_pool ? pool ?: &none : volume, column };
	return dm_report_object(report, row);
}

static bool print_report(struct dm_report *report, const struct kind *kind,
			 const struct reading *reading, bool json)
{
	const struct volumes *rows = kind == &pool_kind ? &reading->pools : &reading->volumes;
	struct dm_report_group *group;
	bool done;

	group = dm_report_group_create(json ? DM_REPORT_GROUP_JSON : DM_REPORT_GROUP_SINGLE, NULL);
	done = group && (!json || dm_report_group_push(group, NULL, "report")) &&
	       dm_report_group_push(group, report, kind->noun);

	for (const struct hy_volume *volume = NULL; next_of(rows, &volume);)
		done = done && add_row(report, kind, volume, pool_in(reading, volume));
	done = done && dm_report_output(report);
	return group && dm_report_group_destroy(group) && done;
}

static int parse_units(const struct command *command, struct units *units)
{
	const char *text = command->options[OPT_UNITS] ?: "h";

	units->suffix = !command->options[OPT_NOSUFFIX];
	units->factor = dm_units_to_factor(text, &units->type, true, NULL);
	if (!units->factor)
		return hy_fail(EINVAL, "'%.40s' is no unit: use one of h, b, s, k, m, g, t, p, e",
			       text);
	return 0;
}

static const char *default_fields(const struct kind *kind, const struct reading *reading)
{
	if (kind == &pool_kind)
		return POOL_FIELDS;
	for (const struct hy_volume *volume = NULL; next_of(&reading->volumes, &volume);)
		if (pool_in(reading, volume))
			return POOLED_FIELDS;
	return VOLUME_FIELDS;
}

static int list(const struct command *command, const struct kind *kind)
{
	const char *format = command->options[OPT_REPORTFORMAT] ?: "basic";
	struct reading reading = {};
	struct dm_report *report;
	struct units units;
	int r;

	if (strcmp(format, "basic") && strcmp(format, "json"))
		return hy_fail(EINVAL, "--reportformat must be basic or json, not '%.40s'", format);
	r = parse_units(command, &units) ?: take_reading(command, INACTIVE_ALL, &reading);

	/* A report is printed through the library's own logger. */
	dm_log_with_errno_init(NULL);
	report = r ? NULL : new_report(command, kind, default_fields(kind, &reading), &units);
	if (!r && !report)
		r = hy_fail(EINVAL, "see 'hybridctl %s -o help' for the fields", kind->verb);
	if (!r && !print_report(report, kind, &reading, !strcmp(format, "json")))
		r = hy_fail(ENOMEM, "cannot make the report");
	if (report)
		dm_report_free(report);
	/* Not in the report, which scripts take apart. */
	if (!r && snapshot_age())
		hy_warn("%s", snapshot_age()->sentence);
	free_reading(&reading);
	return r;
}

int list_volumes(const struct command *command)
{
	return list(command, &volume_kind);
}

int list_pools(const struct command *command)
{
	struct hy_volume pool;
	int r = 0;

	for (unsigned int i = 0; i < command->nr_words && !r; i++)
		r = hy_pool_open(command->words[i], HY_REACH_LISTED, &pool);
	return r ?: list(command, &pool_kind);
}
