// SPDX-License-Identifier: GPL-2.0
/*
 * When a hard disk would answer.
 *
 * The arm chooses its next move each time that it falls free, at model.idle_at.
 * While no command waits for that choice there is no timer: the moves that empty
 * the write cache are made up for when somebody next looks.
 */

#include <linux/math.h>
#include <linux/math64.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "model.h"
#include "write-cache.h"

#define TURN_NS			(60 * NSEC_PER_SEC / 7200)
#define SETTLE_NS		(700 * NSEC_PER_USEC)
#define FULL_SEEK_NS		(14 * NSEC_PER_MSEC)
#define PLATTER_NS_PER_BYTE	5	/* 200 MB/s */
#define SPIN_UP_NS		(8 * NSEC_PER_SEC)

#define COMMAND_NS		(30 * NSEC_PER_USEC)
#define BUS_BYTES_PER_US	550

/* Writing back, it takes the nearest of so many runs ahead, and so much of that run. */
#define LOOK_AHEAD		16U
#define WRITE_BACK_BYTES	SZ_1M

/* While the cache is full, writing back and reading take turns of this length. */
#define SPELL_NS		(25 * NSEC_PER_MSEC)

struct hdd {
	struct timed_model model;
	struct list_head arrived;	/* in order; waiting for room, or for a flush's turn */
	struct list_head queued;	/* waiting for the arm */
	struct hrtimer next_move;
	u64 head;
	u64 open_at;			/* a flush or a spin-up takes no command before this */
	u64 bus_free_at;
	u64 spell_ends;			/* of writing back */
	u64 wakes;
	struct write_cache cache;
};

static struct hdd *hdd_of(struct timed_model *model)
{
	return container_of(model, struct hdd, model);
}

static u64 seek_ns(const struct hdd *hdd, u64 place)
{
	u64 distance = max(place, hdd->head) - min(place, hdd->head);
	/* The share of the platter in 32 fractional bits, so that its root has 16. */
	u64 share = mul_u64_u64_div_u64(distance, BIT_ULL(32), hdd->model.options.capacity);

	return SETTLE_NS + (FULL_SEEK_NS * (u64)int_sqrt64(share) >> 16);
}

/* The time until the platter, as it stands at @when, brings @place to the head. */
static u64 rotation_ns(u64 place, u64 when)
{
	u64 wanted = place * PLATTER_NS_PER_BYTE % TURN_NS;

	return (wanted + TURN_NS - when % TURN_NS) % TURN_NS;
}

/* The time to get to @place; any value from @limit up, if it is no less than that. */
static u64 reach_ns(const struct hdd *hdd, enum req_op op, u64 place, u64 limit)
{
	u64 now = hdd->model.idle_at, gap = (place - hdd->head) * PLATTER_NS_PER_BYTE, seek;

	/* On this track.  The disk reads ahead, but a write that is late waits for a turn. */
	if (place >= hdd->head && gap < TURN_NS)
		return op == REQ_OP_READ ? gap : rotation_ns(place, now);

	/*
	 * The model runs on the clock that it serves, so its own instructions
	 * count.  Spare the square root for a place that comes by too late anyway.
	 */
	if (SETTLE_NS + rotation_ns(place, now + SETTLE_NS) >= limit)
		return limit;

	seek = seek_ns(hdd, place);
	return seek + rotation_ns(place, now + seek);
}

static void work_for(struct hdd *hdd, u64 ns)
{
	timed_model_work(&hdd->model, hdd->model.idle_at, hdd->model.idle_at + ns);
}

static void transfer(struct hdd *hdd, u64 reach, u64 place, u64 bytes)
{
	hdd->head = place + bytes;
	work_for(hdd, reach + bytes * PLATTER_NS_PER_BYTE);
}

static void serve_nearest(struct hdd *hdd)
{
	struct timed_command *cmd, *nearest = NULL;
	u64 best = U64_MAX;

	list_for_each_entry(cmd, &hdd->queued, link) {
		u64 reach = reach_ns(hdd, cmd->op, cmd->start, best);

		if (reach < best) {
			best = reach;
			nearest = cmd;
		}
	}
	list_del(&nearest->link);
	transfer(hdd, best, nearest->start, nearest->end - nearest->start);
	timed_model_answer(nearest, hdd->model.idle_at);
}

static void write_back(struct hdd *hdd)
{
	struct write_cache *cache = &hdd->cache;
	unsigned int first = write_cache_find(cache, hdd->head), nearest = 0, i;
	u64 best = U64_MAX, place;

	for (i = first; i < first + min(cache->nr_runs, LOOK_AHEAD); i++) {
		unsigned int index = i % cache->nr_runs;
		u64 reach = reach_ns(hdd, REQ_OP_WRITE, cache->runs[index].start, best);

		if (reach < best) {
			best = reach;
			nearest = index;
		}
	}
	place = cache->runs[nearest].start;
	transfer(hdd, best, place, write_cache_take(cache, nearest, WRITE_BACK_BYTES));
}

/* False if there is nothing to do. */
static bool move_arm(struct hdd *hdd)
{
	const struct timed_command *first;
	bool wanted = !list_empty(&hdd->queued);
	u64 now = hdd->model.idle_at;

	first = list_first_entry_or_null(&hdd->arrived, struct timed_command, link);
	if (first && first->op == REQ_OP_WRITE) {
		if (now >= hdd->spell_ends + (wanted ? SPELL_NS : 0))
			hdd->spell_ends = now + SPELL_NS;
		wanted = now >= hdd->spell_ends;
	}

	if (wanted)
		serve_nearest(hdd);
	else if (hdd->cache.nr_runs)
		write_back(hdd);
	else
		return false;
	return true;
}

