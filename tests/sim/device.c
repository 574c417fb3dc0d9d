// SPDX-License-Identifier: GPL-2.0
/*
 * The devices.  A bio's data moves at one random moment, and it completes at a later one.
 */
#include "device.h"
#include "kernel/memory.h"
#include "trimmed.h"

#define MAX_DAX_BYTES (32 << 20)
#define MAX_STORES_IN_A_ROW 512

/* One machine runs at a time, and has at most one device of persistent memory. */
static u8 persistent_memory[MAX_DAX_BYTES] __aligned(PAGE_SIZE);
static struct device *mapped;
static enum { SOUND, POISONED, KNOWN_POISONED } __packed poison[MAX_DAX_BYTES / SECTOR_BYTES];
static bool any_poison;

struct transfer {
	struct sim_timer timer;
	struct device *device;
	struct bio *bio;
	u64 number;
	u32 submitted, first_event, end_event;
};

static bool is_dax(const struct device *device)
{
	return device->bdev.dax;
}

static bool is_poisoned(u64 offset, size_t bytes, unsigned int how)
{
	u64 sector;

	for (sector = offset / SECTOR_BYTES; any_poison && sector * SECTOR_BYTES < offset + bytes;
	     sector++)
		if (poison[sector] >= how)
			return true;
	return false;
}

/* Under ASan, any access to a poisoned sector but ours is reported. */
static void expose_poison(u64 offset, size_t bytes, bool exposed)
{
	u64 sector;

	for (sector = offset / SECTOR_BYTES; any_poison && sector * SECTOR_BYTES < offset + bytes;
	     sector++)
		if (poison[sector])
			sim_forbid(persistent_memory + sector * SECTOR_BYTES, SECTOR_BYTES,
				   !exposed);
}

void device_poison(struct device *device, u64 sector, bool known)
{
	sim_assert(device == mapped);
	poison[sector] = known ? KNOWN_POISONED : POISONED;
	any_poison = true;
	expose_poison(sector * SECTOR_BYTES, SECTOR_BYTES, false);
}

void device_peek(struct device *device, u64 offset, void *data, size_t bytes)
{
	if (!is_dax(device)) {
		image_read(&device->image, offset, data, bytes);
		return;
	}
	expose_poison(offset, bytes, true);
	memcpy(data, persistent_memory + offset, bytes);
	expose_poison(offset, bytes, false);
}

/* @data lies within one block, and never changes again. */
static void record(struct device *device, enum event_type type, u64 owner, u64 offset,
		   const u8 *data, u32 bytes)
{
	journal_add(device->journal, (struct event) {
		.type = type,
		.device = device->number,
		.unit = is_dax(device) ? sizeof(u64) : device->bdev.limits.logical_block_size,
		.bytes = bytes,
		.offset = offset,
		.data = data,
		.owner = owner,
		.completed = NEVER,
	});
	if (!is_dax(device)) {
		image_share(&device->image, offset, data, bytes);
		return;
	}

	/* The driver clears poison when it writes; the CPU's stores do not. */
	expose_poison(offset, bytes, true);
	(memcpy)(persistent_memory + offset, data, bytes);
	if (type == EVENT_WRITE && any_poison)
		memset(&poison[offset / SECTOR_BYTES], SOUND, bytes / SECTOR_BYTES);
	expose_poison(offset, bytes, false);
}

static void record_copy(struct device *device, enum event_type type, u64 owner, u64 offset,
			const u8 *data, size_t bytes)
{
	while (bytes) {
		u32 part = min_t(size_t, bytes, BLOCK_BYTES - offset % BLOCK_BYTES);
		u8 *copy = arena_alloc(part);

		/* The data of a flush is where it has been stored. */
		if (is_dax(device))
			expose_poison(offset, part, true);
		record(device, type, owner, offset, memcpy(copy, data, part), part);
		offset += part;
		data += part;
		bytes -= part;
	}
}

static void record_barrier(struct device *device, enum event_type type, u64 owner, u32 since)
{
	journal_add(device->journal, (struct event) {
		.type = type, .device = device->number, .owner = owner, .since = since });
}

void device_poke(struct device *device, u64 offset, const void *data, size_t bytes)
{
	record_copy(device, EVENT_WRITE, 0, offset, data, bytes);
	record_barrier(device, EVENT_FUA, 0, 0);
}

