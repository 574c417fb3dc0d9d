/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding things on the members, and spoiling them, for tests that aim at one place.
 */
#ifndef SIM_INSPECT_H
#define SIM_INSPECT_H

#include "client.h"
#include "format/format.h"

static inline enum device_role buffer_role(const struct machine *machine)
{
	return machine->setup.named[NVRAM] ? NVRAM : CACHE;
}

struct hy_super read_super(struct machine *machine, enum device_role role);
struct hy_super super_in_image(const struct image *image);

void seal_super(struct hy_disk_super *disk);

/* The cache's on-media map, with its journal replayed: an entry for each cell, in the arena. */
const struct hy_map_entry *map_in_image(const struct image *image);

/* What that map says of one block.  The data's place on the device is in bytes. */
struct mapped_block {
	enum hy_map_state state;
	u64 offset;
	u32 bytes;
};

struct mapped_block find_in_map(struct machine *machine, u32 block);

static inline enum hy_map_state map_state(struct machine *machine, u32 block)
{
	return find_in_map(machine, block).state;
}

/* While no commit of the map is under way. */
void expect_equal_map_copies(struct machine *machine);

/* The block of the device where the present content of the volume's @block begins. */
u32 find_copy(struct machine *machine, enum device_role role, u32 block);

u32 random_written_block(const struct machine *machine, enum device_role role);

/* The first event of this type from the time @from on. */
u32 time_of(const struct machine *machine, u32 from, enum event_type type);

void rot_block(struct machine *machine, enum device_role role, u64 block);
void rot_cell(struct machine *machine, u32 block);
void rot_all_cells(struct machine *machine);

/* Of each thing that the members keep twice, one copy. */
void rot_one_of_each_pair(struct machine *machine);
void rot_log_head(struct machine *machine, enum device_role role);

/* Has the destager empty the buffer, by its watermarks and not by a drain. */
void push_down(struct machine *machine);

/* Leaves @block, just written with "destage_to cache", dirty on the cache and nowhere else. */
void push_to_cache(struct machine *machine, u32 block);

#endif
