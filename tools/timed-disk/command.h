/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The store moves a request's data as soon as the request arrives.  The model
 * says when a real device would have answered.  The request ends when both are
 * done with it.
 */
#ifndef TIMED_COMMAND_H
#define TIMED_COMMAND_H

#include <linux/blk-mq.h>
#include <linux/hrtimer.h>
#include <linux/workqueue.h>

#include "compat.h"

struct timed_store;

struct timed_command {
	enum req_op op;
	u64 start, end;			/* in bytes */
	atomic_t holds;
	blk_status_t status;

	/* The model's */
	struct list_head link;
	struct hrtimer timer;

	/* The store's, to send it to a backing device */
	struct timed_store *store;
	struct work_struct work;
};

/* Drops one hold; the last one ends the request.  Safe in any context. */
static inline void timed_command_put(struct timed_command *cmd)
{
	if (atomic_dec_and_test(&cmd->holds))
		blk_mq_complete_request(blk_mq_rq_from_pdu(cmd));
}

#endif
