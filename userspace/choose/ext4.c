// SPDX-License-Identifier: GPL-2.0
/*
 * ext4 keeps its metadata in the page cache of its device, so libext2fs sees the present state,
 * and one pass over the inode tables finds everything.  The state changes under that pass.  So
 * checksums are ignored, and an inode that makes no sense is taken to be on its way out.
 */
#include <ext2fs/ext2fs.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/text.h"
#include "ext4.h"

#define DEFAULT_INODE_READAHEAD 32

struct search {
	ext2_filsys fs;
	struct hy_sectors *sectors;
	u64 inode_readahead, device_readahead;	/* in blocks */
	u64 inode_block;			/* the last that was added */
	int error;

	/* For the inode at hand: is its data metadata, and how far past that does a read go? */
	bool with_data;
	u64 overrun;
};

static void add_blocks(struct search *search, u64 block, u64 count)
{
	u64 end = ext2fs_blocks_count(search->fs->super), size = search->fs->blocksize;

	if (block < end && !search->error)
		search->error = hy_sectors_add_bytes(search->sectors, block * size,
						     min(count, end - block) * size);
}

/* A bitmap that is not initialised is computed, not read. */
static void add_groups(struct search *search)
{
	ext2_filsys fs = search->fs;
	blk64_t first = fs->super->s_first_data_block;

	add_blocks(search, 0, 1024 / fs->blocksize + 1);
	for (dgrp_t i = 0; i < fs->desc_blocks; i++)
		add_blocks(search, ext2fs_descriptor_block_loc2(fs, first, i), 1);
	for (dgrp_t group = 0; group < fs->group_desc_count; group++)
		if (!ext2fs_bg_flags_test(fs, group, EXT2_BG_BLOCK_UNINIT))
			add_blocks(search, ext2fs_block_bitmap_loc(fs, group), 1);
	for (dgrp_t group = 0; group < fs->group_desc_count; group++)
		if (!ext2fs_bg_flags_test(fs, group, EXT2_BG_INODE_UNINIT))
			add_blocks(search, ext2fs_inode_bitmap_loc(fs, group), 1);
}

/*
 * With an inode, the kernel reads an aligned window of the table, up to the end of its used part.
 * It also reads the block after that window.
 */
static void add_inode_window(struct search *search, ext2_ino_t number)
{
	ext2_filsys fs = search->fs;
	u32 per_group = fs->super->s_inodes_per_group, used = per_group;
	u32 per_block = fs->blocksize / EXT2_INODE_SIZE(fs->super);
	dgrp_t group = (number - 1) / per_group;
	u64 table = ext2fs_inode_table_loc(fs, group), first, last;
	u64 block = table + (number - 1) % per_group / per_block;

	if (block == search->inode_block)
		return;
	search->inode_block = block;
	if (ext2fs_has_group_desc_csum(fs))
		used -= min(used, ext2fs_bg_itable_unused(fs, group));
	first = max(table, block - block % max(search->inode_readahead, 1));
	last = max(block, min(first + search->inode_readahead, table + used / per_block));
	add_blocks(search, first, last + 1 - first);
}

static void add_extents(struct search *search, ext2_ino_t number, struct ext2_inode *inode)
{
	ext2_extent_handle_t tree;
	struct ext2fs_extent extent;

	if (ext2fs_extent_open2(search->fs, number, inode, &tree))
		return;
	for (int step = EXT2_EXTENT_ROOT; !ext2fs_extent_get(tree, step, &extent);
	     step = EXT2_EXTENT_NEXT) {
		if (!(extent.e_flags & (EXT2_EXTENT_FLAGS_LEAF | EXT2_EXTENT_FLAGS_SECOND_VISIT)))
			add_blocks(search, extent.e_pblk, 1);
		else if (extent.e_flags & EXT2_EXTENT_FLAGS_LEAF && search->with_data)
			add_blocks(search, extent.e_pblk, extent.e_len + search->overrun);
	}
	ext2fs_extent_free(tree);
}

/* An indirect block has a negative @index. */
static int add_mapped_block(ext2_filsys fs, blk64_t *block, e2_blkcnt_t index, blk64_t parent,
			    int offset, void *context)
{
	struct search *search = context;

	if (index < 0 || search->with_data)
		add_blocks(search, *block, 1 + (index < 0 ? 0 : search->overrun));
	return search->error ? BLOCK_ABORT : 0;
}