static void answer_from_cache(struct hdd *hdd, struct timed_command *cmd, u64 now)
{
	list_del(&cmd->link);
	hdd->bus_free_at = max(now + COMMAND_NS, hdd->bus_free_at) +
			   (cmd->end - cmd->start) * NSEC_PER_USEC / BUS_BYTES_PER_US;
	timed_model_answer(cmd, hdd->bus_free_at);
}

/* Nothing can come between, so all of its moves are known at once. */
static void flush(struct hdd *hdd, struct timed_command *cmd)
{
	list_del(&cmd->link);
	while (hdd->cache.nr_runs)
		write_back(hdd);
	work_for(hdd, COMMAND_NS);
	hdd->open_at = hdd->model.idle_at;
	timed_model_answer(cmd, hdd->open_at);
}

/* Reads may pass writes that wait for room.  Nothing passes a flush, which is not queued. */
static void take_arrivals(struct hdd *hdd, u64 now)
{
	struct timed_command *cmd, *next;
	bool full = false;

	if (now < hdd->open_at)
		return;

	list_for_each_entry_safe(cmd, next, &hdd->arrived, link) {
		if (cmd->op == REQ_OP_FLUSH) {
			if (!full && list_empty(&hdd->queued))
				flush(hdd, cmd);
			return;
		}
		if (cmd->op == REQ_OP_WRITE && hdd->cache.capacity) {
			full = full || !write_cache_add(&hdd->cache, cmd->start, cmd->end);
			if (!full)
				answer_from_cache(hdd, cmd, now);
		} else if (write_cache_holds(&hdd->cache, cmd->start, cmd->end)) {
			answer_from_cache(hdd, cmd, now);
		} else {
			list_move_tail(&cmd->link, &hdd->queued);
		}
	}
}

/* A disk goes on with its queue at once, however late the interrupt is. */
static void catch_up(struct hdd *hdd, u64 now)
{
	struct timed_model *model = &hdd->model;

	while (model->idle_at <= now) {
		u64 then = model->idle_at;

		take_arrivals(hdd, then);
		if (model->idle_at == then && !move_arm(hdd))
			break;
	}
}

static void plan_next_move(struct hdd *hdd)
{
	if (!hrtimer_is_queued(&hdd->next_move) &&
	    (!list_empty(&hdd->arrived) || !list_empty(&hdd->queued)))
		hrtimer_start(&hdd->next_move, ns_to_ktime(hdd->model.idle_at), HRTIMER_MODE_ABS);
}

static enum hrtimer_restart next_move(struct hrtimer *timer)
{
	struct hdd *hdd = container_of(timer, struct hdd, next_move);
	unsigned long flags;

	spin_lock_irqsave(&hdd->model.lock, flags);
	catch_up(hdd, ktime_get_ns());
	plan_next_move(hdd);
	spin_unlock_irqrestore(&hdd->model.lock, flags);
	return HRTIMER_NORESTART;
}

static bool is_asleep(const struct timed_model *model, u64 now)
{
	return model->options.sleep_ns && now > model->idle_at + model->options.sleep_ns;
}

static void hdd_submit(struct timed_model *model, struct timed_command *cmd, u64 now)
{
	struct hdd *hdd = hdd_of(model);

	catch_up(hdd, now);
	if (is_asleep(model, now)) {
		/* It emptied its cache before it slept. */
		if (cmd->op == REQ_OP_FLUSH) {
			timed_model_answer(cmd, now + COMMAND_NS);
			return;
		}
		hdd->wakes++;
		hdd->open_at = now + SPIN_UP_NS;
		timed_model_work(model, now, hdd->open_at);
	}
	model->idle_at = max(model->idle_at, now);

	list_add_tail(&cmd->link, &hdd->arrived);
	take_arrivals(hdd, now);
	catch_up(hdd, now);
	plan_next_move(hdd);
}

static int hdd_show(struct timed_model *model, char *buf, u64 now)
{
	struct hdd *hdd = hdd_of(model);

	catch_up(hdd, now);
	return scnprintf(buf, PAGE_SIZE, "cached_bytes=%llu asleep=%d wakes=%llu",
			 hdd->cache.bytes, is_asleep(model, now), hdd->wakes);
}

static struct timed_model *hdd_create(const struct timed_options *options)
{
	struct hdd *hdd = kzalloc(sizeof(*hdd), GFP_KERNEL);

	if (!hdd)
		return NULL;

	INIT_LIST_HEAD(&hdd->arrived);
	INIT_LIST_HEAD(&hdd->queued);
	hrtimer_setup(&hdd->next_move, next_move, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	hdd->cache.capacity = options->cache_bytes;
	return &hdd->model;
}

static void hdd_destroy(struct timed_model *model)
{
	hrtimer_cancel(&hdd_of(model)->next_move);
	kfree(hdd_of(model));
}

const struct timed_kind timed_hdd = {
	.name		= "hdd",
	.rotational	= true,
	.queue_depth	= 32,
	.create		= hdd_create,
	.destroy	= hdd_destroy,
	.submit		= hdd_submit,
	.show		= hdd_show,
};
