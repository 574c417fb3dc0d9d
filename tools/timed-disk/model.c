// SPDX-License-Identifier: GPL-2.0
/* When a hard disk or an SSD would answer. */

#include <linux/math.h>
#include <linux/math64.h>

#include "timed-disk.h"

#define HDD_TURN_NS		(60 * NSEC_PER_SEC / 7200)
#define HDD_SETTLE_NS		(700 * NSEC_PER_USEC)
#define HDD_FULL_SEEK_NS	(14 * NSEC_PER_MSEC)
#define HDD_NS_PER_BYTE		5	/* 200 MB/s */

#define SSD_READ_NS		(80 * NSEC_PER_USEC)
#define SSD_WRITE_NS		(90 * NSEC_PER_USEC)
#define SSD_FLUSH_NS		(500 * NSEC_PER_USEC)
#define SSD_BYTES_PER_US	550

static u64 place_of(struct timed_command *cmd)
{
	return (u64)blk_rq_pos(blk_mq_rq_from_pdu(cmd)) << SECTOR_SHIFT;
}

static void answer_at(struct timed_model *model, struct timed_command *cmd, u64 start, u64 end)
{
	if (end > model->idle_at) {
		model->counters.busy_ns += end - max(start, model->idle_at);
		model->idle_at = end;
	}
	hrtimer_start(&cmd->timer, ns_to_ktime(end), HRTIMER_MODE_ABS);
}

static u64 hdd_seek_ns(const struct timed_model *model, u64 place)
{
	u64 distance = max(place, model->head) - min(place, model->head);
	/* The share of the platter in 32 fractional bits, so that its root has 16. */
	u64 share = mul_u64_u64_div_u64(distance, BIT_ULL(32), model->capacity);

	return HDD_SETTLE_NS + (HDD_FULL_SEEK_NS * (u64)int_sqrt64(share) >> 16);
}

/* The time until the platter, as it stands at @when, brings @place to the head. */
static u64 hdd_rotation_ns(u64 place, u64 when)
{
	u64 wanted = place * HDD_NS_PER_BYTE % HDD_TURN_NS;

	return (wanted + HDD_TURN_NS - when % HDD_TURN_NS) % HDD_TURN_NS;
}

/* The time to get to @place; any value from @limit up, if it is no less than that. */
static u64 hdd_reach_ns(const struct timed_model *model, u64 place, u64 now, u64 limit)
{
	u64 seek;

	if (place >= model->head && (place - model->head) * HDD_NS_PER_BYTE < HDD_TURN_NS)
		return (place - model->head) * HDD_NS_PER_BYTE;

	/*
	 * The model runs on the clock that it serves, so its own instructions
	 * count.  Spare the square root for a place that comes by too late anyway.
	 */
	if (HDD_SETTLE_NS + hdd_rotation_ns(place, now + HDD_SETTLE_NS) >= limit)
		return limit;

	seek = hdd_seek_ns(model, place);
	return seek + hdd_rotation_ns(place, now + seek);
}

static void hdd_serve_nearest(struct timed_model *model, u64 now)
{
	struct timed_command *cmd, *nearest = NULL;
	u64 best = U64_MAX, bytes;

	list_for_each_entry(cmd, &model->waiting, link) {
		u64 reach = hdd_reach_ns(model, place_of(cmd), now, best);

		if (reach < best) {
			best = reach;
			nearest = cmd;
		}
	}

	model->serving = nearest;
	if (!nearest)
		return;

	list_del(&nearest->link);
	bytes = blk_rq_bytes(blk_mq_rq_from_pdu(nearest));
	model->head = place_of(nearest) + bytes;
	answer_at(model, nearest, now, now + best + bytes * HDD_NS_PER_BYTE);
}

/* A flush waits for all commands before it, and holds up all that follow. */
static void ssd_flush(struct timed_model *model, struct timed_command *cmd, u64 now)
{
	u64 start = max(now, model->idle_at);

	memset64(model->channel_free_at, start + SSD_FLUSH_NS, TIMED_SSD_CHANNELS);
	answer_at(model, cmd, start, start + SSD_FLUSH_NS);
}

/* A command has a channel to itself, then takes its turn on the one bus. */
static void ssd_transfer(struct timed_model *model, struct timed_command *cmd, u64 now)
{
	struct request *rq = blk_mq_rq_from_pdu(cmd);
	u64 bytes = req_op(rq) == REQ_OP_DISCARD ? 0 : blk_rq_bytes(rq);
	u64 *channel = model->channel_free_at;
	u64 start, ready;
	unsigned int i;

	for (i = 1; i < TIMED_SSD_CHANNELS; i++)
		if (model->channel_free_at[i] < *channel)
			channel = &model->channel_free_at[i];

	start = max(now, *channel);
	ready = start + (req_op(rq) == REQ_OP_READ ? SSD_READ_NS : SSD_WRITE_NS);
	*channel = max(ready, model->bus_free_at) + bytes * NSEC_PER_USEC / SSD_BYTES_PER_US;
	model->bus_free_at = *channel;
	answer_at(model, cmd, start, *channel);
}

static void count(struct timed_counters *counters, struct request *rq)
{
	switch (req_op(rq)) {
	case REQ_OP_READ:
		counters->reads++;
		counters->read_bytes += blk_rq_bytes(rq);
		break;
	case REQ_OP_WRITE:
		counters->writes++;
		counters->written_bytes += blk_rq_bytes(rq);
		break;
	case REQ_OP_FLUSH:
		counters->flushes++;
		break;
	default:
		counters->discards++;
	}
}

void timed_model_submit(struct timed_model *model, struct timed_command *cmd)
{
	struct request *rq = blk_mq_rq_from_pdu(cmd);
	unsigned long flags;

	spin_lock_irqsave(&model->lock, flags);
	count(&model->counters, rq);
	if (model->rotational) {
		list_add_tail(&cmd->link, &model->waiting);
		if (!model->serving)
			hdd_serve_nearest(model, ktime_get_ns());
	} else if (req_op(rq) == REQ_OP_FLUSH) {
		ssd_flush(model, cmd, ktime_get_ns());
	} else {
		ssd_transfer(model, cmd, ktime_get_ns());
	}
	spin_unlock_irqrestore(&model->lock, flags);
}

static enum hrtimer_restart answer(struct hrtimer *timer)
{
	struct timed_command *cmd = container_of(timer, struct timed_command, timer);
	struct timed_model *model = &timed_disk_of(cmd)->model;
	unsigned long flags;

	if (model->rotational) {
		/* A disk goes on with its queue at once, however late the interrupt is. */
		spin_lock_irqsave(&model->lock, flags);
		hdd_serve_nearest(model, model->idle_at);
		spin_unlock_irqrestore(&model->lock, flags);
	}
	timed_command_put(cmd);
	return HRTIMER_NORESTART;
}

void timed_model_init_command(struct timed_command *cmd)
{
	hrtimer_setup(&cmd->timer, answer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
}

void timed_model_init(struct timed_model *model, bool rotational, u64 capacity)
{
	model->rotational = rotational;
	model->capacity = capacity;
	spin_lock_init(&model->lock);
	INIT_LIST_HEAD(&model->waiting);
}
