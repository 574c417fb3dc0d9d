// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/mend.h"
#include "pool/cache/twins.h"

/* Commits wait while so many blocks are read from each copy. */
#define STEP_BLOCKS 64U

struct mender {
	struct hy_twins twins;
	struct hy_map *map;
	u64 next_block;			/* of the journal */
	unsigned int bad;		/* copies */
};

static int judge(struct mender *mender, bool first, bool second, bool *repair)
{
	mender->bad += !first + !second;
	*repair = first != second;
	return first ? 0 : second ? 1 : -1;
}

/* Two good copies may differ in their clean entries, so each is judged by itself. */
static bool page_is_good(struct hy_map *map, const struct hy_disk_map_page *page, u32 number)
{
	const struct hy_disk_map_page *copies[2] = { page, page };
	bool repair;

	return hy_map_page_choose(copies, map->cells->member_id, number, &repair) >= 0 &&
	       le64_to_cpu(page->writes) == map->writes[number];
}

static int check_page(struct hy_twins *twins, u64 number, const void *const copies[2], bool *repair)
{
	struct mender *mender = container_of(twins, struct mender, twins);
	struct hy_map *map = mender->map;
	int good = judge(mender, page_is_good(map, copies[0], number),
			 page_is_good(map, copies[1], number), repair);

	if (good < 0 && !twins->read_only)
		hy_map_note_changed(map, number);
	return good;
}

static bool block_is_good(struct hy_map *map, const struct hy_disk_journal_block *block, u64 number)
{
	const struct hy_disk_journal_block *copies[2] = { block, block };
	bool repair;

	return hy_journal_choose(copies, map->cells->member_id, number, &repair) >= 0;
}

static int check_block(struct hy_twins *twins, u64 place, const void *const copies[2], bool *repair)
{
	struct mender *mender = container_of(twins, struct mender, twins);
	u64 number = mender->next_block++;

	return judge(mender, block_is_good(mender->map, copies[0], number),
		     block_is_good(mender->map, copies[1], number), repair);
}

static int check_pages(struct mender *mender, u64 first, u64 count)
{
	return hy_twins_load(&mender->twins, mender->map->cells->super->map_start, first, count,
			     check_page);
}

/* The @count blocks from number @first on do not wrap.  The head may have passed some. */
static int check_blocks(struct mender *mender, u64 first, u64 count)
{
	const struct hy_super *super = mender->map->cells->super;

	count -= min(count, max(first, mender->map->journal_head) - first);
	first = max(first, mender->map->journal_head);
	mender->next_block = first;
	return hy_twins_load(&mender->twins, super->journal_start,
			     hy_journal_place(super, 0, first) - super->journal_start[0], count,
			     check_block);
}

/* What has been repaired is read once more, since a worn SSD may take a write and lose it. */
static int mend(struct hy_map *map, int (*check)(struct mender *mender, u64 first, u64 count),
		u64 first, u64 count, struct hy_damage *damage)
{
	struct mender before = { { map->ssd->device }, map };
	struct mender after = { { map->ssd->device, .read_only = true }, map };
	int r = check(&before, first, count);

	if (r || !before.bad)
		return r;
	/* A block of the journal cannot be made again, but it can be made needless. */
	if (before.twins.lost && check == check_blocks)
		hy_map_fold_locked(map);
	else if (before.twins.lost)
		hy_map_commit_locked(map);

	r = check(&after, first, count);
	hy_damage_add(damage, before.bad - min(before.bad, after.bad), true);
	hy_damage_add(damage, after.bad, false);
	return r;
}

static int mend_next(struct hy_map *map, struct hy_map_check *check, struct hy_damage *damage)
{
	const struct hy_super *super = map->cells->super;
	u64 first, count;

	if (check->next_page < map->pages_used) {
		first = check->next_page;
		count = min(map->pages_used - check->next_page, STEP_BLOCKS);
		check->next_page += count;
		return mend(map, check_pages, first, count, damage) ?: 1;
	}

	first = max(check->next_block, map->journal_head);
	if (!hy_cells_have_segments(map->cells) || first >= map->journal_tail)
		return 0;
	count = min3(map->journal_tail - first, (u64)STEP_BLOCKS,
		     super->journal_start[0] + super->journal_blocks -
		     hy_journal_place(super, 0, first));
	check->next_block = first + count;
	return mend(map, check_blocks, first, count, damage) ?:
	       check->next_block < map->journal_tail;
}

int hy_map_mend_some(struct hy_map *map, struct hy_map_check *check, struct hy_damage *damage)
{
	int r = 0;

	mutex_lock(&map->lock);
	if (hy_ssd_works(map->ssd))
		r = mend_next(map, check, damage);
	mutex_unlock(&map->lock);
	return r;
}
