/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A request is one bio that was submitted to the volume.  A part is a range of it, described
 * by a copy of the bio's iterator.  The bio's own iterator is never advanced.
 *
 * The buffer and the cache may each serve some parts of a request.  Each part in flight holds
 * a reference.  When the last reference is dropped, ->end() runs, in any context.
 */
#ifndef HY_IO_REQUEST_H
#define HY_IO_REQUEST_H

#include <linux/bio.h>
#include <linux/workqueue.h>

#include "format/units.h"

struct hy_request {
	struct bio *bio;
	void (*end)(struct hy_request *request);
	atomic_t references;
	blk_status_t status;
	bool metadata;		/* of a file system */
	u8 generation;		/* of its mark, if it goes straight to the origin */

	/* Free for the use of whoever took the whole request. */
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
	request->metadata = bio->bi_opf & REQ_META;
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

/* The usual ->end(): completes the bio. */
void hy_request_end_bio(struct hy_request *request);

static inline bool hy_bio_is_flush(const struct bio *bio)
{
	return bio->bi_opf & REQ_PREFLUSH;
}

/* A clear is a discard or a write-zeroes: a write without data. */
static inline bool hy_bio_is_clear(const struct bio *bio)
{
	return bio_op(bio) == REQ_OP_DISCARD || bio_op(bio) == REQ_OP_WRITE_ZEROES;
}

/* The first block that a part touches. */
static inline hy_block_t hy_part_block(const struct bvec_iter *part)
{
	return hy_block_at(part->bi_sector);
}

/* How many blocks a part touches. */
static inline unsigned int hy_part_nr_blocks(const struct bvec_iter *part)
{
	return DIV_ROUND_UP((unsigned int)(part->bi_sector % HY_BLOCK_SECTORS) +
			    (part->bi_size >> SECTOR_SHIFT), HY_BLOCK_SECTORS);
}

/* Where in its first block a part begins, in bytes. */
static inline unsigned int hy_part_offset(const struct bvec_iter *part)
{
	return (part->bi_sector % HY_BLOCK_SECTORS) << SECTOR_SHIFT;
}

/* The mask of the sectors that a part covers.  The part lies within one block. */
static inline u8 hy_part_sectors(const struct bvec_iter *part)
{
	return ((1U << (part->bi_size >> SECTOR_SHIFT)) - 1) << part->bi_sector % HY_BLOCK_SECTORS;
}

/* Cuts what lies in the first @nr_blocks blocks off the front of @rest, and returns it. */
static inline struct bvec_iter hy_part_take(const struct bio *bio, struct bvec_iter *rest,
					    unsigned int nr_blocks)
{
	struct bvec_iter part = *rest;

	part.bi_size = min_t(u64, rest->bi_size,
			     ((u64)nr_blocks << HY_BLOCK_SHIFT) - hy_part_offset(rest));
	if (part.bi_size == rest->bi_size)
		rest->bi_size = 0;
	else
		bio_advance_iter(bio, rest, part.bi_size);
	return part;
}

/*
 * These copy a part that lies within one block.  @block is the memory of the whole block, and
 * only the bytes that the part covers are copied.
 */
void hy_part_copy_from_bio(void *block, struct bio *bio, struct bvec_iter part);
void hy_part_copy_to_bio(struct bio *bio, struct bvec_iter part, const void *block);

/*
 * The hy_stored_checksum() of a part that is one plain block, on a cache that does or does not mix
 * in the sum.  If the part's pages are cut at odd places, the sum comes out wrong.
 */
u32 hy_part_checksum(struct bio *bio, struct bvec_iter part, bool with_sum);

#endif
