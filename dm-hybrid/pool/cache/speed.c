// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: telling a slow SSD from a busy one
 *
 * A hit can take long on a healthy SSD too, behind a deep queue or heavy writes.  But that SSD gets
 * much done meanwhile.  So we time a hit now and then, and add up all that the SSD completes while
 * the hit waits.  The hit was slow only if the origin would have done all of that in much less
 * time.
 *
 * The time that slow hits take adds up to a delay, and each other hit forgives some of it.  The SSD
 * is slow from when the delay is long enough until all is forgiven.  Meanwhile it may get no reads
 * at all, so a work item probes it.
 */
#include <linux/math64.h>

#include "io/clock.h"
#include "io/memory.h"
#include "io/transfer.h"
#include "pool/cache/speed.h"

#define SAMPLE_INTERVAL	(HZ / 20)
#define PROBE_INTERVAL	(HZ / 4)

#define SLOWER		2U	/* times as long as the origin would take */
#define LEAST_SLOW_HIT	(20 * NSEC_PER_MSEC)

/* A disk that has not been read for a while may be asleep.  It is worth waking after a spin-up. */
#define SLOW_DELAY	(1ULL * NSEC_PER_SEC)
#define WAKING_DELAY	(10ULL * NSEC_PER_SEC)
#define SURELY_AWAKE	(20ULL * NSEC_PER_SEC)

#define FORGIVEN_SHARE	8U	/* of the delay, by a good hit */
#define IDLE_SHARE	16U	/* of the time between two slow hits, which is forgiven too */

/*
 * The origin counts as a hard disk until it has been timed.  A stream or its own cache can make it
 * look far quicker than it would be for the SSD's reads, hence the least.
 */
#define USUAL_ORIGIN_TIME	(10 * NSEC_PER_MSEC)
#define LEAST_ORIGIN_TIME	(2 * NSEC_PER_MSEC)
#define ORIGIN_BLOCK_TIME	(40 * NSEC_PER_USEC)
#define SMOOTHING		8U

/* Misses and the destager queue behind these. */
#define MAX_DIVERTED	32U

static bool is_due(const struct hy_stopwatch *watch)
{
	return !hy_clock_within(READ_ONCE(watch->looked_at), SAMPLE_INTERVAL);
}

static struct hy_ssd_work work_done(struct hy_ssd_speed *speed)
{
	struct hy_device *device = speed->ssd->device;
	struct hy_ssd_work work = {
		.requests = atomic64_read(&device->writes) + READ_ONCE(device->flushes),
		.blocks = atomic64_read(&device->written) >> HY_BLOCK_SHIFT,
	};
	int cpu;

	for_each_possible_cpu(cpu) {
		work.requests += READ_ONCE(per_cpu_ptr(speed->hits, cpu)->requests);
		work.blocks += READ_ONCE(per_cpu_ptr(speed->hits, cpu)->blocks);
	}
	return work;
}

static bool hit_is_slow(struct hy_ssd_speed *speed, u64 waited)
{
	struct hy_ssd_work work;

	if (waited < LEAST_SLOW_HIT)
		return false;
	work = work_done(speed);
	work.requests -= speed->work_before.requests;
	work.blocks -= speed->work_before.blocks;
	return waited > SLOWER * ((work.requests + 1) * speed->origin_time +
				  (u64)work.blocks * ORIGIN_BLOCK_TIME);
}

static void set_slow(struct hy_ssd_speed *speed, bool slow)
{
	struct hy_ssd *ssd = speed->ssd;

	if (speed->slow == slow)
		return;
	WRITE_ONCE(speed->slow, slow);
	if (slow)
		queue_delayed_work(speed->queue, &speed->probe, PROBE_INTERVAL);
	if (hy_monitor_may_log(ssd->monitor, HY_TOPIC_SLOW))
		hy_warn(ssd->monitor, "the cache device %pg is %s", ssd->device->bdev,
			slow ? "slower than the origin: passing it by" : "no longer slow");
}

static void forgive(struct hy_ssd_speed *speed, u64 time)
{
	speed->delay -= min(speed->delay, time);
}

/* A hit that has not @ended can only be found slow.  It is judged again later. */
static void judge_hit(struct hy_ssd_speed *speed, bool ended)
{
	u64 now = ktime_get_ns(), waited = now - speed->hit.began;
	u64 unjudged = now - speed->judged_at, slow_time = min(waited, unjudged);
	bool awake = speed->origin_read_at && now - speed->origin_read_at < SURELY_AWAKE;
	bool was_slow = speed->slow;

	if (hit_is_slow(speed, waited)) {
		u64 most = div64_u64(waited, SLOWER * speed->origin_time);

		forgive(speed, (unjudged - slow_time) / IDLE_SHARE);
		speed->delay = min(speed->delay + slow_time, WAKING_DELAY);
		if (ended || most > speed->most_diverted)
			WRITE_ONCE(speed->most_diverted, min_t(u64, most, MAX_DIVERTED));
		if (speed->running && speed->delay >= (awake ? SLOW_DELAY : WAKING_DELAY))
			set_slow(speed, true);
	} else if (ended) {
		forgive(speed, speed->delay / FORGIVEN_SHARE + unjudged);
		if (!speed->delay)
			set_slow(speed, false);
	} else {
		return;
	}
	if (was_slow)
		hy_count(speed->ssd->monitor, HY_CACHE_SLOW_US, div_u64(unjudged, NSEC_PER_USEC));
	speed->judged_at = now;
}

