/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TIMED_STORE_H
#define TIMED_STORE_H

#include <linux/xarray.h>

#include "command.h"

struct timed_store {
	struct xarray pages;		/* a missing page reads as zeroes */
	u64 kept;			/* from here on, writes are forgotten and reads get noise */
	void *noise;			/* a page */

	struct file *backing;		/* if set, it holds the data instead */
	struct bio_set clones;
	struct workqueue_struct *submitter;
};

/* @backing is the path of a block device, or NULL for memory. */
int timed_store_open(struct timed_store *store, const char *backing, u64 capacity, u64 kept);
/* Names the holder in sysfs, or tools would take the backing device for a second copy. */
int timed_store_link(struct timed_store *store, struct gendisk *holder);
void timed_store_unlink(struct timed_store *store, struct gendisk *holder);
void timed_store_close(struct timed_store *store);
/* Never sleeps.  Returns -ENOMEM if the request should be tried again later. */
int timed_store_submit(struct timed_store *store, struct timed_command *cmd);

#endif