void device_flip_bit(struct device *device, u64 offset, size_t bytes)
{
	u64 place = offset + sim_below(bytes);
	u8 byte;

	device_peek(device, place, &byte, 1);
	byte ^= BIT(sim_below(8));
	device_poke(device, place, &byte, 1);
}

struct image device_save(struct device *device)
{
	struct image image = image_snapshot(&device->image);
	u32 i;

	for (i = 0; is_dax(device) && i < image.nr_blocks; i++)
		device_peek(device, (u64)i * BLOCK_BYTES, image_edit(&image, i), BLOCK_BYTES);
	return image;
}

void device_restore(struct device *device, const struct image *image)
{
	u32 i;

	for (i = 0; i < image->nr_blocks; i++)
		record(device, EVENT_WRITE, 0, (u64)i * BLOCK_BYTES, image->blocks[i], BLOCK_BYTES);
	record_barrier(device, EVENT_FUA, 0, 0);
}

void device_blank(struct device *device)
{
	struct image blank = image_blank(device->image.nr_blocks);

	device_restore(device, &blank);
}

void device_kill(struct device *device)
{
	device->faults.dies_at = device->requests + 1;
}

void device_wear_out(struct device *device)
{
	device->faults = (struct faults) { .bad_end = U64_MAX, .bad_medium = true };
}

void device_drop_out(struct device *device, u64 duration)
{
	device->faults.outage = (struct outage) {
		sim_now + duration, true, true, true, 0, U64_MAX,
	};
}

void device_hiccup(struct device *device, u64 duration)
{
	struct outage *outage = &device->faults.outage;
	unsigned int kinds = sim_one_in(2) ? 7 : sim_between(1, 6);

	*outage = (struct outage) {
		sim_now + duration, kinds & 1, kinds & 2, kinds & 4, 0, U64_MAX,
	};
	if (sim_one_in(2))
		outage->start = sim_below(device->bdev.sectors);
	if (sim_one_in(3))
		outage->end = sim_between(outage->start + 1, device->bdev.sectors);
}

static bool is_away(const struct outage *outage, const struct bio *bio)
{
	if (sim_now >= outage->until)
		return false;
	if (bio->bi_opf & REQ_PREFLUSH)
		return outage->flushes;
	return (op_is_write(bio_op(bio)) ? outage->writes : outage->reads) &&
	       bio->bi_iter.bi_sector < outage->end && bio_end_sector(bio) > outage->start;
}

static bool fails(const struct transfer *transfer)
{
	const struct faults *faults = &transfer->device->faults;
	const struct bio *bio = transfer->bio;
	bool bad = bio->bi_iter.bi_sector < faults->bad_end &&
		   bio_end_sector(bio) > faults->bad_start;

	if (faults->dies_at && transfer->number >= faults->dies_at)
		return true;
	if (bio->bi_opf & REQ_PREFLUSH && sim_one_in(faults->flush_odds))
		return true;
	if (!bio->bi_iter.bi_size)
		return false;
	if (op_is_write(bio_op(bio)))
		return bad || sim_one_in(faults->write_odds);
	return (bad && faults->bad_reads) || sim_one_in(faults->read_odds) ||
	       (is_dax(transfer->device) &&
		is_poisoned(bio->bi_iter.bi_sector * SECTOR_BYTES, bio->bi_iter.bi_size, POISONED));
}

/* A discard is advice, and nobody need notice that it was not taken. */
static bool is_fault(const struct bio *bio)
{
	return bio->bi_status && bio_op(bio) != REQ_OP_DISCARD;
}

static void read_data(struct device *device, struct bio *bio)
{
	u64 offset = bio->bi_iter.bi_sector * SECTOR_BYTES;
	bool garbage = sim_one_in(device->faults.garbage_odds);
	u64 mood = sim_random();
	struct bvec_iter iter;
	struct bio_vec bvec;

	if (bio->bi_status && device->faults.spares_memory)
		return;
	bio_for_each_segment(bvec, bio, iter) {
		u8 *data = bvec_virt(&bvec);

		if (bio->bi_status)
			memset(data, 0xdb, bvec.bv_len);
		else
			device_peek(device, offset, data, bvec.bv_len);
		trimmed_read(&device->image, offset, data, bvec.bv_len, mood);
		if (garbage)
			data[sim_below(bvec.bv_len)] ^= BIT(sim_below(8));
		offset += bvec.bv_len;
	}
}

