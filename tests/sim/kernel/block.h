/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Bios, block devices and DAX.
 */
#ifndef SIM_BLOCK_H
#define SIM_BLOCK_H

#include "memory.h"

#define SECTOR_SHIFT	9
#define SECTOR_SIZE	(1 << SECTOR_SHIFT)
#define PAGE_SECTORS_SHIFT (PAGE_SHIFT - SECTOR_SHIFT)
#define PAGE_SECTORS	(1 << PAGE_SECTORS_SHIFT)
#define BIO_MAX_VECS	256U

#define blk_status_t		u8
#define BLK_STS_OK		0
#define BLK_STS_NOTSUPP		1
#define BLK_STS_TIMEOUT		2
#define BLK_STS_TRANSPORT	4
#define BLK_STS_MEDIUM		7
#define BLK_STS_PROTECTION	8
#define BLK_STS_RESOURCE	9
#define BLK_STS_IOERR		10
#define BLK_STS_DM_REQUEUE	11
#define BLK_STS_AGAIN		12

enum req_op {
	REQ_OP_READ,
	REQ_OP_WRITE,
	REQ_OP_FLUSH,
	REQ_OP_DISCARD,
	REQ_OP_WRITE_ZEROES = 9,
};

#define blk_opf_t	u32
#define REQ_OP_MASK	0xffU
#define REQ_SYNC	(1U << 11)
#define REQ_META	(1U << 12)
#define REQ_PRIO	(1U << 13)
#define REQ_NOMERGE	(1U << 14)
#define REQ_IDLE	(1U << 15)
#define REQ_FUA		(1U << 17)
#define REQ_PREFLUSH	(1U << 18)
#define REQ_RAHEAD	(1U << 19)
#define REQ_SWAP	(1U << 25)
#define REQ_NOUNMAP	(1U << 27)

enum { IOPRIO_CLASS_NONE, IOPRIO_CLASS_RT, IOPRIO_CLASS_BE, IOPRIO_CLASS_IDLE };
#define IOPRIO_NR_LEVELS	8
#define IOPRIO_PRIO_VALUE(class, level)	((class) << 13 | (level))
#define IOPRIO_PRIO_CLASS(priority)	((priority) >> 13)

#define op_is_write(op)		((op) & 1)
#define bio_op(bio)		((enum req_op)((bio)->bi_opf & REQ_OP_MASK))
#define bio_sectors(bio)	((bio)->bi_iter.bi_size >> SECTOR_SHIFT)
#define bio_end_sector(bio)	((bio)->bi_iter.bi_sector + bio_sectors(bio))

struct bio_vec {
	struct page *bv_page;
	unsigned int bv_len, bv_offset;
};

struct bvec_iter {
	sector_t bi_sector;
	unsigned int bi_size, bi_idx, bi_bvec_done;
};

struct bio;

typedef void (bio_end_io_t)(struct bio *bio);

struct bio {
	struct bio *bi_next;
	struct block_device *bi_bdev;
	blk_opf_t bi_opf;
	u16 bi_ioprio;
	blk_status_t bi_status;
	struct bvec_iter bi_iter;
	bio_end_io_t *bi_end_io;
	void *bi_private;
	unsigned int bi_vcnt, bi_max_vecs;
	struct bio_vec *bi_io_vec;
	struct bio_set *bi_pool;
	bool owns_vectors, in_flight;
};

struct bio_list {
	struct bio *head, *tail;
};

#define bio_list_init(list)	((void)(*(list) = (struct bio_list) {}))
#define bio_list_empty(list)	(!(list)->head)
void bio_list_add(struct bio_list *list, struct bio *bio);
struct bio *bio_list_pop(struct bio_list *list);

#define BIOSET_NEED_BVECS	(1U << 0)
#define BIOSET_NEED_RESCUER	(1U << 1)

struct bio_set {
	mempool_t pool;
	unsigned int front_pad, flags;
};

int bioset_init(struct bio_set *set, unsigned int reserve, unsigned int front_pad, int flags);
#define bioset_exit(set) mempool_exit(&(set)->pool)

void bio_init(struct bio *bio, struct block_device *bdev, struct bio_vec *vectors,
	      unsigned int nr_vectors, blk_opf_t opf);
#define bio_uninit(bio) sim_assert(!(bio)->in_flight)
struct bio *bio_alloc_bioset(struct block_device *bdev, unsigned short nr_vectors, blk_opf_t opf,
			     gfp_t gfp, struct bio_set *set);
struct bio *bio_alloc_clone(struct block_device *bdev, struct bio *source, gfp_t gfp,
			    struct bio_set *set);
int bio_init_clone(struct block_device *bdev, struct bio *bio, struct bio *source, gfp_t gfp);
void bio_put(struct bio *bio);
void __bio_add_page(struct bio *bio, struct page *page, unsigned int bytes, unsigned int offset);

void bio_advance_iter(const struct bio *bio, struct bvec_iter *iter, unsigned int bytes);
#define bio_advance(bio, bytes) bio_advance_iter(bio, &(bio)->bi_iter, bytes)

/* The next segment, within one page. */
struct bio_vec bio_iter_iovec(const struct bio *bio, struct bvec_iter iter);

