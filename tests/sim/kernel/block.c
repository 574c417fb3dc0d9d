// SPDX-License-Identifier: GPL-2.0
/*
 * The block layer.
 */
#include "block.h"

#define MAX_DISKS 160

/* The number is kept apart, since a disk of an earlier machine may be gone with its arena. */
static struct disk {
	dev_t number;
	char name[16];
	struct block_device *bdev;
} disks[MAX_DISKS];
static unsigned int nr_disks;

static struct disk *find_number(dev_t number)
{
	unsigned int i;

	for (i = 0; i < nr_disks; i++)
		if (disks[i].number == number)
			return &disks[i];
	return NULL;
}

void sim_hide_disk(dev_t number)
{
	struct disk *disk = find_number(number);

	if (disk)
		*disk = disks[--nr_disks];
}

void sim_show_disk(struct block_device *bdev)
{
	sim_hide_disk(bdev->bd_dev);
	sim_assert(nr_disks < MAX_DISKS);
	disks[nr_disks] = (struct disk) { .number = bdev->bd_dev, .bdev = bdev };
	strscpy(disks[nr_disks].name, bdev->name, sizeof(disks->name));
	nr_disks++;
}

void sim_add_disk(struct block_device *bdev, unsigned int minor, const char *name, sector_t sectors,
		  void (*submit)(struct block_device *bdev, struct bio *bio))
{
	*bdev = (struct block_device) {
		.name = name, .bd_dev = MKDEV(8, minor), .sectors = sectors, .submit = submit,
	};
	sim_show_disk(bdev);
}

struct block_device *sim_disk_by_number(dev_t number)
{
	struct disk *disk = find_number(number);

	return disk ? disk->bdev : NULL;
}

struct block_device *sim_find_disk(const char *name)
{
	unsigned int i, major, minor;
	char more;

	if (sscanf(name, "%u:%u%c", &major, &minor, &more) == 2)
		return sim_disk_by_number(MKDEV(major, minor));
	for (i = 0; i < nr_disks; i++)
		if (!strcmp(disks[i].name, name))
			return disks[i].bdev;
	return NULL;
}

void bio_list_add(struct bio_list *list, struct bio *bio)
{
	bio->bi_next = NULL;
	*(list->head ? &list->tail->bi_next : &list->head) = bio;
	list->tail = bio;
}

struct bio *bio_list_pop(struct bio_list *list)
{
	struct bio *bio = list->head;

	if (bio) {
		list->head = bio->bi_next;
		bio->bi_next = NULL;
	}
	return bio;
}

int bioset_init(struct bio_set *set, unsigned int reserve, unsigned int front_pad, int flags)
{
	set->front_pad = front_pad;
	set->flags = flags;
	return sim_mempool_init(&set->pool, reserve, front_pad + sizeof(struct bio), 16);
}

void bio_init(struct bio *bio, struct block_device *bdev, struct bio_vec *vectors,
	      unsigned int nr_vectors, blk_opf_t opf)
{
	*bio = (struct bio) {
		.bi_bdev = bdev, .bi_opf = opf, .bi_io_vec = vectors, .bi_max_vecs = nr_vectors,
	};
}

/* What a bio set's rescuer does: sends on the bios of that set that this thread holds back. */
static void rescue(struct bio_set *set)
{
	struct bio_list held = *current->bio_list;
	struct bio *bio;

	bio_list_init(current->bio_list);
	while ((bio = bio_list_pop(&held))) {
		if (bio->bi_pool == set)
			bio->bi_bdev->submit(bio->bi_bdev, bio);
		else
			bio_list_add(current->bio_list, bio);
	}
}

struct bio *bio_alloc_bioset(struct block_device *bdev, unsigned short nr_vectors, blk_opf_t opf,
			     gfp_t gfp, struct bio_set *set)
{
	void *memory;
	struct bio *bio;

	sim_assert(nr_vectors <= (set->flags & BIOSET_NEED_BVECS ? BIO_MAX_VECS : 0));
	if (gfp & __GFP_DIRECT_RECLAIM)
		might_sleep();
	/* A rescuer sends on only its own set's bios, so two sets could wait for each other. */
	if (current->bio_list) {
		sim_assert(set->flags & BIOSET_NEED_RESCUER);
		for (bio = current->bio_list->head; bio; bio = bio->bi_next)
			sim_assert(!bio->bi_pool || bio->bi_pool == set);
	}
	memory = mempool_alloc(&set->pool, GFP_NOWAIT);
	if (!memory && current->bio_list)
		rescue(set);
	memory = memory ?: mempool_alloc(&set->pool, gfp);
	if (!memory)
		return NULL;

	bio = memory + set->front_pad;
	bio_init(bio, bdev, nr_vectors ? malloc(nr_vectors * sizeof(struct bio_vec)) : NULL,
		 nr_vectors, opf);
	bio->bi_pool = set;
	bio->owns_vectors = true;
	return bio;
}

struct bio *bio_alloc_clone(struct block_device *bdev, struct bio *source, gfp_t gfp,
			    struct bio_set *set)
{
	struct bio *bio = bio_alloc_bioset(bdev, 0, source->bi_opf, gfp, set);

