// SPDX-License-Identifier: GPL-2.0
#include "io/origin.h"
#include "io/sort.h"

#define PROBATION (5 * HZ)

/* Many a single disk reports an optimal size too, but no chunk of which that is a multiple. */
static u32 stripe_blocks(struct block_device *bdev)
{
	u32 chunk = bdev_io_min(bdev), stripe = bdev_io_opt(bdev);

	if (chunk <= HY_BLOCK_SIZE || stripe < chunk || stripe % chunk || stripe % HY_BLOCK_SIZE)
		return 1;
	return stripe >> HY_BLOCK_SHIFT;
}

void hy_origin_init(struct hy_origin *origin, unsigned int id, struct block_device *bdev,
		    sector_t sectors, struct hy_monitor *monitor, struct bio_set *bios)
{
	hy_device_init(&origin->device, HY_DEVICE_ORIGIN, bdev, monitor, bios);
	origin->device.latest_writes = origin->latest_writes;
	origin->id = id;
	origin->sectors = sectors;
	hy_turns_init(&origin->turns, stripe_blocks(bdev));
}

/*
 * Users do not pause after an error.  If one good write made the origin healthy again, an
 * origin that fails some writes would raise an event for each of them.
 */
void hy_origin_note_request(struct hy_origin *origin, bool failed)
{
	if (failed || time_after(jiffies, READ_ONCE(origin->device.failed_at) + PROBATION))
		hy_device_set_failed(&origin->device, failed);
}

/* Sets both checksums of the imprint.  Its sample says which sectors the second covers. */
static int read_imprint(struct hy_origin *origin, sector_t sectors)
{
	struct hy_imprint *imprint = &origin->imprint;
	struct hy_span span;
	unsigned int i;
	int r = 0;

	imprint->fingerprint = ~0U;
	for (i = 0; i < 2 && !r; i++) {
		span = hy_fingerprint_span(sectors, i);
		r = hy_transfer_scan(&origin->device, span, &imprint->fingerprint, NULL);
	}

	imprint->sample_checksum = 0;
	for (i = 0; i < HY_SAMPLE_SPANS && !r; i++) {
		span = hy_sample_span(imprint->sample[i]);
		r = hy_transfer_scan(&origin->device, span, &imprint->sample_checksum, NULL);
	}
	return r;
}

void hy_origin_forget_imprint(struct hy_origin *origin)
{
	memset(&origin->imprint, 0, sizeof(origin->imprint));
	origin->imprint_writes = 0;
}

int hy_origin_compare_imprint(struct hy_origin *origin, const struct hy_imprint *left,
			      sector_t sectors)
{
	int r;

	origin->imprint = *left;
	r = read_imprint(origin, sectors);
	if (r || memcmp(&origin->imprint, left, sizeof(*left))) {
		/* Whoever changed the origin may have discarded the sample's sectors. */
		hy_origin_forget_imprint(origin);
		return r ?: 1;
	}
	if (sectors == origin->sectors)
		origin->imprint_writes = atomic64_read(&origin->device.writes);
	return 0;
}

void hy_origin_resume_sample(struct hy_origin *origin)
{
	memcpy(origin->latest_writes, origin->imprint.sample, sizeof(origin->latest_writes));
}

int hy_origin_take_imprint(struct hy_origin *origin)
{
	s64 writes = atomic64_read(&origin->device.writes);
	u64 *sample = origin->imprint.sample;
	int r;

	if (origin->imprint_writes == writes)
		return 0;

	memcpy(sample, origin->latest_writes, sizeof(origin->latest_writes));
	/* So that the disk reads the sample in one pass. */
	hy_sort(sample, HY_SAMPLE_SPANS, sizeof(*sample));
	r = read_imprint(origin, origin->sectors);
	if (!r)
		origin->imprint_writes = writes;
	return r;
}

static struct hy_span overlap(struct hy_span span, sector_t sector, sector_t count)
{
	u64 from = max_t(u64, span.sector, sector);
	u64 to = min_t(u64, span.sector + span.count, sector + count);

	return (struct hy_span){ from, from < to ? to - from : 0 };
}

void hy_origin_discard(struct hy_origin *origin, sector_t start, sector_t count)
{
	sector_t sector = hy_local_sector(start);
	struct hy_span head = overlap(hy_fingerprint_span(origin->sectors, false), sector, count);
	struct hy_span tail = overlap(hy_fingerprint_span(origin->sectors, true), sector, count);
	struct hy_span middle = { sector + head.count, count - head.count - tail.count };
	struct hy_device *device = &origin->device;
	unsigned int i;

	if (!bdev_max_discard_sectors(device->bdev))
		return;

	for (i = 0; i < HY_SAMPLE_SPANS; i++)
		if (overlap(hy_sample_span(READ_ONCE(origin->latest_writes[i])), sector,
			    count).count)
			WRITE_ONCE(origin->latest_writes[i], 0);

	hy_transfer_discard(device, middle.sector, middle.count);
	if (hy_transfer_zero(device, head.sector, head.count, false) ||
	    hy_transfer_zero(device, tail.sector, tail.count, false))
		hy_device_distrust(device);
}

/* A path error counts as worse than a medium error. */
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

bool hy_origin_persist(struct hy_retry *retry, struct hy_io *ios, unsigned int nr)
{
	blk_status_t flush, status;

	/* A disk that was reset may have dropped its cache, so each try writes every block. */
	for (;;) {
		status = worst_status(ios, nr);
		if (status != BLK_STS_IOERR || !hy_retry_again(retry, status)) {
			if (status)
				hy_transfer_write_singly(retry->device, ios, nr);
			flush = hy_retry_flush(retry);
			status = flush ?: worst_status(ios, nr);
			if ((status && !flush) || !hy_retry_again(retry, flush))
				break;
		}
		set_status(ios, nr, BLK_STS_OK);
		hy_transfer(retry->device, REQ_OP_WRITE, ios, nr, HY_IO_ORIGIN);
	}

	if (flush)
		set_status(ios, nr, flush);
	hy_device_set_failed(retry->device, status != BLK_STS_OK);
	return !flush;
}

bool hy_origin_end_round(struct hy_origin *origin, struct hy_timing *timing, struct hy_group *group,
			 struct hy_retry *retry, struct hy_io *ios, unsigned int nr)
{
	bool flushed;

	timing->flushing = ktime_get();
	flushed = hy_origin_persist(retry, ios, nr);
	timing->answered = group->status || retry->failures ? 0 : group->answered;
	timing->written = group->finished;
	hy_turns_end(&origin->turns, timing);
	return flushed;
}

/* Halves the size of its writes after each failure, and doubles it after each success. */
int hy_origin_zero_around(struct hy_origin *origin, hy_block_t block, u64 count,
			  struct hy_unwritable *bad)
{
	u64 done = 0, stride = count;

	bad->nr = 0;
	while (done < count) {
		stride = min(stride, count - done);
		if (!hy_transfer_zero(&origin->device, hy_block_sector(hy_block_add(block, done)),
				      stride * HY_BLOCK_SECTORS, true)) {
			done += stride;
			stride *= 2;
		} else if (stride > 1) {
			stride /= 2;
		} else if (bad->nr < HY_MAX_UNWRITABLE) {
			bad->blocks[bad->nr++] = hy_block_add(block, done++);
		} else {
			return -EIO;
		}
	}
	return 0;
}
