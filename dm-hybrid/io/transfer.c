// SPDX-License-Identifier: GPL-2.0
#include <linux/highmem.h>
#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "format/crc.h"
#include "io/memory.h"
#include "io/retry.h"
#include "io/transfer.h"

#define RESERVED_BIOS		2
#define SCAN_BYTES		SZ_128K
#define MAX_COMMAND_SECTORS	(SZ_2G >> SECTOR_SHIFT)
#define SYNC_WRITE		(REQ_OP_WRITE | REQ_SYNC | REQ_IDLE)

int hy_transfer_init_bios(struct bio_set *bios)
{
	return bioset_init(bios, RESERVED_BIOS, offsetof(struct hy_group_bio, bio),
			   BIOSET_NEED_BVECS);
}

void hy_group_init(struct hy_group *group)
{
	atomic_set(&group->pending, 1);
	group->status = BLK_STS_OK;
	group->answered = 0;
	group->priority = 0;
	group->bios = NULL;
	group->work = NULL;
	group->wait = NULL;
	init_completion(&group->done);
}

void hy_group_close(struct hy_group *group)
{
	if (!atomic_dec_and_test(&group->pending))
		return;

	group->finished = ktime_get();
	if (group->wait && wq_has_sleeper(group->wait))
		wake_up(group->wait);
	if (group->work)
		queue_work(group->queue, group->work);
	else
		complete(&group->done);
}

blk_status_t hy_group_wait(struct hy_group *group)
{
	wait_for_completion_io(&group->done);
	return group->status;
}

static void group_end_io(struct bio *bio)
{
	struct hy_group_bio *own = container_of(bio, struct hy_group_bio, bio);
	struct hy_group *group = own->group;
	unsigned int i;

	if (op_is_write(bio_op(bio)))
		hy_device_note_write(own->device, own->sector, own->bytes, bio->bi_status);
	else if (bio->bi_status)
		hy_count(own->device->monitor, HY_IO_ERRORS, 1);

	if (own->nr && op_is_write(bio_op(bio)) && !READ_ONCE(group->answered))
		WRITE_ONCE(group->answered, ktime_get());

	/* Callers use the other statuses for their own purposes, so a device must not set them. */
	if (bio->bi_status) {
		blk_status_t kind = hy_retry_error_kind(bio->bi_status);

		if (kind == BLK_STS_IOERR || !READ_ONCE(group->status))
			WRITE_ONCE(group->status, kind);
		for (i = 0; i < own->nr; i++)
			own->ios[i].status = kind;
	}
	bio_put(bio);
	hy_group_close(group);
}

static struct hy_group_bio *start_bio(struct hy_group *group, struct hy_device *device,
				      blk_opf_t opf, sector_t sector, unsigned int nr_vecs)
{
	struct bio *bio = bio_alloc_bioset(device->bdev, nr_vecs, opf, GFP_NOIO,
					   group->bios ?: device->bios);
	struct hy_group_bio *own = container_of(bio, struct hy_group_bio, bio);

	bio->bi_iter.bi_sector = hy_device_sector(device, sector);
	bio->bi_ioprio = group->priority;
	bio->bi_end_io = group_end_io;
	own->group = group;
	own->device = device;
	own->nr = 0;
	return own;
}

static void send_bio(struct hy_group_bio *own)
{
	own->sector = own->bio.bi_iter.bi_sector;
	own->bytes = own->bio.bi_iter.bi_size;
	atomic_inc(&own->group->pending);
	submit_bio(&own->bio);
}

static void submit_sectors(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
			   struct hy_io *io)
{
	unsigned long sectors = io->sectors;
	unsigned int first, end;

	for_each_set_bitrange(first, end, &sectors, HY_BLOCK_SECTORS) {
		struct hy_group_bio *own = start_bio(group, device, opf,
						     hy_block_sector(io->block) + first, 1);

		hy_memory_add_to_bio(&own->bio, io->data + (first << SECTOR_SHIFT),
				     (end - first) << SECTOR_SHIFT);
		own->ios = io;
		own->nr = 1;
		send_bio(own);
	}
}

static u64 address_of(const struct hy_io *io, u16 target)
{
	return target == HY_IO_ORIGIN ? hy_block_nr(io->block) : hy_place_nr(io->place);
}

static bool is_whole(const struct hy_io *io, u16 target)
{
	return io->flags & target && (target != HY_IO_ORIGIN || io->sectors == HY_ALL_SECTORS);
}

