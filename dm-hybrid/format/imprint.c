// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "imprint.h"

struct hy_span hy_fingerprint_span(u64 sectors, bool tail)
{
	u64 head = min_t(u64, sectors, HY_FINGERPRINT_HEAD_BYTES >> 9);
	u64 count = min_t(u64, sectors - head, HY_FINGERPRINT_TAIL_BYTES >> 9);

	return tail ? (struct hy_span){ sectors - count, count } : (struct hy_span){ 0, head };
}
