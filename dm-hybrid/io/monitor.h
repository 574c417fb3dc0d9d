/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The monitor is how every part of the module reports to the administrator: through the
 * kernel log, the counters of the status line, and events.  It needs no lock, and all but
 * hy_monitor_init(), hy_monitor_exit() and hy_monitor_alloc_queue() is safe in any context.
 */
#ifndef HY_IO_MONITOR_H
#define HY_IO_MONITOR_H

#include <linux/device-mapper.h>
#include <linux/percpu.h>
#include <linux/ratelimit.h>
#include <linux/workqueue.h>

#define DM_MSG_PREFIX "hybrid"

#define hy_err(monitor, format, ...) DMERR("%s: " format, (monitor)->name, ##__VA_ARGS__)
#define hy_warn(monitor, format, ...) DMWARN("%s: " format, (monitor)->name, ##__VA_ARGS__)

/* Endings for the message that says why a volume cannot start. */
#define HY_TRY_AGAIN ": check the device and its connection, and try again"
#define HY_MAY_BE_TEMPORARY HY_TRY_AGAIN \
	". Only if the error stays, keep what is left with 'accept_loss on' (hybridctl: --force)"
#define HY_MAY_HIDE_WRITES ", and may hide dirty data (writes that the origin lacks). See 'hybridctl check', or keep what is left with 'accept_loss on' (hybridctl: --force)"

/* Refuses a start with the error @r. */
static inline int hy_refuse(char **error, int r, char *cause)
{
	*error = cause;
	return r;
}

/*
 * Messages that I/O can cause without end.  Each monitor has a rate limit for each topic.
 * With the single limit of DMERR_LIMIT(), one volume's flood would hide another's data loss.
 */
enum hy_topic {
	HY_TOPIC_BAD_COPY,
	HY_TOPIC_LOSS,
	HY_TOPIC_FAILED_READ,
	HY_TOPIC_FAILED_WRITE,
	HY_TOPIC_ORIGIN,
	HY_TOPIC_SLOW,
	HY_NR_TOPICS,
};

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
	HY_CACHE_TRIMMED,
	HY_MOVED_BLOCKS,
	HY_RECLAIMED_SEGMENTS,
	HY_DIRECT_WRITTEN,
	HY_REPEAT_MISSES,
	HY_CACHE_SLOW_US,
	HY_REJECTIONS_IDLE,
	HY_THROTTLED_US,
	HY_NR_COUNTERS,
};

struct hy_counters {
	u64 values[HY_NR_COUNTERS];
};

struct hy_monitor {
	dev_t number;			/* of the dm device */
	char name[16];			/* the same as text, for the log */
	struct hy_counters __percpu *counters;
	unsigned long counted_since;	/* in seconds of CLOCK_MONOTONIC */
	struct ratelimit_state log_limits[HY_NR_TOPICS];
	unsigned int start_percent;	/* how much of its media a starting volume has read */
	struct work_struct health_work;	/* runs the owner's callback */
};

/*
 * @health_changed runs in a worker thread after each hy_monitor_notify().
 * hy_monitor_exit() waits for it, and is safe after a failed hy_monitor_init().
 */
int hy_monitor_init(struct hy_monitor *monitor, struct mapped_device *md,
		    work_func_t health_changed);
void hy_monitor_exit(struct hy_monitor *monitor);

/* Makes a work queue that is named after the dm device, and works when memory is short. */
struct workqueue_struct *hy_monitor_alloc_queue(struct hy_monitor *monitor, const char *job,
						unsigned int flags);

static inline void hy_count(struct hy_monitor *monitor, enum hy_counter counter, u64 amount)
{
	this_cpu_add(monitor->counters->values[counter], amount);
}

/* Counts a volume's part of what its @pool has counted, unless the two have one monitor. */
static inline void hy_count_share(struct hy_monitor *monitor, struct hy_monitor *pool,
				  enum hy_counter counter, u64 amount)
{
	if (monitor != pool)
		hy_count(monitor, counter, amount);
}

u64 hy_monitor_read_counter(struct hy_monitor *monitor, enum hy_counter counter);

/* A count that races with this may survive it, which is harmless. */
void hy_monitor_clear_counters(struct hy_monitor *monitor);

static inline bool hy_monitor_may_log(struct hy_monitor *monitor, enum hy_topic topic)
{
	return ___ratelimit(&monitor->log_limits[topic], monitor->name);
}

/* Tells the owner that something has failed or recovered. */
static inline void hy_monitor_notify(struct hy_monitor *monitor)
{
	schedule_work(&monitor->health_work);
}

#endif
