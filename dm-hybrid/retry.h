/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Errors that may pass
 *
 * A request fails in one of three ways, and each calls for something else:
 *
 * - A medium error (BLK_STS_MEDIUM): the device has tried the sector, and given up.
 *   A read is not worth repeating.  A write is, since a drive then uses a spare.
 * - A path error (BLK_STS_IOERR): any other.  It says nothing of the data, so the
 *   request is repeated with growing pauses, for up to HY_PATIENCE.
 * - A bad checksum: the device answered, wrongly.  Only this loses a block, and only
 *   cache/read.c and the buffer judge it.
 *
 * A flush that fails may have lost any write before it, whoever sent it.  So it is
 * never repeated alone: one try is the writes and their flush.
 *
 * Where giving up costs the member, a request has a patience of its own.  Elsewhere
 * requests share one for each device, or a bad sector would cost it again at each read.
 * Background work has another than users have, since it goes on trying what is stuck.
 */
#ifndef HY_RETRY_H
#define HY_RETRY_H

#include "device.h"

#define HY_PATIENCE (5 * HZ)

/* One of the three statuses that the rest of the module sees of a device. */
static inline blk_status_t hy_error_kind(blk_status_t status)
{
	if (status == BLK_STS_MEDIUM || status == BLK_STS_PROTECTION)
		return BLK_STS_MEDIUM;
	return status ? BLK_STS_IOERR : BLK_STS_OK;
}

enum hy_purpose {
	HY_FOREGROUND,
	HY_BACKGROUND,
	HY_VITAL,			/* a write to a member, which fails if this does */
};

struct hy_retry {
	struct hy_device *device;
	enum hy_purpose purpose;
	unsigned int failures, medium_errors;
	unsigned int failed_flushes;	/* the device's, before this try */
	unsigned long deadline;		/* jiffies; set at the first failure */
};

/* Before the first try. */
void hy_retry_begin(struct hy_retry *retry, struct hy_device *device, enum hy_purpose purpose);

/* Makes this try's completed writes durable, or says that they may be lost.  Waits. */
blk_status_t hy_retry_flush(struct hy_retry *retry);

/* Takes the result of a try.  Returns true, after a pause, if another is due. */
bool hy_retry_again(struct hy_retry *retry, blk_status_t status);

/*
 * For users' requests that cannot wait here, and try again elsewhere.  The first notes an
 * error, and says whether that is worth it; the second follows if it was.  Safe in any
 * context.
 */
bool hy_error_may_pass(struct hy_device *device, blk_status_t status);
void hy_error_has_passed(struct hy_device *device);

#endif
