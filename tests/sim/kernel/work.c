// SPDX-License-Identifier: GPL-2.0
/*
 * Work queues.  Each item gets a thread of its own, except under memory pressure:
 * then a queue has only its rescuer, which is all that the kernel promises.
 */
#include "memory.h"
#include "work.h"

#define MAX_ACTIVE 64

struct workqueue_struct {
	struct list_head waiting;
	unsigned int flags, nr_active, max_active, nr_delayed;
};

/* An item may free itself, so its address is only ever compared. */
struct execution {
	struct list_head list;
	struct workqueue_struct *queue;
	struct work_struct *work;
	work_func_t func;
	u64 ticket;
};

static struct workqueue_struct system_queue = {
	.waiting = LIST_HEAD_INIT(system_queue.waiting),
	.max_active = MAX_ACTIVE,
};

struct workqueue_struct *const system_wq = &system_queue;

static LIST_HEAD(executions);
static u64 last_ticket;

struct workqueue_struct *alloc_workqueue(const char *format, unsigned int flags,
					 int max_active, ...)
{
	struct workqueue_struct *queue = kzalloc(sizeof(*queue), GFP_KERNEL);

	if (queue) {
		INIT_LIST_HEAD(&queue->waiting);
		queue->flags = flags;
		queue->max_active = max_active ?: MAX_ACTIVE;
	}
	return queue;
}

/* In another queue it is an earlier item at the same address, whose end would not start this. */
static bool is_running(const struct work_struct *work)
{
	struct execution *execution;

	list_for_each_entry(execution, &executions, list)
		if (execution->work == work && execution->func == work->func &&
		    execution->queue == work->queue)
			return true;
	return false;
}

static struct work_struct *next_work(struct workqueue_struct *queue)
{
	struct work_struct *work;

	list_for_each_entry(work, &queue->waiting, list)
		if (!is_running(work))
			return work;
	return NULL;
}

static void start_worker(struct workqueue_struct *queue);

static void worker(void *argument)
{
	struct execution execution = { .queue = argument };

	current->flags = execution.queue->flags & WQ_MEM_RECLAIM ? PF_SIM_RECLAIM : 0;
	while ((execution.work = next_work(execution.queue))) {
		list_del(&execution.work->list);
		execution.work->pending = false;
		execution.func = execution.work->func;
		execution.ticket = execution.work->ticket;
		list_add(&execution.list, &executions);
		start_worker(execution.queue);

		execution.func(execution.work);
		if (current->locks || current->irqs_off)
			sim_fail("a work item ended with a lock held");
		list_del(&execution.list);
		sim_wake(&executions);
	}
	execution.queue->nr_active--;
	sim_wake(&executions);
}

static void start_worker(struct workqueue_struct *queue)
{
	if (queue->nr_active < (sim_memory.pressure ? 1 : queue->max_active) && next_work(queue)) {
		queue->nr_active++;
		sim_spawn("worker", worker, queue);
	}
}

static void enqueue(struct work_struct *work)
{
	work->ticket = ++last_ticket;
	list_add_tail(&work->list, &work->queue->waiting);
	start_worker(work->queue);
}

static bool claim(struct workqueue_struct *queue, struct work_struct *work)
{
	sim_assert(queue && work->func);
	if (work->pending || work->cancelling)
		return false;
	work->pending = true;
	work->queue = queue;
	return true;
}

bool queue_work(struct workqueue_struct *queue, struct work_struct *work)
{
	bool queued;

	sim_preempt();
	queued = claim(queue, work);
	if (queued)
		enqueue(work);
	sim_preempt();
	return queued;
}

static void delay_over(struct sim_timer *timer)
{
	struct delayed_work *work = container_of(timer, struct delayed_work, timer);

	work->work.queue->nr_delayed--;
	enqueue(&work->work);
}

static bool queue_after(struct workqueue_struct *queue, struct delayed_work *work,
			unsigned long delay)
{
	if (!claim(queue, &work->work))
		return false;
	queue->nr_delayed++;
	if (delay)
		sim_timer_arm(&work->timer, min(delay, 1UL << 32) * SIM_JIFFY, delay_over);
	else
		delay_over(&work->timer);
	return true;
}

bool queue_delayed_work(struct workqueue_struct *queue, struct delayed_work *work,
			unsigned long delay)
{
	sim_preempt();
	return queue_after(queue, work, delay);
}

static bool withdraw(struct work_struct *work, struct sim_timer *timer)
{
	if (!work->pending)
		return false;
	if (timer && sim_timer_cancel(timer))
		work->queue->nr_delayed--;
	else
		list_del(&work->list);
	work->pending = false;
	sim_wake(&executions);
	return true;
}

bool mod_delayed_work(struct workqueue_struct *queue, struct delayed_work *work,
		      unsigned long delay)
{
	bool was_pending;

	sim_preempt();
	was_pending = withdraw(&work->work, &work->timer);
	queue_after(queue, work, delay);
	return was_pending;
}

static bool cancel(struct work_struct *work, struct sim_timer *timer)
{
	bool was_pending;

	might_sleep();
	was_pending = withdraw(work, timer);
	while (is_running(work)) {
		work->cancelling = true;
		sim_block(&executions, SIM_FOREVER);
	}
	work->cancelling = false;
	return was_pending;
}

bool cancel_work_sync(struct work_struct *work)
{
	return cancel(work, NULL);
}

bool cancel_delayed_work_sync(struct delayed_work *work)
{
	return cancel(&work->work, &work->timer);
}

/* Is any item of @queue up to @ticket unfinished?  With @only, just that one counts. */
static bool is_busy(struct workqueue_struct *queue, const struct work_struct *only, u64 ticket)
{
	struct execution *execution;
	struct work_struct *work;

	list_for_each_entry(work, &queue->waiting, list)
		if (work->ticket <= ticket && (!only || work == only))
			return true;
	list_for_each_entry(execution, &executions, list)
		if (execution->queue == queue && execution->ticket <= ticket &&
		    (!only || execution->work == only))
			return true;
	return false;
}

static void flush(struct workqueue_struct *queue, const struct work_struct *only)
{
	u64 ticket = last_ticket;

	while (is_busy(queue, only, ticket)) {
		if (current->flags & PF_SIM_RECLAIM && !(queue->flags & WQ_MEM_RECLAIM))
			sim_fail("a WQ_MEM_RECLAIM item waits for a queue without that flag");
		sim_block(&executions, SIM_FOREVER);
	}
}

void flush_work(struct work_struct *work)
{
	might_sleep();
	if (work->queue)
		flush(work->queue, work);
}

void flush_workqueue(struct workqueue_struct *queue)
{
	might_sleep();
	flush(queue, NULL);
}

void drain_workqueue(struct workqueue_struct *queue)
{
	might_sleep();
	while (queue->nr_active)
		sim_block(&executions, SIM_FOREVER);
}

void destroy_workqueue(struct workqueue_struct *queue)
{
	drain_workqueue(queue);
	if (queue->nr_delayed)
		sim_fail("a work queue is destroyed with a delayed item pending");
	kfree(queue);
}
