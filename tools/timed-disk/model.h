/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What every kind of modelled device has.  Times are nanoseconds of
 * CLOCK_MONOTONIC, and places are bytes.
 */
#ifndef TIMED_MODEL_H
#define TIMED_MODEL_H

#include <linux/spinlock.h>

#include "command.h"

struct timed_options {
	u64 capacity;
	u64 cache_bytes;		/* a hard disk's write cache */
	u64 sleep_ns;			/* idle for so long, it spins down; 0 is never */
};

struct timed_counters {
	u64 reads, writes, flushes, discards;
	u64 read_bytes, written_bytes, discarded_bytes;
	u64 busy_ns;			/* with at least one command in service */
};

struct timed_model {
	const struct timed_kind *kind;
	struct timed_options options;

	spinlock_t lock;		/* everything below, and what the kind adds */
	struct timed_counters counters;
	u64 idle_at;			/* when the work in service is done */
};

struct timed_kind {
	const char *name;
	bool rotational;
	bool volatile_cache;
	unsigned int queue_depth;

	/* Allocates the kind's own struct, which embeds the model.  NULL for want of memory. */
	struct timed_model *(*create)(const struct timed_options *options);
	void (*destroy)(struct timed_model *model);

	/* These two run under the lock.  The second begins the line that sysfs shows. */
	void (*submit)(struct timed_model *model, struct timed_command *cmd, u64 now);
	int (*show)(struct timed_model *model, char *buf, u64 now);
};

extern const struct timed_kind timed_hdd, timed_sata, timed_nvme;

struct timed_model *timed_model_create(const struct timed_kind *kind,
				       const struct timed_options *options);
void timed_model_init_command(struct timed_command *cmd);
/* Takes over one hold on @cmd, and drops it when the device would answer. */
void timed_model_submit(struct timed_model *model, struct timed_command *cmd);
/* One line of KEY=VALUE words, into a buffer of sysfs. */
ssize_t timed_model_show(struct timed_model *model, char *buf);

/* For the kinds, under the lock. */
void timed_model_work(struct timed_model *model, u64 start, u64 end);
void timed_model_answer(struct timed_command *cmd, u64 when);

#endif
