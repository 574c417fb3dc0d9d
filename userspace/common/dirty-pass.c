// SPDX-License-Identifier: GPL-2.0
#include "cell.h"
#include "dialog.h"
#include "dirty-pass.h"
#include "map-walk.h"

/* False if @key, a block as the map and the log name it, is another volume's. */
static bool own_block(const struct hy_dirty_pass *pass, u64 key, u64 *block)
{
	*block = key % HY_MAX_ORIGIN_BLOCKS;
	return key >> HY_VOLUME_SHIFT == pass->volume;
}

/* The volume may end inside its last block. */
static size_t block_bytes(const struct hy_dirty_pass *pass, u64 block)
{
	return min(HY_BLOCK_SIZE, pass->volume_bytes - (block << HY_BLOCK_SHIFT));
}

static int put_block(struct hy_dirty_pass *pass, u64 block, const void *data)
{
	pass->bytes += block_bytes(pass, block);
	if (pass->purpose != HY_PASS_WRITE)
		return 0;
	return hy_device_write(pass->origin, pass->fd, block << HY_BLOCK_SHIFT, data,
			       block_bytes(pass, block));
}

/* The origin is up to date in the sectors that a partial cell lacks. */
static int put_sectors(struct hy_dirty_pass *pass, u64 block, const u8 *data, u8 sectors)
{
	size_t at, bytes = 1 << HY_SECTOR_SHIFT;
	int r = 0;

	if (sectors == HY_ALL_SECTORS)
		return put_block(pass, block, data);
	for (at = 0; at < block_bytes(pass, block) && !r; at += bytes, sectors >>= 1) {
		if (!(sectors & 1))
			continue;
		pass->bytes += bytes;
		if (pass->purpose == HY_PASS_WRITE)
			r = hy_device_write(pass->origin, pass->fd, (block << HY_BLOCK_SHIFT) + at,
					    data + at, bytes);
	}
	return r;
}

static int note(struct hy_dirty_pass *pass, u64 block, u8 sectors)
{
	u8 existing = (1U << (block_bytes(pass, block) >> HY_SECTOR_SHIFT)) - 1;

	return hy_sectors_add_mask(&pass->noted, block, sectors & existing);
}

static int pass_cell(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry)
{
	struct hy_dirty_pass *pass = walk->context;
	u8 data[HY_BLOCK_SIZE], needed, held;
	u64 block;

	if (entry->state < HY_MAP_DIRTY || !own_block(pass, entry->block, &block))
		return 0;
	needed = ~hy_replayed_covers(&pass->buffer, entry->block);
	if (entry->state == HY_MAP_LOST)
		return note(pass, block, needed & entry->checksum);
	if (needed && pass->purpose != HY_PASS_LIST &&
	    !hy_read_cell(walk->reader, cell, entry, data, &held))
		return put_sectors(pass, block, data, held);
	return note(pass, block, needed);
}

/* Only zeroed ranges are written.  A discarded range may read as anything. */
static int pass_range(struct hy_dirty_pass *pass, const struct hy_entry *range)
{
	u64 block;

	if (!range || range->base != HY_BASE_ZERO || !own_block(pass, range->block, &block))
		return 0;
	pass->bytes += range->count << HY_BLOCK_SHIFT;
	if (pass->purpose == HY_PASS_LIST)
		return hy_sectors_add(&pass->noted, block * HY_BLOCK_SECTORS,
				     range->count * HY_BLOCK_SECTORS);
	if (pass->purpose == HY_PASS_VERIFY)
		return 0;
	return hy_device_zero(pass->origin, pass->fd, block << HY_BLOCK_SHIFT,
			      range->count << HY_BLOCK_SHIFT);
}

static int pass_version(const struct hy_entry *version, void *context)
{
	u8 data[HY_BLOCK_SIZE] = {}, lost;
	struct hy_dirty_pass *pass = context;
	int r = hy_check_interrupt();
	u64 block;

	if (r || !own_block(pass, version->block, &block))
		return r;
	if (pass->purpose == HY_PASS_LIST)
		return note(pass, block, HY_ALL_SECTORS);

	/* Where a sector is lost, the origin keeps its old content. */
	lost = hy_replayed_read(&pass->buffer, version, data);
	if (pass->purpose == HY_PASS_WRITE && (lost || version->base == HY_BASE_BELOW)) {
		r = hy_device_read(pass->origin, pass->fd, block << HY_BLOCK_SHIFT, data,
				   block_bytes(pass, block));
		lost = hy_replayed_read(&pass->buffer, version, data);
	}
	if (!r && lost != HY_ALL_SECTORS)
		r = put_block(pass, block, data);
	return r ?: note(pass, block, lost);
}

/* Damage to a map or a log costs only the volumes whose @flags say that they rely on it. */
static int pass_layers(struct hy_dirty_pass *pass, u32 flags)
{
	const struct hy_reader *cache = &pass->readers[HY_ROLE_CACHE];
	const struct hy_reader *nvram = &pass->readers[HY_ROLE_NVRAM];
	const struct hy_reader *log = nvram->member ? nvram : cache;
	struct hy_map_walk walk = { cache, pass_cell, pass };
	unsigned int i;
	int r = 0;

	if (flags & hy_buffer_dirty_flag(log->super->role))
		r = hy_replayed_load(&pass->buffer, log);
	if (!r && cache->member && flags & HY_VOLUME_CACHE_DIRTY)
		r = hy_map_walk(&walk);
	pass->hidden_loss = pass->buffer.damaged || hy_map_is_damaged(&walk);

	for (i = 0; i < HY_MAX_RANGES && !r; i++)
		r = pass_range(pass, hy_replayed_range(&pass->buffer, pass->volume, i));
	return r ?: hy_replayed_each(&pass->buffer, pass_version, pass);
}

int hy_dirty_pass_run(struct hy_dirty_pass *pass, struct hy_member *const members[HY_NR_ROLES])
{
	struct hy_trust trust = hy_member_trust(members[HY_ROLE_CACHE], members[HY_ROLE_NVRAM]);
	struct hy_seat seat;
	enum hy_role role;
	int r = 0;

	hy_trust_seat(&trust, pass->volume, false, &seat);
	pass->volume_bytes = seat.sectors << HY_SECTOR_SHIFT;
	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		const struct hy_member *member = members[role];

		if (!member)
			continue;
		/* A crash while a lone volume grows leaves its members with different sizes. */
		if (!hy_trust_is_pool(&trust))
			pass->volume_bytes = max(pass->volume_bytes,
						 member->super.volume_sectors << HY_SECTOR_SHIFT);
		r = hy_reader_open(&pass->readers[role], member, &trust, false);
	}
	if (!r && pass->purpose != HY_PASS_LIST && pass->volume_bytes > pass->origin->bytes)
		r = hy_fail(EMEDIUMTYPE, "%s is smaller than the volume: is it the right origin?",
			    pass->origin->path);
	if (!r && (members[HY_ROLE_CACHE] || members[HY_ROLE_NVRAM]))
		r = pass_layers(pass, seat.flags);

	hy_replayed_free(&pass->buffer);
	for (role = 0; role < HY_NR_ROLES; role++)
		hy_reader_close(&pass->readers[role]);
	return r;
}
