/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An open file or raw volume: its direct I/O, its page cache and its scratch area.
 */
#ifndef HY_FILE_H
#define HY_FILE_H

#include <libhybrid.h>
#include <stdbool.h>

#include "extent.h"
#include "layer.h"

/* The area where a commit first writes its blocks, before it remaps them into place. */
struct hy_scratch {
	int fd;			/* a nameless file, or the raw volume; -1 until needed */
	uint64_t offset;
	uint64_t length;	/* of a raw volume's area */
	struct hy_file_extent extent;	/* the last one that was looked up */
};

struct hybrid_file {
	char *name;
	int fd;			/* O_DIRECT */
	int directory;		/* a file's, for its scratch file */
	bool raw;
	bool ext4;
	ino_t inode;
	struct hy_layers layers;
	struct hy_scratch scratch;
	struct hy_change *change;	/* of the one open transaction, or NULL */
};

static inline uint64_t hy_block_start(uint64_t offset)
{
	return offset - offset % HYBRID_BLOCK_SIZE;
}

static inline uint64_t hy_block_end(uint64_t offset)
{
	return hy_block_start(offset + HYBRID_BLOCK_SIZE - 1);
}

int hy_file_size(const struct hybrid_file *file, uint64_t *size);

/*
 * Reads whole blocks into aligned memory.  Returns the number of bytes that lie inside the
 * file, and zeroes the rest.
 */
ssize_t hy_file_read(const struct hybrid_file *file, void *blocks, size_t length, uint64_t offset);

/* Extends the file with written zeroes to @size, if it is shorter, and makes it all durable. */
int hy_file_extend(const struct hybrid_file *file, uint64_t size);

/* Writes whole blocks to the start of the scratch area. */
int hy_file_stage(struct hybrid_file *file, const void *blocks, size_t length);

/* Less than the most that one write(2) takes. */
#define HY_MAX_INVALIDATE	(1ULL << 30)

/*
 * Writes out and drops the cached pages from @start to @end.  The first block must be
 * allocated.  Like a write, this updates the file's modification time.
 */
int hy_file_invalidate(const struct hybrid_file *file, uint64_t start, uint64_t end);

/* Whole blocks of a file, and what they should hold. */
struct hy_file_content {
	const struct hybrid_file *file;
	uint64_t offset;
	const char *data;
	size_t length;
};

/* Reads blocks of one file through the page cache, and durably rewrites those that differ. */
int hy_file_reconcile(const struct hy_file_content *contents, size_t count);

#endif