	if (bio) {
		bio->bi_io_vec = source->bi_io_vec;
		bio->bi_iter = source->bi_iter;
		bio->bi_ioprio = source->bi_ioprio;
		bio->owns_vectors = false;
	}
	return bio;
}

int bio_init_clone(struct block_device *bdev, struct bio *bio, struct bio *source, gfp_t gfp)
{
	bio_init(bio, bdev, source->bi_io_vec, 0, source->bi_opf);
	bio->bi_iter = source->bi_iter;
	return 0;
}

void bio_put(struct bio *bio)
{
	bio_uninit(bio);
	if (bio->owns_vectors)
		free(bio->bi_io_vec);
	mempool_free((void *)bio - bio->bi_pool->front_pad, &bio->bi_pool->pool);
}

void __bio_add_page(struct bio *bio, struct page *page, unsigned int bytes, unsigned int offset)
{
	sim_assert(page && bytes && bio->bi_vcnt < bio->bi_max_vecs);
	bio->bi_io_vec[bio->bi_vcnt++] = (struct bio_vec) { page, bytes, offset };
	bio->bi_iter.bi_size += bytes;
}

static bool has_data(const struct bio *bio)
{
	return bio_op(bio) <= REQ_OP_WRITE;
}

void bio_advance_iter(const struct bio *bio, struct bvec_iter *iter, unsigned int bytes)
{
	sim_assert(bytes <= iter->bi_size);
	iter->bi_sector += bytes >> SECTOR_SHIFT;
	iter->bi_size -= bytes;
	if (!has_data(bio))
		return;

	iter->bi_bvec_done += bytes;
	while (iter->bi_bvec_done && iter->bi_bvec_done >= bio->bi_io_vec[iter->bi_idx].bv_len)
		iter->bi_bvec_done -= bio->bi_io_vec[iter->bi_idx++].bv_len;
}

struct bio_vec bio_iter_iovec(const struct bio *bio, struct bvec_iter iter)
{
	const struct bio_vec *vector = &bio->bi_io_vec[iter.bi_idx];
	unsigned int offset = vector->bv_offset + iter.bi_bvec_done;

	sim_assert(has_data(bio));
	return (struct bio_vec) {
		.bv_page = vector->bv_page + offset / PAGE_SIZE,
		.bv_offset = offset % PAGE_SIZE,
		.bv_len = min3(iter.bi_size, vector->bv_len - iter.bi_bvec_done,
			       PAGE_SIZE - offset % PAGE_SIZE),
	};
}

const char *sim_op_name(const struct bio *bio)
{
	static const char *const names[] = {
		[REQ_OP_READ] = "read",
		[REQ_OP_WRITE] = "write",
		[REQ_OP_DISCARD] = "discard",
		[REQ_OP_WRITE_ZEROES] = "write-zeroes",
	};

	return names[bio_op(bio)];
}

static void check_bio(const struct bio *bio)
{
	const struct block_device *bdev = bio->bi_bdev;
	const struct bvec_iter *iter = &bio->bi_iter;

	sim_assert(!bio->in_flight && !bio->bi_status);
	if (!iter->bi_size) {
		sim_assert(bio->bi_opf & REQ_PREFLUSH);
		return;
	}
	if (iter->bi_sector >= bdev->sectors ||
	    bio_sectors(bio) > bdev->sectors - iter->bi_sector ||
	    (iter->bi_sector << SECTOR_SHIFT | iter->bi_size) % bdev_logical_block_size(bdev))
		sim_fail("a %s of %u bytes at sector %llu does not fit %s", sim_op_name(bio),
			 iter->bi_size, iter->bi_sector, bdev->name);
	if (op_is_write(bio_op(bio)) && !bdev->writers)
		sim_fail("a write to %s, which no running table has open for writing", bdev->name);
}

/* A bio that a driver submits waits until the driver has returned. */
void submit_bio(struct bio *bio)
{
	struct bio_list held = {};

	might_sleep();
	check_bio(bio);
	bio->in_flight = true;
	if (current->bio_list) {
		bio_list_add(current->bio_list, bio);
		return;
	}

	current->bio_list = &held;
	do {
		bio->bi_bdev->submit(bio->bi_bdev, bio);
		sim_preempt();
	} while ((bio = bio_list_pop(&held)));
	current->bio_list = NULL;
}

void bio_endio(struct bio *bio)
{
	if (!bio->in_flight)
		sim_fail("a bio is ended twice");
	bio->in_flight = false;
	bio->bi_end_io(bio);
}

static void wake_submitter(struct bio *bio)
{
	complete(bio->bi_private);
}

int submit_bio_wait(struct bio *bio)
{
	DECLARE_COMPLETION_ONSTACK(done);

	bio->bi_private = &done;
	bio->bi_end_io = wake_submitter;
	submit_bio(bio);
	wait_for_completion(&done);
	return blk_status_to_errno(bio->bi_status);
}

int blkdev_issue_flush(struct block_device *bdev)
{
	struct bio bio;

	bio_init(&bio, bdev, NULL, 0, REQ_OP_WRITE | REQ_PREFLUSH);
	return submit_bio_wait(&bio);
}
