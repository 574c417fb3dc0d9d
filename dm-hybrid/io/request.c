// SPDX-License-Identifier: GPL-2.0
#include <linux/highmem.h>

#include "format/checksum.h"
#include "format/crc.h"
#include "io/memory.h"
#include "io/request.h"

void hy_request_end_bio(struct hy_request *request)
{
	request->bio->bi_status = request->status;
	bio_endio(request->bio);
}

void hy_part_copy_from_bio(void *block, struct bio *bio, struct bvec_iter part)
{
	char *to = block + hy_part_offset(&part);
	struct bvec_iter iter;
	struct bio_vec bvec;

	__bio_for_each_segment(bvec, bio, iter, part) {
		void *from = bvec_kmap_local(&bvec);

		if (bvec.bv_len == HY_BLOCK_SIZE)
			hy_memory_copy(to, from);
		else
			memcpy(to, from, bvec.bv_len);
		kunmap_local(from);
		to += bvec.bv_len;
	}
}

void hy_part_copy_to_bio(struct bio *bio, struct bvec_iter part, const void *block)
{
	const char *from = block + hy_part_offset(&part);
	struct bvec_iter iter;
	struct bio_vec bvec;

	__bio_for_each_segment(bvec, bio, iter, part) {
		memcpy_to_bvec(&bvec, from);
		from += bvec.bv_len;
	}
}

u32 hy_part_checksum(struct bio *bio, struct bvec_iter part, bool with_sum)
{
	struct bvec_iter iter;
	struct bio_vec bvec;
	u32 checksum = ~0U;
	u64 sum = 0;

	__bio_for_each_segment(bvec, bio, iter, part) {
		void *data = bvec_kmap_local(&bvec);

		checksum = hy_crc(checksum, data, bvec.bv_len);
		if (with_sum && !(bvec.bv_offset % sizeof(u64)) && !(bvec.bv_len % HY_SUM_UNIT))
			sum += hy_sum(data, bvec.bv_len);
		kunmap_local(data);
	}
	return checksum ^ hy_fold_sum(sum);
}