/* What a write, write-zeroes or discard puts in the next @bytes.  NULL leaves them alone. */
static const u8 *next_data(struct device *device, struct bio *bio, struct bvec_iter *rest,
			   u32 bytes)
{
	u64 offset = rest->bi_sector * SECTOR_BYTES;
	struct bvec_iter iter, part = *rest;
	struct bio_vec bvec;
	u8 *data, *to;

	bio_advance_iter(bio, rest, bytes);
	if (bio_op(bio) == REQ_OP_WRITE_ZEROES)
		return zero_block;
	if (bio_op(bio) == REQ_OP_DISCARD)
		return trimmed_content(&device->image, offset, bytes, device->role != ORIGIN);

	data = arena_alloc(bytes);
	to = data;
	part.bi_size = bytes;
	__bio_for_each_segment(bvec, bio, iter, part) {
		memcpy_from_bvec((char *)to, &bvec);
		to += bvec.bv_len;
	}
	return data;
}

/* A write that fails may have been carried out in part. */
static void write_data(struct transfer *transfer)
{
	struct device *device = transfer->device;
	const struct faults *faults = &device->faults;
	struct bio *bio = transfer->bio;
	bool trim = bio_op(bio) == REQ_OP_DISCARD;
	struct bvec_iter rest = bio->bi_iter;

	if (faults->dies_at && transfer->number > faults->dies_at)
		return;
	while (rest.bi_size) {
		u64 offset = rest.bi_sector * SECTOR_BYTES;
		u32 bytes = min_t(u32, rest.bi_size, BLOCK_BYTES - offset % BLOCK_BYTES);
		const u8 *data = next_data(device, bio, &rest, bytes);

		device->occupied[offset / BLOCK_BYTES] = !trim;
		if (data && (!bio->bi_status || (is_fault(bio) && sim_one_in(2)))) {
			record(device, EVENT_WRITE, transfer->number, offset, data, bytes);
			device->journal->events[device->journal->nr - 1].trim = trim;
		}
	}
}

static u64 draw_latency(const struct device *device)
{
	return sim_below(device->latency) * (sim_one_in(32) ? 30 : 1);
}

static u64 queue_time(struct device *device, const struct bio *bio)
{
	if (!device->turn_time && !device->seek_time)
		return 0;
	device->busy_until = max(device->busy_until, sim_now) + device->turn_time;
	if (bio->bi_iter.bi_size) {
		if (bio->bi_iter.bi_sector != device->head)
			device->busy_until += device->seek_time;
		device->head = bio_end_sector(bio);
	}
	return device->busy_until - sim_now;
}

static void interrupt(void *bio)
{
	bio_endio(bio);
}

static void finish(struct sim_timer *timer)
{
	struct transfer *transfer = container_of(timer, struct transfer, timer);
	struct device *device = transfer->device;
	struct journal *journal = device->journal;
	struct bio *bio = transfer->bio;
	u32 i;

	if (is_fault(bio)) {
		device->errors++;
		device->first_error = min(device->first_error, journal->nr);
	} else if (!bio->bi_status) {
		for (i = transfer->first_event; i < transfer->end_event; i++)
			journal->events[i].completed = journal->nr;
		if ((bio->bi_opf & REQ_FUA || device->bdev.protected) &&
		    op_is_write(bio_op(bio)) && bio->bi_iter.bi_size)
			record_barrier(device, EVENT_FUA, transfer->number, 0);
		else if (transfer->first_event < transfer->end_event)
			record_barrier(device, EVENT_MARK, 0, 0);
	}
	sim_trace("[%u] %s ends #%llu%s", journal->nr, device->bdev.name, transfer->number,
		  bio->bi_status ? ": failed" : "");

	/* Some drivers leave the iterator advanced, and some do not. */
	if (sim_one_in(2))
		bio_advance(bio, bio->bi_iter.bi_size);
	device->in_flight--;
	sim_interrupt(interrupt, bio);
	free(transfer);
}

static bool is_stalled(const struct transfer *transfer)
{
	const struct faults *faults = &transfer->device->faults;
	const struct bio *bio = transfer->bio;
	sector_t sector = bio->bi_iter.bi_sector;

	if (!faults->stalled || (faults->stalled_ops && !(faults->stalled_ops & BIT(bio_op(bio)))))
		return false;
	if (faults->last_stalled)
		return transfer->number >= faults->first_stalled &&
		       transfer->number <= faults->last_stalled;
	return !faults->stalled_end || (bio->bi_iter.bi_size && sector >= faults->stalled_start &&
					sector < faults->stalled_end);
}