static void submit_run(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
		       struct hy_io *ios, unsigned int nr, u16 target)
{
	while (nr) {
		unsigned int i, count = min_t(unsigned int, nr, BIO_MAX_VECS);
		sector_t sector = address_of(ios, target) * HY_BLOCK_SECTORS;
		struct hy_group_bio *own = start_bio(group, device, opf, sector, count);

		for (i = 0; i < count; i++)
			hy_memory_add_to_bio(&own->bio, ios[i].data, HY_BLOCK_SIZE);
		own->ios = ios;
		own->nr = target == HY_IO_ORIGIN ? count : 0;
		send_bio(own);
		ios += count;
		nr -= count;
	}
}

unsigned int hy_group_submit(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
			     struct hy_io *ios, unsigned int nr, u16 target)
{
	unsigned int i, count, runs = 0;
	struct blk_plug plug;

	blk_start_plug(&plug);
	for (i = 0; i < nr; i += count) {
		count = 1;
		if (!(ios[i].flags & target))
			continue;
		runs++;
		if (!is_whole(&ios[i], target)) {
			submit_sectors(group, device, opf, &ios[i]);
			continue;
		}
		while (i + count < nr && is_whole(&ios[i + count], target) &&
		       address_of(&ios[i + count], target) == address_of(&ios[i], target) + count)
			count++;
		submit_run(group, device, opf, &ios[i], count, target);
	}
	blk_finish_plug(&plug);
	return runs;
}

blk_status_t hy_transfer(struct hy_device *device, blk_opf_t opf, struct hy_io *ios,
			 unsigned int nr, u16 target)
{
	struct hy_group group;

	hy_group_init(&group);
	hy_group_submit(&group, device, opf, ios, nr, target);
	hy_group_close(&group);
	return hy_group_wait(&group);
}

void hy_transfer_write_singly(struct hy_device *origin, struct hy_io *ios, unsigned int nr)
{
	struct hy_group group;
	unsigned int i;

	hy_group_init(&group);
	for (i = 0; i < nr; i++) {
		if (ios[i].flags & HY_IO_ORIGIN && ios[i].status) {
			ios[i].status = BLK_STS_OK;
			submit_sectors(&group, origin, REQ_OP_WRITE | REQ_NOMERGE, &ios[i]);
		}
	}
	hy_group_close(&group);
	hy_group_wait(&group);
}

static void submit_memory(struct hy_group *group, struct hy_device *device, blk_opf_t opf,
			  u64 offset, const void *data, size_t bytes)
{
	bool is_vmalloc = is_vmalloc_addr(data);

	if (is_vmalloc)
		flush_kernel_vmap_range((void *)data, bytes);

	while (bytes) {
		unsigned int nr_vecs = min_t(size_t, BIO_MAX_VECS,
					     DIV_ROUND_UP(offset_in_page(data) + bytes, PAGE_SIZE));
		struct hy_group_bio *own = start_bio(group, device, opf, offset >> SECTOR_SHIFT,
						     nr_vecs);

		while (nr_vecs--) {
			size_t part = min_t(size_t, bytes, PAGE_SIZE - offset_in_page(data));

			__bio_add_page(&own->bio,
				       is_vmalloc ? vmalloc_to_page(data) : virt_to_page(data),
				       part, offset_in_page(data));
			data += part;
			offset += part;
			bytes -= part;
		}
		send_bio(own);
	}
}

void hy_group_write(struct hy_group *group, struct hy_device *device, u64 offset, const void *data,
		    size_t bytes)
{
	submit_memory(group, device, SYNC_WRITE, offset, data, bytes);
}

void hy_group_read(struct hy_group *group, struct hy_device *device, u64 offset, void *data,
		   size_t bytes)
{
	submit_memory(group, device, REQ_OP_READ, offset, data, bytes);
}

static blk_status_t transfer_memory(struct hy_device *device, blk_opf_t opf, u64 offset,
				    const void *data, size_t bytes)
{
	struct hy_group group;

	hy_group_init(&group);
	submit_memory(&group, device, opf, offset, data, bytes);
	hy_group_close(&group);
	return hy_group_wait(&group);
}

blk_status_t hy_transfer_read_once(struct hy_device *device, u64 offset, void *data, size_t bytes)
{
	blk_status_t status = transfer_memory(device, REQ_OP_READ, offset, data, bytes);

	if (is_vmalloc_addr(data))
		invalidate_kernel_vmap_range(data, bytes);
	return status;
}

