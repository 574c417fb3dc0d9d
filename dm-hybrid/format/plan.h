/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Laying out a new member.  The module formats by this plan, and hybridctl shows the same
 * plan to the user beforehand.
 */
#ifndef HY_FORMAT_PLAN_H
#define HY_FORMAT_PLAN_H

#include "settings.h"
#include "super.h"

/* All that a plan needs to know of the device, and of the machine that it is in. */
struct hy_plan_device {
	u64 blocks;
	u32 physical_block_size;	/* in bytes */

	/*
	 * It can be mapped with DAX, and a CPU cache flush alone makes a store durable.
	 * Not true of virtio-pmem, which needs a flush request like any block device.
	 */
	bool persistent_memory;

	u32 page_size;			/* in bytes */
	u64 memory_bytes;		/* the machine's DRAM, which limits a log's default size */
};

/* Must the cache device hold the buffer's log?  So it is in write-back with no NVRAM device. */
bool hy_plan_cache_needs_log(const struct hy_settings *settings, bool has_nvram);

/* Returns NULL, or why no cache can have the layout that @settings ask for. */
char *hy_plan_conflict(const struct hy_settings *settings);

/* The value that one of hy_cache_keys has on the cache of @super. */
unsigned long hy_plan_setting(const struct hy_super *super, enum hy_key key);

/*
 * Overwrites @super with the version, features, role and geometry of a new member.  All else
 * is zero, for the caller to fill in.  Returns 0, -ENOSPC if the device is too small for the
 * settings, or -E2BIG if the device or buffer_size is past a limit of the format.
 */
int hy_plan_member(struct hy_super *super, enum hy_role role, const struct hy_plan_device *device,
		   const struct hy_settings *settings, bool has_nvram);

/*
 * Should a pool's cache hold the log?  So it is with no NVRAM device, because any volume may want
 * write-back.  But a buffer_size of 0 says that none will, and a cache that is @in_use without room
 * for a log gets it only if the pool's mode is writeback.
 */
bool hy_plan_pool_needs_log(const struct hy_settings *settings, bool has_nvram,
			    const struct hy_super *in_use);

/* As hy_plan_member(), for a member of a pool. */
int hy_plan_pool_member(struct hy_super *super, enum hy_role role,
			const struct hy_plan_device *device, const struct hy_settings *settings,
			bool has_nvram);

/* Gives @super the feature of a pool, and as many bays as its device of @blocks has room for. */
void hy_plan_pool(struct hy_super *super, u64 blocks);

/*
 * Gives the cache of @super, which is valid on a device of @device_blocks, as many more cells as
 * fit there.  The old cells stay where they are.  The map, its journal and the bays move to blocks
 * that were not in use.  Returns false, and changes nothing, if there is too little to gain.  That
 * is always so in the direct layout, where each line's place depends on the cache's size.
 */
bool hy_plan_growth(struct hy_super *super, u64 device_blocks);

/*
 * The atomic_blocks that volume @id gets, beside the other @seats, in a buffer of @nr_frames.  It
 * asks for @wanted_bytes, or with 0 for the default.  Returns 0 if there is not enough left.
 */
u32 hy_plan_reservation(const struct hy_seat *seats, unsigned int id, u32 nr_frames,
			u64 wanted_bytes);

/* What the first few volumes of a pool get if they ask for nothing. */
u32 hy_plan_usual_reservation(u32 nr_frames);

#endif
