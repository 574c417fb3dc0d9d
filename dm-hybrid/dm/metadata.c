// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <linux/pagemap.h>
#include <linux/rcupdate.h>

#include "dm/metadata.h"

/*
 * ext4 reads ahead in its inode tables and directories, and reads its extent trees, with no flag.
 * But it keeps those blocks in buffer heads in the page cache of its block device, and the data of
 * files never goes there.  The readahead of a program that reads the device itself has no buffer
 * heads.  Targets above us pass the pages on, so this works below them too.
 *
 * The answer only ranks a block, so a wrong one does no harm.
 */
bool hy_is_unmarked_metadata(struct bio *bio)
{
	struct address_space *mapping;
	struct folio *folio;
	bool found;

	/* A buffer head has a bio of its own, and the page of a direct read may be anything. */
	if (bio_op(bio) != REQ_OP_READ || bio->bi_opf & REQ_META || !bio->bi_iter.bi_size ||
	    bio->bi_iter.bi_size > PAGE_SIZE)
		return false;
	folio = page_folio(bio_page(bio));
	if (!folio_test_private(folio))
		return false;

	/* The folio may be truncated meanwhile, but RCU keeps its inode from being freed. */
	rcu_read_lock();
	mapping = folio_mapping(folio);
	found = mapping && mapping->host && S_ISBLK(mapping->host->i_mode);
	rcu_read_unlock();
	return found;
}