static void execute(struct sim_timer *timer)
{
	struct transfer *transfer = container_of(timer, struct transfer, timer);
	struct device *device = transfer->device;
	struct bio *bio = transfer->bio;

	if (is_stalled(transfer)) {
		sim_timer_arm(timer, 100 * SIM_MS, execute);
		return;
	}
	if (is_away(&device->faults.outage, bio))
		bio->bi_status = sim_pick(BLK_STS_IOERR, BLK_STS_TRANSPORT, BLK_STS_TIMEOUT);
	else if (fails(transfer))
		bio->bi_status = device->faults.bad_medium ? BLK_STS_MEDIUM :
				 sim_pick(BLK_STS_IOERR, BLK_STS_MEDIUM);
	if (is_fault(bio) && device->faults.only_once)
		device->faults = (struct faults) {};

	/* One event later than its submission, "completed <= since" would be too kind. */
	if (bio->bi_opf & REQ_PREFLUSH)
		record_barrier(device, bio->bi_status ? EVENT_FAILED_FLUSH : EVENT_FLUSH, 0,
			       transfer->submitted - 1);

	transfer->first_event = device->journal->nr;
	if (op_is_write(bio_op(bio)))
		write_data(transfer);
	else
		read_data(device, bio);
	transfer->end_event = device->journal->nr;
	sim_timer_arm(timer, draw_latency(device) + bio_sectors(bio) * device->sector_time +
		      (bio->bi_opf & REQ_PREFLUSH ? device->flush_time : 0), finish);
}

static void submit(struct block_device *bdev, struct bio *bio)
{
	struct device *device = container_of(bdev, struct device, bdev);
	struct transfer *transfer = calloc(1, sizeof(*transfer));

	sim_assert(transfer);
	if (!bdev->holders)
		sim_fail("I/O to %s, which is not open", bdev->name);
	if (op_is_write(bio_op(bio)) && bio->bi_iter.bi_size)
		device->writes++;
	if (bio_op(bio) == REQ_OP_WRITE)
		device->bytes_written += bio->bi_iter.bi_size;
	device->discards += bio_op(bio) == REQ_OP_DISCARD;
	if (bio->bi_opf & REQ_PREFLUSH) {
		device->flushes++;
		record_barrier(device, EVENT_MARK, 0, 0);
	}

	device->in_flight++;
	device->flags_seen |= bio->bi_opf;
	if (bio_op(bio) == REQ_OP_WRITE && bio->bi_iter.bi_size)
		device->write_priority = bio->bi_ioprio;
	transfer->device = device;
	transfer->bio = bio;
	transfer->number = ++device->requests;
	transfer->submitted = device->journal->nr;
	sim_trace("[%u] %s gets #%llu: %s%s%s, %u sectors from %llu (block %llu)",
		  device->journal->nr, bdev->name, transfer->number, sim_op_name(bio),
		  bio->bi_opf & REQ_PREFLUSH ? " flush" : "", bio->bi_opf & REQ_FUA ? " FUA" : "",
		  bio_sectors(bio), bio->bi_iter.bi_sector, bio->bi_iter.bi_sector / BLOCK_SECTORS);
	sim_timer_arm(&transfer->timer, queue_time(device, bio) + draw_latency(device), execute);
}

static void map_memory(struct device *device)
{
	size_t bytes = (size_t)device->image.nr_blocks * BLOCK_BYTES;

	sim_assert(bytes <= MAX_DAX_BYTES);
	if (any_poison) {
		sim_forbid(persistent_memory, MAX_DAX_BYTES, false);
		memset(poison, SOUND, sizeof(poison));
		any_poison = false;
	}
	image_read(&device->image, 0, persistent_memory, bytes);
	device->dax.synchronous = true;
	device->bdev.dax = &device->dax;
	mapped = device;
}

void device_init(struct device *device, const struct device_shape *shape, const struct image *image,
		 struct journal *journal)
{
	static const char *const names[] = { "origin", "cache", "nvram" };
	unsigned int number = journal->nr_devices++;

