/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What all tiers of one volume share: settings, counters, devices and members.
 *
 * origin   The hard disk: a plain image of the volume.
 * cache    The SSD tier.  It does not know whether a buffer exists.
 * buffer   The write buffer, on NVRAM or in a log on the cache device.
 * member   A device that bears our superblock: the cache or the NVRAM device.
 * block    4 KiB of the volume.
 * fill     To copy from the origin to the cache.
 * destage  To move out of the buffer.
 * clean    To copy from the cache to the origin.
 * drain    To bring everything to the origin.
 */
#ifndef HY_CORE_H
#define HY_CORE_H

#include <linux/device-mapper.h>
#include <linux/percpu.h>
#include <linux/ratelimit.h>
#include <linux/workqueue.h>

#include "block-memory.h"
#include "compat.h"
#include "format/settings.h"
#include "io.h"
#include "members.h"
#include "origin.h"

#define DM_MSG_PREFIX "hybrid"

#define hy_err(core, format, ...) DMERR("%s: " format, (core)->name, ##__VA_ARGS__)
#define hy_warn(core, format, ...) DMWARN("%s: " format, (core)->name, ##__VA_ARGS__)

/*
 * What I/O can make us log without end.  Each volume has a rate limit for each topic:
 * with DMERR_LIMIT(), one volume's flood would hide another's loss of data.
 */
enum hy_topic {
	HY_TOPIC_BAD_COPY,
	HY_TOPIC_LOSS,
	HY_TOPIC_FAILED_READ,
	HY_TOPIC_FAILED_WRITE,
	HY_TOPIC_ORIGIN,
	HY_NR_TOPICS,
};

/* These end the cause of a refusal to start. */
#define HY_TRY_AGAIN ": check the device and its connection, and try again"
#define HY_MAY_PASS HY_TRY_AGAIN \
	". Only if the error stays, keep what is left with 'accept_loss on' (hybridctl: --force)"
#define HY_MAY_HIDE_WRITES ", and may hide writes that the origin lacks. See 'hybridctl check', or keep what is left with 'accept_loss on' (hybridctl: --force)"

enum hy_counter {
	HY_READ_HITS,
	HY_READ_MISSES,
	HY_BUFFER_HITS,
	HY_COMMITS,
	HY_FORCED_COMMITS,
	HY_REMAPS,
	HY_REMAP_COPIED,
	HY_CHECKSUM_ERRORS,
	HY_IO_ERRORS,
	HY_UNPROVEN_DROPPED,
	HY_ORIGIN_WRITTEN,
	HY_CACHE_WRITTEN,
	HY_BUFFER_WRITTEN,
	HY_LOG_RAW_BYTES,
	HY_ORIGIN_WRITES,
	HY_DESTAGED_BLOCKS,
	HY_CLEANED_BLOCKS,
	HY_FILLS,
	HY_READ_AROUND_BLOCKS,
	HY_SHARED_BLOCKS,
	HY_FINE_BLOCKS,
	HY_REJECTIONS_SEQUENTIAL,
	HY_REJECTIONS_FREQUENCY,
	HY_REJECTIONS_METADATA,
	HY_REJECTIONS_BUSY,
	HY_IO_RETRIES,
	HY_NR_COUNTERS,
};

struct hy_counters {
	u64 values[HY_NR_COUNTERS];
};

/* A tier only moves forward through these, except from LEAVING back to ACTIVE. */
enum hy_tier_state {
	HY_TIER_NONE,
	HY_TIER_ACTIVE,
	HY_TIER_LEAVING,	/* being emptied, by request or because its device failed */
	HY_TIER_DETACHED,
};

enum hy_drain {
	HY_DRAIN_NONE,
	HY_DRAIN_RUNNING,
	HY_DRAIN_RETRYING,	/* has reported what is stuck, and tries that now and then */
};

/* How long background work waits after a device has failed it. */
#define HY_RETRY_DELAY HZ

struct hy_core {
	dev_t number;			/* the volume's */
	char name[16];			/* the same as text, for the log */
	sector_t sectors;		/* changes only while the volume is suspended */
	bool read_only;
	struct hy_settings settings;
	struct hy_counters __percpu *counters;
	struct ratelimit_state log_limits[HY_NR_TOPICS];

	struct bio_set bios;		/* for io.c, in threads only */
	struct hy_device origin;
	struct hy_members members;

	struct work_struct health_work;	/* the volume's: reports a change of state */
};

static inline void hy_count(struct hy_core *core, enum hy_counter counter, u64 amount)
{
	this_cpu_add(core->counters->values[counter], amount);
}

static inline bool hy_may_log(struct hy_core *core, enum hy_topic topic)
{
	return ___ratelimit(&core->log_limits[topic], core->name);
}

static inline unsigned long hy_get(const struct hy_core *core, enum hy_key key)
{
	return hy_setting(&core->settings, key);
}

static inline struct workqueue_struct *hy_alloc_queue(struct hy_core *core, const char *job,
						      unsigned int flags)
{
	if (!(flags & WQ_UNBOUND))
		flags |= WQ_PERCPU;
	return alloc_workqueue("hy-%s/%s", WQ_MEM_RECLAIM | flags, 0, job, core->name);
}

/* Something has failed or recovered.  Safe in any context. */
static inline void hy_health_changed(struct hy_core *core)
{
	schedule_work(&core->health_work);
}

#endif
