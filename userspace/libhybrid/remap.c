// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/error.h"
#include "common/mapper.h"
#include "file.h"
#include "remap.h"

/* Three numbers of up to 20 digits, with a blank before each. */
#define RANGE_TEXT_SIZE		63
#define SUSPENDED_WAIT_US	50000

static int send_once(struct hy_layers *layers, const struct hybrid_range *ranges, size_t nr_ranges,
		     unsigned int flags)
{
	char *message, *end;
	int r;

	/* Check the layers again: LVM can move or snapshot a logical volume while it is mounted. */
	if (layers->top != layers->volume) {
		r = hy_layers_find(layers->top, layers);
		if (r)
			return r;
	}

	message = malloc(sizeof("remap") + nr_ranges * RANGE_TEXT_SIZE);
	if (!message)
		return hy_no_memory();
	end = stpcpy(message, flags & HYBRID_MOVE ? "move" : "remap");
	for (size_t i = 0; i < nr_ranges; i++)
		end += sprintf(end, " %" PRIu64 " %" PRIu64 " %" PRIu64,
			       (layers->offset + ranges[i].destination) / HY_SECTOR_SIZE,
			       (layers->offset + ranges[i].source) / HY_SECTOR_SIZE,
			       ranges[i].length / HY_SECTOR_SIZE);

	r = hy_dm_message_quickly(layers->volume, message);

	/* A refused remap has changed nothing, so send it again to get the kernel's reason. */
	if (r == -EINVAL || r == -E2BIG || r == -EOPNOTSUPP || r == -EROFS)
		r = hy_dm_message(NULL, layers->volume, message, NULL);
	free(message);
	return r;
}

int hy_remap_send(struct hy_layers *layers, const struct hybrid_range *ranges, size_t nr_ranges,
		  unsigned int flags)
{
	int r;

	/* The volume is suspended.  Wait for the resume, as a write would. */
	while ((r = send_once(layers, ranges, nr_ranges, flags)) == -EBUSY)
		usleep(SUSPENDED_WAIT_US);
	return r;
}

/* The module checks ranges against the volume, but knows nothing of a smaller layer on top. */
static int check_ranges(const struct hybrid_file *volume, const struct hybrid_range *ranges,
			size_t nr_ranges)
{
	uint64_t size;
	int r = hy_file_size(volume, &size);

	for (size_t i = 0; i < nr_ranges && !r; i++) {
		const struct hybrid_range *range = &ranges[i];

		if (!range->length ||
		    (range->destination | range->source | range->length) % HYBRID_BLOCK_SIZE)
			r = hy_fail(EINVAL, "%s: ranges[%zu] is not one or more whole blocks",
				    volume->name, i);
		else if (range->length > size ||
			 MAX(range->destination, range->source) > size - range->length)
			r = hy_fail(EINVAL, "%s: ranges[%zu] reaches past the end", volume->name,
				    i);
	}
	return r;
}

static int invalidate(const struct hybrid_file *volume, const struct hybrid_range *ranges,
		      size_t nr_ranges)
{
	int r = 0;

	for (size_t i = 0; i < nr_ranges && !r; i++) {
		uint64_t start = ranges[i].destination, end = start + ranges[i].length;

		for (; start < end && !r; start += HY_MAX_INVALIDATE)
			r = hy_file_invalidate(volume, start, MIN(end, start + HY_MAX_INVALIDATE));
	}
	return r;
}

int hybrid_remap(struct hybrid_file *volume, const struct hybrid_range *ranges, size_t nr_ranges,
		 unsigned int flags)
{
	int r;

	if (!volume->raw)
		return hy_fail(EINVAL, "%s is a file: change it with a transaction", volume->name);
	if (flags & ~HYBRID_MOVE)
		return hy_fail(EINVAL, "unknown flags %#x", flags & ~HYBRID_MOVE);
	if (!nr_ranges || nr_ranges > HY_REMAP_RANGES)
		return hy_fail(nr_ranges ? E2BIG : EINVAL, "a remap has 1 to %d ranges, not %zu",
			       HY_REMAP_RANGES, nr_ranges);

	r = check_ranges(volume, ranges, nr_ranges) ?: hy_file_extend(volume, 0) ?:
	    invalidate(volume, ranges, nr_ranges);
	if (r)
		return r;

	r = hy_remap_send(&volume->layers, ranges, nr_ranges, flags);
	return invalidate(volume, ranges, nr_ranges) ? -EIO : r;
}
