/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A request: one bio on its way down through the tiers.
 *
 * A tier may serve parts of a request by itself and hand other parts down.  Each
 * part in flight holds a reference, and ->end() runs, in any context, when the
 * last is gone.  The bio's iterator is never advanced: a part is a copy of it.
 */
#ifndef HY_REQUEST_H
#define HY_REQUEST_H

#include <linux/bio.h>
#include <linux/workqueue.h>

#include <dm-hybrid-format.h>

#define HY_ALL_SECTORS 0xffU

struct hy_request {
	struct bio *bio;
	void (*end)(struct hy_request *request);
	atomic_t references;
	blk_status_t status;

	/* For the tier that took the whole request. */
	void *owner;
	union {
		struct list_head list;
		struct work_struct work;
	};
};

static inline void hy_request_init(struct hy_request *request, struct bio *bio,
				   void (*end)(struct hy_request *request))
{
	request->bio = bio;
	request->end = end;
	request->status = BLK_STS_OK;
	atomic_set(&request->references, 1);
}

static inline void hy_request_get(struct hy_request *request)
{
	atomic_inc(&request->references);
}

static inline void hy_request_put(struct hy_request *request, blk_status_t status)
{
	if (unlikely(status))
		WRITE_ONCE(request->status, status);
	if (atomic_dec_and_test(&request->references))
		request->end(request);
}

/* The ->end() of a request for a bio that was submitted to the volume. */
void hy_request_end_bio(struct hy_request *request);

static inline bool hy_is_flush(const struct bio *bio)
{
	return bio->bi_opf & REQ_PREFLUSH;
}

static inline bool hy_is_clear(const struct bio *bio)
{
	return bio_op(bio) == REQ_OP_DISCARD || bio_op(bio) == REQ_OP_WRITE_ZEROES;
}

static inline u64 hy_first_block(const struct bvec_iter *part)
{
	return part->bi_sector / HY_BLOCK_SECTORS;
}

/* How many blocks a part touches. */
static inline unsigned int hy_nr_blocks(const struct bvec_iter *part)
{
	return DIV_ROUND_UP((unsigned int)(part->bi_sector % HY_BLOCK_SECTORS) +
			    (part->bi_size >> SECTOR_SHIFT), HY_BLOCK_SECTORS);
}

/* Where in its first block a part begins, in bytes. */
static inline unsigned int hy_offset(const struct bvec_iter *part)
{
	return (part->bi_sector % HY_BLOCK_SECTORS) << SECTOR_SHIFT;
}

static inline bool hy_is_aligned(const struct bvec_iter *part)
{
	return !hy_offset(part) && !(part->bi_size % HY_BLOCK_SIZE);
}

/* The mask of the sectors that a part within one block covers. */
static inline u8 hy_sectors(const struct bvec_iter *part)
{
	return ((1U << (part->bi_size >> SECTOR_SHIFT)) - 1) << part->bi_sector % HY_BLOCK_SECTORS;
}

/* What @rest has of its first @nr_blocks blocks. */
static inline struct bvec_iter hy_peek(const struct bvec_iter *rest, unsigned int nr_blocks)
{
	struct bvec_iter part = *rest;

	part.bi_size = min_t(u64, rest->bi_size,
			     ((u64)nr_blocks << HY_BLOCK_SHIFT) - hy_offset(rest));
	return part;
}

/* The same, and moves @rest past it. */
static inline struct bvec_iter hy_take(const struct bio *bio, struct bvec_iter *rest,
				       unsigned int nr_blocks)
{
	struct bvec_iter part = hy_peek(rest, nr_blocks);

	if (part.bi_size == rest->bi_size)
		rest->bi_size = 0;
	else
		bio_advance_iter(bio, rest, part.bi_size);
	return part;
}

/* Copy a part within one block between the bio and its place in the 4 KiB at @block. */
void hy_copy_from_bio(void *block, struct bio *bio, struct bvec_iter part);
void hy_copy_to_bio(struct bio *bio, struct bvec_iter part, const void *block);

/* hy_checksum() of a part of the bio. */
u32 hy_checksum_bio(struct bio *bio, struct bvec_iter part);

#endif