#define __bio_for_each_segment(bvec, bio, iter, start) \
	for ((iter) = (start); (iter).bi_size && ((bvec) = bio_iter_iovec(bio, iter), true); \
	     bio_advance_iter(bio, &(iter), (bvec).bv_len))
#define bio_for_each_segment(bvec, bio, iter) \
	__bio_for_each_segment(bvec, bio, iter, (bio)->bi_iter)

#define bvec_virt(bvec)			(page_address((bvec)->bv_page) + (bvec)->bv_offset)
#define bvec_kmap_local(bvec)		bvec_virt(bvec)
#define memcpy_from_bvec(to, bvec)	((void)memcpy(to, bvec_virt(bvec), (bvec)->bv_len))
#define memcpy_to_bvec(bvec, from)	((void)memcpy(bvec_virt(bvec), from, (bvec)->bv_len))
#define memzero_bvec(bvec)		((void)memset(bvec_virt(bvec), 0, (bvec)->bv_len))

void submit_bio(struct bio *bio);
int submit_bio_wait(struct bio *bio);
void bio_endio(struct bio *bio);

static inline void zero_fill_bio(struct bio *bio)
{
	struct bvec_iter iter;
	struct bio_vec bvec;

	bio_for_each_segment(bvec, bio, iter)
		memzero_bvec(&bvec);
}

const char *sim_op_name(const struct bio *bio);

#define errno_to_blk_status(error)	((error) ? BLK_STS_IOERR : BLK_STS_OK)
#define blk_status_to_errno(status)	((status) ? -EIO : 0)

struct blk_plug {
	bool started;
};

#define blk_start_plug(plug)	((void)((plug)->started = true))
#define blk_finish_plug(plug)	sim_assert((plug)->started)

#define trace_block_bio_remap(bio, device, sector)	((void)(bio))
#define trace_block_bio_remap_enabled()			sim_one_in(2)

struct queue_limits {
	unsigned int logical_block_size, physical_block_size, io_min, io_opt;
	unsigned int max_discard_sectors, max_hw_discard_sectors, max_write_zeroes_sectors;
	unsigned int discard_granularity, discard_alignment, dma_alignment;
	bool zoned;
};

struct dax_device {
	bool synchronous;
};

struct block_device {
	const char *name;
	dev_t bd_dev;
	sector_t sectors;
	bool protected;			/* a write is durable when it completes */
	struct queue_limits limits;
	struct dax_device *dax;
	unsigned int holders, writers;
	void (*submit)(struct block_device *bdev, struct bio *bio);
};

#define MKDEV(major, minor)		((major) << 20 | (minor))
#define MAJOR(number)			((unsigned int)((number) >> 20))
#define MINOR(number)			((unsigned int)((number) & 0xfffff))
#define bdev_nr_sectors(bdev)		((bdev)->sectors)
#define bdev_nr_bytes(bdev)		((bdev)->sectors << SECTOR_SHIFT)
#define bdev_logical_block_size(bdev)	((bdev)->limits.logical_block_size)
#define bdev_physical_block_size(bdev)	((bdev)->limits.physical_block_size)
#define bdev_max_discard_sectors(bdev)	((bdev)->limits.max_discard_sectors)
#define bdev_write_zeroes_sectors(bdev)	((bdev)->limits.max_write_zeroes_sectors)
#define bdev_discard_granularity(bdev)	((bdev)->limits.discard_granularity)
#define bdev_io_min(bdev)		((bdev)->limits.io_min)
#define bdev_io_opt(bdev)		((bdev)->limits.io_opt)
#define bdev_write_cache(bdev)		(!(bdev)->protected)
#define bdev_is_zoned(bdev)		((bdev)->limits.zoned)
#define get_start_sect(bdev)		((void)(bdev), (sector_t)0)

/* Takes the place of any earlier disk of that @minor. */
void sim_add_disk(struct block_device *bdev, unsigned int minor, const char *name, sector_t sectors,
		  void (*submit)(struct block_device *bdev, struct bio *bio));
void sim_show_disk(struct block_device *bdev);
void sim_hide_disk(dev_t number);
struct block_device *sim_disk_by_number(dev_t number);

/* By its name, or by "major:minor". */
struct block_device *sim_find_disk(const char *name);

/* Not its siblings for discards and zeroes, which could deadlock on the I/O path. */
int blkdev_issue_flush(struct block_device *bdev);

/* ../device.c has these. */
enum dax_access_mode { DAX_ACCESS, DAX_RECOVERY_WRITE };

#define page_to_pfn(page)	((uintptr_t)(page) / PAGE_SIZE)
#define get_dev_pagemap(pfn, held) ((void)(pfn), (struct dev_pagemap *)NULL)
#define put_dev_pagemap(pagemap) ((void)(pagemap))
#define dax_synchronous(dax)	((dax)->synchronous)
#define dax_read_lock()		0
#define dax_read_unlock(id)	((void)(id))
#define pmem_wmb()		sim_fence()

long dax_direct_access(struct dax_device *dax, pgoff_t page, long nr_pages,
		       enum dax_access_mode mode, void **address, void *pfn);
void memcpy_flushcache(void *to, const void *from, size_t bytes);
void dax_flush(struct dax_device *dax, void *address, size_t bytes);
void sim_fence(void);
unsigned long copy_mc_to_kernel(void *to, const void *from, unsigned int bytes);

#endif
