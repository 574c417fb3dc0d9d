// SPDX-License-Identifier: GPL-2.0
#include "map-fold.h"

/*
 * The sequence stays as it is.  Raising it could make a cache that has been rolled back pass the
 * NVRAM device's peer_sequence.  Either copy describes the map correctly, so they need no order.
 */
static int store_super(const struct hy_map_fold *fold)
{
	unsigned int better = fold->reader->member->better;
	struct hy_disk_super disk;

	hy_super_encode(&fold->super, &disk);
	return hy_write_block(fold->reader, HY_SUPER_BLOCK(!better), &disk) ?:
	       hy_write_block(fold->reader, HY_SUPER_BLOCK(better), &disk);
}

static int store_page(const struct hy_map_fold *fold, u32 number, struct hy_disk_map_page *page,
		      u64 writes, unsigned int good)
{
	hy_map_page_seal(page, fold->super.id, number, writes);
	return hy_write_block(fold->reader, fold->super.map_start[!good] + number, page) ?:
	       hy_write_block(fold->reader, fold->super.map_start[good] + number, page);
}

/* An empty page with a count of 0 means the same as a page that is not in use. */
static int use_pages_before(struct hy_map_fold *fold, u32 number)
{
	struct hy_disk_map_page empty = {};
	int r = 0;

	while (!r && fold->super.map_pages_used < number)
		r = store_page(fold, fold->super.map_pages_used++, &empty, 0, 0);
	return r;
}

int hy_map_fold_page(struct hy_map_fold *fold, u32 number, struct hy_disk_map_page *page,
		     unsigned int good)
{
	u64 before = le64_to_cpu(page->writes);
	u64 writes = fold->reader->super->journal_tail;
	int r = 0;

	/*
	 * A crash may have left an older tail in the other superblock.  If that copy were ever
	 * used, the journal's next changes would not apply to this page.  So replace it first.
	 */
	if (!fold->begun) {
		fold->super = fold->reader->member->super;
		fold->begun = true;
		r = store_super(fold);
	}

	r = r ?: use_pages_before(fold, number) ?: store_page(fold, number, page, writes, good);
	fold->super.map_pages_used = max(fold->super.map_pages_used, number + 1);
	fold->super.map_writes += writes - before;
	return r;
}

int hy_map_fold_end(struct hy_map_fold *fold)
{
	return fold->begun ? store_super(fold) : 0;
}