/* Returns whether @read is being timed now.  An SSD that hangs would never end the last one. */
static bool time_hit(struct hy_ssd_speed *speed, const void *read, hy_place_t place)
{
	unsigned long flags;
	bool idle;

	spin_lock_irqsave(&speed->lock, flags);
	WRITE_ONCE(speed->hit.looked_at, jiffies);
	idle = !speed->hit.read;
	if (idle) {
		WRITE_ONCE(speed->hit.read, read);
		WRITE_ONCE(speed->probe_place, place);
		speed->hit.began = ktime_get_ns();
		speed->work_before = work_done(speed);
	} else {
		judge_hit(speed, false);
	}
	spin_unlock_irqrestore(&speed->lock, flags);
	return idle;
}

void hy_ssd_speed_begin_hit(struct hy_ssd_speed *speed, const void *read, hy_place_t place)
{
	if (unlikely(is_due(&speed->hit)))
		time_hit(speed, read, place);
}

void hy_ssd_speed_end_hit(struct hy_ssd_speed *speed, const void *read, unsigned int blocks)
{
	unsigned long flags;

	if (unlikely(READ_ONCE(speed->hit.read) == read)) {
		spin_lock_irqsave(&speed->lock, flags);
		judge_hit(speed, true);
		WRITE_ONCE(speed->hit.read, NULL);
		spin_unlock_irqrestore(&speed->lock, flags);
	}
	this_cpu_add(speed->hits->requests, 1);
	this_cpu_add(speed->hits->blocks, blocks);
}

void hy_ssd_speed_begin_miss(struct hy_ssd_speed *speed, const void *read)
{
	unsigned long flags;

	if (!is_due(&speed->miss))
		return;
	spin_lock_irqsave(&speed->lock, flags);
	WRITE_ONCE(speed->miss.looked_at, jiffies);
	if (!speed->miss.read) {
		WRITE_ONCE(speed->miss.read, read);
		speed->miss.began = ktime_get_ns();
		speed->queued_before = atomic_read(&speed->diverted);
	}
	spin_unlock_irqrestore(&speed->lock, flags);
}

/*
 * The queue that we have made at the origin is divided out, and any other load on it is not.  One
 * read can only raise the average so far, because it may have waited for a spin-up.
 */
void hy_ssd_speed_end_miss(struct hy_ssd_speed *speed, const void *read)
{
	unsigned long flags;
	u64 time;

	if (READ_ONCE(speed->miss.read) != read)
		return;
	spin_lock_irqsave(&speed->lock, flags);
	speed->origin_read_at = ktime_get_ns();
	time = div_u64(speed->origin_read_at - speed->miss.began, speed->queued_before ?: 1);
	time = clamp_t(u64, time, LEAST_ORIGIN_TIME, SMOOTHING * speed->origin_time);
	speed->origin_time += time / SMOOTHING - speed->origin_time / SMOOTHING;
	WRITE_ONCE(speed->miss.read, NULL);
	spin_unlock_irqrestore(&speed->lock, flags);
}

bool hy_ssd_speed_divert(struct hy_ssd_speed *speed)
{
	if (atomic_inc_return(&speed->diverted) <= READ_ONCE(speed->most_diverted))
		return true;
	hy_ssd_speed_end_diversion(speed);
	return false;
}

/* It reads where a hit has, because a drive answers at once for a place that holds nothing. */
static void probe(struct work_struct *work)
{
	struct hy_ssd_speed *speed = container_of(work, struct hy_ssd_speed, probe.work);
	hy_place_t place = READ_ONCE(speed->probe_place);
	void *data = hy_memory_alloc(HY_GFP_OPTIONAL);
	struct hy_ssd *ssd = speed->ssd;

	if (data && hy_ssd_works(ssd) && time_hit(speed, work, place)) {
		hy_transfer_read_once(ssd->device, hy_place_nr(place) << HY_BLOCK_SHIFT, data,
				      HY_BLOCK_SIZE);
		hy_ssd_speed_end_hit(speed, work, 1);
	}
	hy_memory_free(data);

	spin_lock_irq(&speed->lock);
	if (!hy_ssd_works(ssd))
		WRITE_ONCE(speed->slow, false);
	if (speed->slow)
		queue_delayed_work(speed->queue, &speed->probe, PROBE_INTERVAL);
	spin_unlock_irq(&speed->lock);
}

int hy_ssd_speed_init(struct hy_ssd_speed *speed, struct hy_ssd *ssd,
		      struct workqueue_struct *queue)
{
	speed->ssd = ssd;
	speed->queue = queue;
	speed->origin_time = USUAL_ORIGIN_TIME;
	speed->hit.looked_at = jiffies - SAMPLE_INTERVAL;
	speed->miss.looked_at = speed->hit.looked_at;
	spin_lock_init(&speed->lock);
	INIT_DELAYED_WORK(&speed->probe, probe);
	speed->hits = alloc_percpu(struct hy_ssd_work);
	return speed->hits ? 0 : -ENOMEM;
}

void hy_ssd_speed_exit(struct hy_ssd_speed *speed)
{
	free_percpu(speed->hits);
}

void hy_ssd_speed_start(struct hy_ssd_speed *speed)
{
	spin_lock_irq(&speed->lock);
	speed->running = true;
	spin_unlock_irq(&speed->lock);
}

void hy_ssd_speed_halt(struct hy_ssd_speed *speed, bool wait)
{
	spin_lock_irq(&speed->lock);
	speed->running = false;
	WRITE_ONCE(speed->slow, false);
	spin_unlock_irq(&speed->lock);
	if (wait)
		cancel_delayed_work_sync(&speed->probe);
}
