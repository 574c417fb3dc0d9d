// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/sysmacros.h>

#include "common/dialog.h"
#include "manage/starting.h"
#include "advice.h"
#include "evidence.h"
#include "snapshot.h"

struct printer {
	struct advisor advisor;		/* must be first */
	struct json *json;
	bool begun;
};

static void print_hint(struct advisor *advisor, const char *kind, const char *text)
{
	struct printer *printer = (struct printer *)advisor;

	if (printer->json) {
		if (!printer->begun)
			json_open(printer->json, "advice", '[');
		json_open(printer->json, NULL, '{');
		json_string(printer->json, "kind", kind);
		json_string(printer->json, "text", text);
		json_close(printer->json, '}');
	} else {
		hy_say("%sAdvice: %s", printer->begun ? "" : "\n", text);
	}
	printer->begun = true;
}

static struct traffic traffic_of(dev_t dev)
{
	struct traffic t;
	char line[512];

	hy_device_attribute(dev, "stat", line, sizeof(line));
	if (sscanf(line, "%llu %*u %llu %llu %llu %*u %llu %*u %*u %llu", &t.reads, &t.read_sectors,
		   &t.read_ms, &t.writes, &t.written_sectors, &t.busy_ms) != 6)
		return (struct traffic) {};
	return t;
}

/* What a linear device-mapper device starts on, or 0 for any other device. */
static dev_t linear_base(const struct hy_dm_device *device, u64 *start)
{
	unsigned int major, minor;

	if (strcmp(device->type, "linear") ||
	    sscanf(device->params, "%u:%u %llu", &major, &minor, start) != 3)
		return 0;
	return makedev(major, minor);
}

/* Goes down through partitions and linear maps, adding their starts to *@sector. */
static dev_t find_drive(dev_t dev, u64 *sector)
{
	u64 start = hy_device_number(dev, "start");
	dev_t base = hy_device_parent(dev);
	struct hy_dm_device device;

	if (!base && !hy_dm_table(NULL, dev, &device))
		base = linear_base(&device, &start);
	if (!base)
		return dev;
	*sector += start;
	return find_drive(base, sector);
}

static void check_start(struct advisor *advisor, const char *name, enum placed placed, dev_t dev)
{
	u64 sector = 0;
	dev_t drive = find_drive(dev, &sector);

	/* Some drives shift their sectors, so that a partition at sector 63 is aligned. */
	if (sector % HY_BLOCK_SECTORS !=
	    (hy_device_number(drive, "alignment_offset") >> HY_SECTOR_SHIFT) % HY_BLOCK_SECTORS)
		advise_on_start(advisor, name, placed, hy_device_named(dev).path, sector);
}

struct search {
	struct advisor *advisor;
	const struct hy_volume *volume;
};

static int check_if_inside(const char *name, void *context)
{
	struct search *search = context;
	struct hy_dm_device device;
	u64 start;

	if (!hy_dm_table(name, 0, &device) &&
	    linear_base(&device, &start) == search->volume->dm.dev)
		advise_on_start(search->advisor, search->volume->name, PLACED_INSIDE,
				hy_device_named(device.dev).path, start);
	return 0;
}

static bool runs(const struct hy_volume *volume)
{
	return volume->active && !hy_is_starting(&volume->dm, volume->status);
}

static void examine_cache(struct advisor *advisor, const struct hy_volume *owner,
			  struct cache_evidence *cache)
{
	struct hy_device device = hy_device_named(owner->table.members[HY_ROLE_CACHE]);
	u64 sector = 0, drive_sectors = hy_device_number(find_drive(device.dev, &sector), "size");

	*cache = (struct cache_evidence) {
		.owner = owner->name,
		.status = owner->status,
		.now = snapshot_age() ? snapshot_age()->monotonic : hy_now(),
	};
	/* A logical volume may span several drives. */
	if (!hy_device_queue_number(device.dev, "dax"))
		cache->drive_bytes = max(drive_sectors << HY_SECTOR_SHIFT, device.bytes);
	advise_on_cache(advisor, cache);
	check_start(advisor, owner->name, PLACED_CACHE, device.dev);
}

static void examine_volume(struct advisor *advisor, const struct hy_volume *volume,
			   const struct cache_evidence *cache)
{
	const struct hy_table *table = &volume->table;
	const dev_t *members = table->members;
	struct volume_evidence evidence = {
		.name = volume->name,
		.status = volume->status,
		.cache = hy_volume_member_is(volume, HY_ROLE_CACHE, "active") ? cache : NULL,
		.origin_rotates = hy_device_queue_number(table->origin, "rotational"),
		.detects_streams = strcmp(hy_table_get(table, HY_KEY_SEQUENTIAL_CUTOFF), "0"),
		.of_volume = traffic_of(volume->dm.dev),
		.of_origin = traffic_of(table->origin),
		.of_cache = traffic_of(members[HY_ROLE_CACHE]),
		.of_buffer = traffic_of(members[HY_ROLE_NVRAM] ?: members[HY_ROLE_CACHE]),
	};

	/* A frozen cache misses the same blocks again, whatever its size. */
	if (!strcmp(hy_table_get(table, HY_KEY_ADMISSION), "none"))
		evidence.cache = NULL;
	advise_on_volume(advisor, &evidence);
	check_start(advisor, volume->name, PLACED_ORIGIN, table->origin);
	if (hy_device_holder(volume->dm.dev))
		hy_dm_each(check_if_inside, &(struct search) { advisor, volume });
}

void print_advice(const struct hy_volume *owner, const struct volumes *volumes, struct json *json)
{
	bool cached = runs(owner) && hy_volume_member_is(owner, HY_ROLE_CACHE, "active");
	struct printer printer = { { print_hint }, json };
	struct cache_evidence cache;

	if (cached)
		examine_cache(&printer.advisor, owner, &cache);
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		if (runs(volume))
			examine_volume(&printer.advisor, volume, cached ? &cache : NULL);
	if (json && printer.begun)
		json_close(json, ']');
}
