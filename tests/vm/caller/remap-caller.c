// SPDX-License-Identifier: GPL-2.0
/*
 * Calls dm_hybrid_remap() as a file system would.  Write "DEVICE FLAGS DESTINATION
 * SOURCE LENGTH COUNT" to the parameter "call" for COUNT adjacent ranges, then read
 * the parameter "result".
 */
#include <linux/blkdev.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "dm-hybrid.h"

static int result;
module_param(result, int, 0444);

static int remap_file(struct file *file, struct dm_hybrid_range range, unsigned int count,
		      unsigned int flags)
{
	typeof(dm_hybrid_remap) *remap = symbol_get(dm_hybrid_remap);
	struct dm_hybrid_range *ranges;
	unsigned int i;

	if (!remap)
		return -ENOENT;
	ranges = kvmalloc_array(count, sizeof(*ranges), GFP_KERNEL);
	if (ranges) {
		for (i = 0; i < count; i++) {
			ranges[i] = range;
			range.destination += range.length;
			range.source += range.length;
		}
		result = remap(I_BDEV(file->f_mapping->host), ranges, count, flags);
		kvfree(ranges);
	}
	symbol_put(dm_hybrid_remap);
	return ranges ? 0 : -ENOMEM;
}

static int call(const char *text, const struct kernel_param *unused)
{
	struct dm_hybrid_range range;
	unsigned int flags, count;
	struct file *file;
	char path[64];
	int r = -ENOTBLK;

	if (sscanf(text, "%63s %u %llu %llu %llu %u", path, &flags, &range.destination,
		   &range.source, &range.length, &count) != 6)
		return -EINVAL;

	file = filp_open(path, O_RDWR, 0);
	if (IS_ERR(file))
		return PTR_ERR(file);
	if (S_ISBLK(file_inode(file)->i_mode))
		r = remap_file(file, range, count, flags);
	filp_close(file, NULL);
	return r;
}

static const struct kernel_param_ops call_ops = { .set = call };
module_param_cb(call, &call_ops, NULL, 0200);

MODULE_DESCRIPTION("Test caller of dm-hybrid's remap");
MODULE_LICENSE("GPL");
