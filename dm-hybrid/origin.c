// SPDX-License-Identifier: GPL-2.0
/*
 * What only the origin needs of I/O.
 */
#include "core.h"

int hy_origin_read_marks(struct hy_device *origin, sector_t sectors, struct hy_marks *marks)
{
	struct hy_span span;
	unsigned int i;
	int r = 0;

	marks->fingerprint = ~0U;
	for (i = 0; i < 2 && !r; i++) {
		span = hy_fingerprint_span(sectors, i);
		r = hy_device_scan(origin, span, &marks->fingerprint, NULL);
	}

	marks->sample_checksum = 0;
	for (i = 0; i < HY_SAMPLE_PLACES && !r; i++) {
		span = hy_sample_span(marks->sample[i]);
		r = hy_device_scan(origin, span, &marks->sample_checksum, NULL);
	}
	return r;
}

void hy_origin_get_sample(struct hy_device *origin, struct hy_marks *marks)
{
	memcpy(marks->sample, origin->latest_writes, sizeof(marks->sample));
	/* So that the disk reads them in one sweep. */
	hy_sort_blocks(marks->sample, HY_SAMPLE_PLACES, sizeof(*marks->sample));
}

void hy_origin_set_sample(struct hy_device *origin, const struct hy_marks *marks)
{
	memcpy(origin->latest_writes, marks->sample, sizeof(marks->sample));
}

static struct hy_span overlap(struct hy_span span, sector_t sector, sector_t count)
{
	u64 from = max_t(u64, span.sector, sector);
	u64 to = min_t(u64, span.sector + span.count, sector + count);

	return (struct hy_span){ from, from < to ? to - from : 0 };
}

void hy_origin_discard(struct hy_device *origin, sector_t sector, sector_t count)
{
	sector_t sectors = origin->core->sectors;
	struct hy_span head = overlap(hy_fingerprint_span(sectors, false), sector, count);
	struct hy_span tail = overlap(hy_fingerprint_span(sectors, true), sector, count);
	struct hy_span middle = { sector + head.count, count - head.count - tail.count };
	unsigned int i;

	if (!bdev_max_discard_sectors(origin->bdev))
		return;

	for (i = 0; i < HY_SAMPLE_PLACES; i++)
		if (overlap(hy_sample_span(READ_ONCE(origin->latest_writes[i])), sector,
			    count).count)
			WRITE_ONCE(origin->latest_writes[i], 0);

	hy_device_discard(origin, middle.sector, middle.count);
	if (hy_device_zero(origin, head.sector, head.count, false) ||
	    hy_device_zero(origin, tail.sector, tail.count, false))
		hy_origin_distrust(origin);
}

/* The status of a batch: a path error, if any block has one. */
static blk_status_t worst_status(const struct hy_io *ios, unsigned int nr)
{
	blk_status_t status = BLK_STS_OK;

	for (; nr && status != BLK_STS_IOERR; nr--, ios++)
		if (ios->flags & HY_IO_ORIGIN)
			status = ios->status ?: status;
	return status;
}

static void set_status(struct hy_io *ios, unsigned int nr, blk_status_t status)
{
	for (; nr; nr--, ios++)
		if (ios->flags & HY_IO_ORIGIN)
			ios->status = status;
}

bool hy_origin_settle(struct hy_retry *retry, struct hy_io *ios, unsigned int nr)
{
	blk_status_t flush, status;

	/* A disk that was reset may have dropped its cache, so each try writes them all. */
	for (;;) {
		status = worst_status(ios, nr);
		if (status != BLK_STS_IOERR || !hy_retry_again(retry, status)) {
			if (status)
				hy_device_write_singly(retry->device, ios, nr);
			flush = hy_retry_flush(retry);
			status = flush ?: worst_status(ios, nr);
			if ((status && !flush) || !hy_retry_again(retry, flush))
				break;
		}
		set_status(ios, nr, BLK_STS_OK);
		hy_device_transfer(retry->device, REQ_OP_WRITE, ios, nr, HY_IO_ORIGIN);
	}

	if (flush)
		set_status(ios, nr, flush);
	hy_device_set_failed(retry->device, status != BLK_STS_OK);
	return !flush;
}

/* Halves its stride at each failure and doubles it at each success. */
int hy_origin_zero_around(struct hy_device *origin, u64 block, u64 count,
			  struct hy_bad_blocks *bad)
{
	u64 end = block + count, stride = count;

	bad->nr = 0;
	while (block < end) {
		stride = min(stride, end - block);
		if (!hy_device_zero(origin, block * HY_BLOCK_SECTORS, stride * HY_BLOCK_SECTORS,
				    true)) {
			block += stride;
			stride *= 2;
		} else if (stride > 1) {
			stride /= 2;
		} else if (bad->nr < HY_MAX_BAD_BLOCKS) {
			bad->blocks[bad->nr++] = block++;
		} else {
			return -EIO;
		}
	}
	return 0;
}
