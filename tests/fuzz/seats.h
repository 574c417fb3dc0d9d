/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The parts of a pool's superblock and roster that an input may change.
 */
#ifndef FUZZ_SEATS_H
#define FUZZ_SEATS_H

#include "volume.h"
#include "format/roster.h"

#define NR_POOL_FIELDS		7
#define NR_ROSTER_FIELDS	5

/* Most seats are free, so this lists the sample's and one more. */
static inline void list_pool_fields(struct hy_disk_super *disk, struct object *objects)
{
	static const unsigned int ids[] = { 0, 1, 2, HY_MAX_VOLUMES - 1 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ids); i++)
		objects[i] = (struct object) {
			&disk->seats[ids[i]].sectors, sizeof(*disk->seats) - sizeof(disk->uuid)
		};
	objects[i++] = (struct object) { &disk->flags, sizeof(disk->flags) };
	objects[i++] = (struct object) { disk->roster_writes, sizeof(disk->roster_writes) };
	objects[i++] = (struct object) {
		&disk->bays_start, sizeof(disk->bays_start) + sizeof(disk->nr_bays)
	};
}

static inline void list_roster_fields(struct hy_disk_roster_page *page, struct object *objects)
{
	struct hy_disk_origin *stopped = &page->origins[1];

	objects[0] = (struct object) { page, offsetof(struct hy_disk_roster_page, origins) };
	objects[1] = (struct object) { &page->origins[0], sizeof(*stopped) };
	objects[2] = (struct object) { stopped, offsetof(struct hy_disk_origin, sample) };
	objects[3] = (struct object) { stopped->sample, sizeof(stopped->sample) };
	objects[4] = (struct object) { stopped->id, sizeof(stopped->id) };
}

static inline void seal_roster_page(struct hy_disk_roster_page *page, u64 id)
{
	page->checksum = crc32c(hy_checksum(&id, sizeof(id)), &page->number,
				sizeof(*page) - sizeof(page->checksum));
}

#endif