	sim_assert(number < MAX_DEVICES);
	journal->start[number] = *image;
	*device = (struct device) {
		.role = number < NR_DEVICES ? number : ORIGIN,
		.number = number,
		.journal = journal,
		.image = image_borrow(image),
		.occupied = arena_zalloc(image->nr_blocks),
		.latency = shape->latency,
		.first_error = NEVER,
	};
	if (number < NR_DEVICES)
		strscpy(device->name, names[number], sizeof(device->name));
	else
		snprintf(device->name, sizeof(device->name), "disk%u", number - NR_DEVICES);
	sim_add_disk(&device->bdev, number, device->name, shape->sectors, submit);
	device->bdev.limits.logical_block_size = shape->sector_bytes;
	device->bdev.limits.physical_block_size = shape->physical_bytes;
	device->bdev.protected = shape->protected;
	device->bdev.limits.io_min = shape->stripe_bytes / 2;
	device->bdev.limits.io_opt = shape->stripe_bytes;
	device->bdev.limits.max_discard_sectors = shape->discards ? UINT_MAX >> SECTOR_SHIFT : 0;
	device->bdev.limits.max_write_zeroes_sectors = shape->zeroes ? UINT_MAX >> SECTOR_SHIFT : 0;
	if (shape->dax)
		map_memory(device);
}

static bool is_persistent(const void *address)
{
	return (uintptr_t)address - (uintptr_t)persistent_memory < MAX_DAX_BYTES;
}

long dax_direct_access(struct dax_device *dax, pgoff_t page, long nr_pages,
		       enum dax_access_mode mode, void **address, void *pfn)
{
	long available = bdev_nr_sectors(&mapped->bdev) / PAGE_SECTORS - page;

	sim_assert(dax == &mapped->dax && nr_pages > 0 && !pfn);
	if (available <= 0)
		return -ERANGE;
	nr_pages = min(nr_pages, available);
	if (mode == DAX_ACCESS &&
	    is_poisoned(page * PAGE_SIZE, nr_pages * PAGE_SIZE, KNOWN_POISONED))
		return -EHWPOISON;
	current->vouched_page = nr_pages == 1 ? page + 1 : 0;
	if (address)
		*address = persistent_memory + page * PAGE_SIZE;
	return nr_pages;
}

#ifdef SIM_ASAN
void *sim_copy(void *to, const void *from, size_t bytes)
{
	if (!any_poison || !is_persistent(to))
		return (memcpy)(to, from, bytes);
	expose_poison((u8 *)to - persistent_memory, bytes, true);
	(memcpy)(to, from, bytes);
	expose_poison((u8 *)to - persistent_memory, bytes, false);
	return to;
}
#endif

void memcpy_flushcache(void *to, const void *from, size_t bytes)
{
	u64 offset = (u8 *)to - persistent_memory;

	sim_preempt();
	if (!is_persistent(to)) {
		memcpy(to, from, bytes);
		return;
	}
	if (offset + bytes > bdev_nr_bytes(&mapped->bdev) || !mapped->bdev.writers)
		sim_fail("a store to persistent memory at %llu, which is not ours to write",
			 offset);
	/* Poison that comes between the look and the store is nobody's fault. */
	if (is_poisoned(offset, bytes, KNOWN_POISONED) &&
	    current->vouched_page != offset / PAGE_SIZE + 1)
		sim_fail("a store to known poison at %llu, which may fault", offset);
	sim_trace("[%u] stores %zu bytes at block %llu + %llu", mapped->journal->nr, bytes,
		  offset / BLOCK_BYTES, offset % BLOCK_BYTES);
	record_copy(mapped, EVENT_STORE, current->id, offset, from, bytes);
	mapped->writes++;
	if (++current->stores > MAX_STORES_IN_A_ROW)
		sim_fail("so many stores with no cond_resched() would hog the CPU");
	sim_preempt();
}

/* A store that is never flushed is in no journal, so it outlasts no power cut. */
void dax_flush(struct dax_device *dax, void *address, size_t bytes)
{
	memcpy_flushcache(address, address, bytes);
}

void sim_fence(void)
{
	sim_preempt();
	sim_trace("[%u] fences", mapped->journal->nr);
	current->vouched_page = 0;
	record_barrier(mapped, EVENT_FENCE, current->id, 0);
}

unsigned long copy_mc_to_kernel(void *to, const void *from, unsigned int bytes)
{
	sim_preempt();
	if (is_persistent(from) &&
	    is_poisoned((const u8 *)from - persistent_memory, bytes, POISONED))
		return bytes;
	memcpy(to, from, bytes);
	return 0;
}
