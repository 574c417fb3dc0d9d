/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Errors that may pass
 *
 * I/O fails in one of three ways, and each calls for a different answer:
 *
 * - A medium error (BLK_STS_MEDIUM): the device has tried the sector, and given up.  A read
 *   is not worth repeating.  A write is, because a drive then uses a spare sector.
 * - A path error (BLK_STS_IOERR): any other error, such as a reset or a loose cable.  It says
 *   nothing about the data, so we repeat the I/O with growing pauses until HY_RETRY_TIMEOUT.
 * - A bad checksum: the device answered with the wrong data.  Only this makes a block lost.
 *   The cache and the buffer judge that, not this file.
 *
 * A flush that fails may have lost any earlier write, whoever sent it.  So we never repeat a
 * flush alone: one try consists of the writes and their flush.
 *
 * If giving up would fail a member, the I/O gets the whole timeout to itself.  All other I/O
 * to a device shares one timeout, or each read of a bad sector would wait it out again.
 * Background work keeps retrying stuck blocks, so it shares a second one, and cannot use up
 * the timeout of users' requests.
 */
#ifndef HY_IO_RETRY_H
#define HY_IO_RETRY_H

#include "io/device.h"

#define HY_RETRY_TIMEOUT	(5 * HZ)

/* After background work has given up, it waits this long before it starts again. */
#define HY_RETRY_DELAY		HZ

/* Reduces a status to the three that the rest of the module sees from a device. */
static inline blk_status_t hy_retry_error_kind(blk_status_t status)
{
	if (status == BLK_STS_MEDIUM || status == BLK_STS_PROTECTION)
		return BLK_STS_MEDIUM;
	return status ? BLK_STS_IOERR : BLK_STS_OK;
}

enum hy_purpose {
	HY_FOREGROUND,			/* a user's request waits for the I/O */
	HY_BACKGROUND,
	HY_VITAL,			/* a write to a member, which fails if the write does */
};

/* Belongs to the thread that does the I/O. */
struct hy_retry {
	struct hy_device *device;
	enum hy_purpose purpose;
	unsigned int failures, medium_errors;
	unsigned int failed_flushes;	/* the device's count before this try */
	unsigned long deadline;		/* jiffies; set at the first failure */
};

/* Call this before the first try. */
void hy_retry_begin(struct hy_retry *retry, struct hy_device *device, enum hy_purpose purpose);

/* Flushes the writes of this try.  An error means that they may be lost.  Waits. */
blk_status_t hy_retry_flush(struct hy_retry *retry);

/* Takes the result of a try.  If another try is due, pauses and returns true. */
bool hy_retry_again(struct hy_retry *retry, blk_status_t status);

/*
 * For a user's request that cannot wait where it has failed, such as in an interrupt.
 * hy_retry_may_pass() notes the error, and says whether a later try is worth making.  If that
 * try succeeds, call hy_retry_has_passed().  Both are safe in any context.
 */
bool hy_retry_may_pass(struct hy_device *device, blk_status_t status);
void hy_retry_has_passed(struct hy_device *device);

#endif