int hy_transfer_read(struct hy_device *device, u64 offset, void *data, size_t bytes)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, device, HY_FOREGROUND);
	do {
		status = hy_transfer_read_once(device, offset, data, bytes);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

blk_status_t hy_transfer_write(struct hy_device *device, u64 offset, const void *data, size_t bytes)
{
	return transfer_memory(device, SYNC_WRITE, offset, data, bytes);
}

void hy_transfer_write_vital(struct hy_device *device, u64 offset, const void *data, size_t bytes)
{
	struct hy_retry retry;

	hy_retry_begin(&retry, device, HY_VITAL);
	while (hy_retry_again(&retry, hy_transfer_write(device, offset, data, bytes)))
		;
}

int hy_transfer_store(struct hy_device *device, u64 block, const void *data, unsigned int count)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, device, HY_VITAL);
	do {
		status = hy_transfer_write(device, block << HY_BLOCK_SHIFT, data,
					   count << HY_BLOCK_SHIFT) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

int hy_transfer_scan(struct hy_device *device, struct hy_span span, u32 *checksum, bool *zeroes)
{
	u64 offset = span.sector << SECTOR_SHIFT, bytes = span.count << SECTOR_SHIFT;
	size_t size = bytes > HY_BLOCK_SIZE ? SCAN_BYTES : HY_BLOCK_SIZE;
	void *data;
	int r = 0;

	if (!bytes)
		return 0;
	data = kmalloc(size, HY_GFP_WANTED);
	if (!data) {
		size = HY_BLOCK_SIZE;
		data = kmalloc(size, HY_GFP_WANTED);
		if (!data)
			return -ENOMEM;
	}

	while (bytes && !r) {
		size_t part = min_t(u64, bytes, size);

		r = hy_transfer_read(device, offset, data, part);
		if (checksum)
			*checksum = hy_crc(*checksum, data, part);
		if (zeroes && memchr_inv(data, 0, part))
			*zeroes = false;
		offset += part;
		bytes -= part;
	}
	kfree(data);
	return r;
}

/*
 * We cannot use blkdev_issue_discard() or blkdev_issue_zeroout().  They take their bios from the
 * set that file systems and swap use, and its reserve may be in requests that wait for us.
 */
static int send_command(struct hy_device *device, blk_opf_t opf, sector_t sector,
			unsigned int count)
{
	struct bio bio;
	int r;

	bio_init(&bio, device->bdev, NULL, 0, opf);
	bio.bi_iter.bi_sector = hy_device_sector(device, sector);
	bio.bi_iter.bi_size = count << SECTOR_SHIFT;
	r = submit_bio_wait(&bio);
	bio_uninit(&bio);
	hy_device_note_write(device, sector, 0, BLK_STS_OK);
	return r;
}

static blk_status_t write_zero_pages(struct hy_device *device, sector_t sector, unsigned int count)
{
	struct hy_group group;

	hy_group_init(&group);
	while (count) {
		unsigned int nr_vecs = min(DIV_ROUND_UP(count, HY_BLOCK_SECTORS), BIO_MAX_VECS);
		struct hy_group_bio *own = start_bio(&group, device, REQ_OP_WRITE, sector, nr_vecs);

		while (nr_vecs--) {
			unsigned int part = min(count, HY_BLOCK_SECTORS);

			__bio_add_page(&own->bio, ZERO_PAGE(0), part << SECTOR_SHIFT, 0);
			sector += part;
			count -= part;
		}
		send_bio(own);
		cond_resched();
	}
	hy_group_close(&group);
	return hy_group_wait(&group);
}

/* A command ends on a round number, so that it rarely splits the device's unit of discard. */
static unsigned int command_sectors(sector_t sector, sector_t end)
{
	return min_t(sector_t, end, round_up(sector + 1, MAX_COMMAND_SECTORS)) - sector;
}

void hy_transfer_discard(struct hy_device *device, sector_t sector, sector_t count)
{
	sector_t end = sector + count;

	for (; sector < end && bdev_max_discard_sectors(device->bdev); sector += count) {
		count = command_sectors(sector, end);
		send_command(device, REQ_OP_DISCARD, sector, count);
	}
}

blk_status_t hy_transfer_zero(struct hy_device *device, sector_t sector, sector_t count,
			      bool keep_mapped)
{
	blk_opf_t opf = REQ_OP_WRITE_ZEROES | (keep_mapped ? REQ_NOUNMAP : 0);
	sector_t end = sector + count;
	blk_status_t status = BLK_STS_OK;

	for (; sector < end && !status; sector += count) {
		count = command_sectors(sector, end);
		/* Some disks advertise the command, and then fail it. */
		if (!bdev_write_zeroes_sectors(device->bdev) ||
		    send_command(device, opf, sector, count))
			status = write_zero_pages(device, sector, count);
	}
	return status;
}
