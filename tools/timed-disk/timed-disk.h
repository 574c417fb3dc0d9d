/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A block device for tests that takes as long as a hard disk or an SSD would.
 *
 * The store moves a request's data as soon as the request arrives.  The model
 * says when a real device would have answered.  The request ends when both are
 * done with it.
 */
#ifndef TIMED_DISK_H
#define TIMED_DISK_H

#include <linux/blk-mq.h>
#include <linux/hrtimer.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "compat.h"

#define TIMED_QUEUE_DEPTH	32
#define TIMED_SSD_CHANNELS	8

struct timed_command {
	struct list_head link;		/* in timed_model.waiting */
	struct hrtimer timer;
	struct work_struct work;	/* sends it to the backing device */
	atomic_t holds;
	blk_status_t status;
};

struct timed_counters {
	u64 reads, writes, flushes, discards;
	u64 read_bytes, written_bytes;
	u64 busy_ns;			/* with at least one command in service */
};

/* Times are nanoseconds of CLOCK_MONOTONIC; places are bytes. */
struct timed_model {
	bool rotational;
	u64 capacity;

	spinlock_t lock;		/* everything below */
	struct timed_counters counters;
	u64 idle_at;			/* when the commands in service are done */

	/* The hard disk */
	struct list_head waiting;
	bool serving;
	u64 head;

	/* The SSD */
	u64 channel_free_at[TIMED_SSD_CHANNELS];
	u64 bus_free_at;
};

struct timed_store {
	struct xarray pages;		/* a missing page reads as zeroes */
	struct file *backing;		/* if set, it holds the data instead */
	struct bio_set clones;
	struct workqueue_struct *submitter;
};

struct timed_disk {
	struct list_head link;
	struct blk_mq_tag_set tags;
	struct gendisk *gendisk;
	struct timed_model model;
	struct timed_store store;
};

static inline struct timed_disk *timed_disk_of(struct timed_command *cmd)
{
	return blk_mq_rq_from_pdu(cmd)->q->queuedata;
}

/* Drops one hold; the last one ends the request.  Safe in any context. */
static inline void timed_command_put(struct timed_command *cmd)
{
	if (atomic_dec_and_test(&cmd->holds))
		blk_mq_complete_request(blk_mq_rq_from_pdu(cmd));
}

void timed_model_init(struct timed_model *model, bool rotational, u64 capacity);
void timed_model_init_command(struct timed_command *cmd);
/* Takes over one hold on @cmd, and drops it when the device would answer. */
void timed_model_submit(struct timed_model *model, struct timed_command *cmd);

/* @backing is the path of a block device, or empty for memory. */
int timed_store_open(struct timed_store *store, const char *backing, u64 capacity);
/* Names the holder in sysfs, or tools would take the backing device for a second copy. */
int timed_store_link(struct timed_store *store, struct gendisk *holder);
void timed_store_unlink(struct timed_store *store, struct gendisk *holder);
void timed_store_close(struct timed_store *store);
/* Never sleeps.  Returns -ENOMEM if the request should be tried again later. */
int timed_store_submit(struct timed_store *store, struct timed_command *cmd);

#endif