/* Without an index, a directory of several blocks is read with the device's readahead. */
static bool is_read_ahead(ext2_filsys fs, const struct ext2_inode *inode)
{
	return LINUX_S_ISDIR(inode->i_mode) &&
	       (!ext2fs_has_feature_dir_index(fs->super) ||
		(!(inode->i_flags & EXT2_INDEX_FL) && EXT2_I_SIZE(inode) > fs->blocksize));
}

static void add_inode(struct search *search, ext2_ino_t number, struct ext2_inode *inode)
{
	ext2_filsys fs = search->fs;

	add_inode_window(search, number);
	/* The resize inode owns only the spare room for group descriptors. */
	if (!inode->i_links_count || number == EXT2_RESIZE_INO)
		return;
	if (ext2fs_file_acl_block(fs, inode))
		add_blocks(search, ext2fs_file_acl_block(fs, inode), 1);
	if (!ext2fs_inode_has_valid_blocks2(fs, inode))
		return;

	search->with_data = !LINUX_S_ISREG(inode->i_mode) || inode->i_flags & EXT4_EA_INODE_FL;
	search->overrun = is_read_ahead(fs, inode) ? search->device_readahead : 0;
	if (inode->i_flags & EXT4_EXTENTS_FL)
		add_extents(search, number, inode);
	else if (search->with_data || EXT2_I_SIZE(inode) > EXT2_NDIR_BLOCKS * fs->blocksize)
		ext2fs_block_iterate3(fs, number, BLOCK_FLAG_READ_ONLY, NULL, add_mapped_block,
				      search);
}

static errcode_t add_inodes(struct search *search)
{
	struct hy_progress progress = { .title = "Finding the metadata" };
	ext2_filsys fs = search->fs;
	struct ext2_inode inode;
	ext2_inode_scan scan;
	ext2_ino_t number;
	errcode_t code;

	/* As a plain array, the bitmap of a large disk would take hundreds of megabytes. */
	fs->default_bitmap_type = EXT2FS_BMAP64_RBTREE;
	code = ext2fs_read_inode_bitmap(fs) ?: ext2fs_open_inode_scan(fs, 0, &scan);
	if (code)
		return code;
	while (!search->error && !(code = ext2fs_get_next_inode(scan, &number, &inode)) && number) {
		if (ext2fs_test_inode_bitmap2(fs->inode_map, number))
			add_inode(search, number, &inode);
		search->error = search->error ?: hy_check_interrupt();
		hy_progress_percent(&progress, 100ULL * number / fs->super->s_inodes_count);
	}
	hy_progress_end(&progress);
	ext2fs_close_inode_scan(scan);
	return code;
}

/* The mount option inode_readahead_blks.  Sysfs has it under the kernel's name of the device. */
static u64 inode_readahead(dev_t dev)
{
	u64 blocks = DEFAULT_INODE_READAHEAD;
	char path[PATH_MAX], device[PATH_MAX];
	struct hy_text value;

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u", major(dev), minor(dev));
	if (!realpath(path, device))
		return blocks;
	snprintf(path, sizeof(path), "/sys/fs/ext4/%s/inode_readahead_blks", basename(device));
	if (!hy_text_read(path, 32, &value) && value.bytes)
		blocks = strtoull(value.text, NULL, 10);
	free(value.text);
	return blocks;
}

int hy_ext4_metadata(const struct hy_device *device, struct hy_sectors *sectors)
{
	struct search search = { .sectors = sectors };
	errcode_t code = ext2fs_open(device->path, EXT2_FLAG_64BITS | EXT2_FLAG_IGNORE_CSUM_ERRORS,
				     0, 0, unix_io_manager, &search.fs);

	if (!code) {
		search.inode_readahead = inode_readahead(device->dev);
		search.device_readahead = hy_device_queue_number(device->dev, "read_ahead_kb") *
					  1024 / search.fs->blocksize;
		add_groups(&search);
		code = add_inodes(&search);
		ext2fs_close_free(&search.fs);
	}
	if (!code || search.error)
		return search.error;
	initialize_ext2_error_table();
	return hy_fail(EIO, "libext2fs cannot read %s: %s", device->path, error_message(code));
}
