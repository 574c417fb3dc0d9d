// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/stat.h>
#include <linux/slab.h>

#include "volume/buffered/commit-thread.h"

/* The wait for other writers ends at a gap of this length between two of them, or after this. */
#define GATHER_GAP_NS		(150 * NSEC_PER_USEC)
#define MOST_GATHER_NS		NSEC_PER_MSEC

/* After waiting in vain, we do not hope for more company for so many commits. */
#define COMMITS_OF_DOUBT	32

/* After so many overlapping commits, others get a turn at commit_lock. */
#define MOST_IN_A_ROW		16

static bool has_work(struct hy_commit_thread *thread, unsigned int requests)
{
	return READ_ONCE(thread->nr_requests) >= requests || READ_ONCE(thread->nr_due);
}

/* Tells the work item that there is more to do. */
static void hand_over(struct hy_commit_thread *thread)
{
	lockdep_assert_held(&thread->lock);
	if (!thread->working)
		queue_work(thread->queue, &thread->work);
	else if (thread->wake_at && has_work(thread, thread->wake_at))
		wake_up(&thread->buffer->log.ring.wait);
	thread->working = true;
}

void hy_commit_order_init(struct hy_commit_order *order, struct hy_epochs *epochs)
{
	order->epochs = epochs;
	INIT_LIST_HEAD(&order->list);
	INIT_LIST_HEAD(&order->requests);
}

void hy_commit_thread_order(struct hy_commit_thread *thread, struct hy_commit_order *order,
			    struct hy_request *request, u64 due_epoch)
{
	spin_lock(&thread->lock);
	if (request) {
		list_add_tail(&request->list, &order->requests);
		order->nr_requests++;
		WRITE_ONCE(thread->nr_requests, thread->nr_requests + 1);
	}
	WRITE_ONCE(thread->nr_due, thread->nr_due + (due_epoch && !order->due_epoch));
	order->due_epoch = max(order->due_epoch, due_epoch);
	if (list_empty(&order->list))
		list_add_tail(&order->list, &thread->orders);
	hand_over(thread);
	spin_unlock(&thread->lock);
}

static void remove_order(struct hy_commit_thread *thread, struct hy_commit_order *order)
{
	lockdep_assert_held(&thread->lock);
	WRITE_ONCE(thread->nr_requests, thread->nr_requests - order->nr_requests);
	WRITE_ONCE(thread->nr_due, thread->nr_due - !!order->due_epoch);
	order->nr_requests = 0;
	order->due_epoch = 0;
	list_del_init(&order->list);
}

void hy_commit_thread_cancel(struct hy_commit_thread *thread, struct hy_commit_order *order)
{
	lockdep_assert_held(&thread->buffer->log.commit_lock);
	spin_lock(&thread->lock);
	WARN_ON_ONCE(order->nr_requests);
	remove_order(thread, order);
	spin_unlock(&thread->lock);
}

static void wake_me_at(struct hy_commit_thread *thread, unsigned int requests)
{
	spin_lock(&thread->lock);
	thread->wake_at = requests;
	spin_unlock(&thread->lock);
}

/*
 * Writers that shared the last commit are likely to come back soon.  Waiting for them is free while
 * they keep this CPU busy.  If the device has to flush, it is also worth a part of a commit's time.
 */
static void gather(struct hy_commit_thread *thread)
{
	struct hy_ring *ring = &thread->buffer->log.ring;
	u64 began, waited = 0, worth = 0;
	unsigned int seen = 0;

	if (has_work(thread, thread->company) || thread->buffer->log.pmem)
		return;
	if (bdev_write_cache(ring->member->device.bdev))
		worth = thread->commit_ns / 2;

	began = ktime_get_ns();
	wake_me_at(thread, thread->company);
	while (READ_ONCE(thread->nr_requests) > seen && waited < MOST_GATHER_NS &&
	       (waited < worth || !single_task_running())) {
		seen = READ_ONCE(thread->nr_requests);
		if (!wait_event_hrtimeout(ring->wait, has_work(thread, thread->company),
					  ns_to_ktime(GATHER_GAP_NS)))
			break;
		waited = ktime_get_ns() - began;
	}
	wake_me_at(thread, 0);
}

/* All the requests of the oldest order share one commit.  Returns how many those are. */
static unsigned int send_oldest(struct hy_commit_thread *thread)
{
	struct hy_commit_order *order;
	LIST_HEAD(requests);
	unsigned int nr;
	u64 due_epoch;

	spin_lock(&thread->lock);
	order = list_first_entry(&thread->orders, struct hy_commit_order, list);
	due_epoch = order->due_epoch;
	nr = order->nr_requests;
	list_splice_init(&order->requests, &requests);
	remove_order(thread, order);
	spin_unlock(&thread->lock);

	/* A flush may have committed the due epoch since, and the next must not be ended early. */
	if (nr || due_epoch == order->epochs->number)
		hy_commits_send(&thread->commits, order->epochs, &requests);
	return nr;
}

/* Sends the orders that are waiting now, as far as there are flights.  Returns their requests. */
static unsigned int send_next(struct hy_commit_thread *thread)
{
	unsigned int orders = 0, served = 0;
	struct hy_commit_order *order;

	/* Only the holder of commit_lock removes an order. */
	spin_lock(&thread->lock);
	list_for_each_entry(order, &thread->orders, list)
		orders++;
	spin_unlock(&thread->lock);

	while (orders-- && hy_commits_in_flight(&thread->commits) < HY_MAX_FLIGHTS)
		served += send_oldest(thread);
	return served;
}

/* Waits until the oldest commit can land or there is more to send.  Returns true for the latter. */
static bool comes_first(struct hy_commit_thread *thread)
{
	struct hy_log *log = &thread->buffer->log;
	unsigned int requests = single_task_running() ? 1 : UINT_MAX;

	if (hy_commits_in_flight(&thread->commits) == HY_MAX_FLIGHTS || hy_log_can_land(log))
		return false;

	wake_me_at(thread, requests);
	wait_event(log->ring.wait, hy_log_can_land(log) || has_work(thread, requests));
	wake_me_at(thread, 0);
	return !hy_log_can_land(log);
}

/*
 * If a commit is quicker than a writer, nobody comes meanwhile, however many are waiting for the
 * CPU.  So if that is @busy, we expect one more.  It may be busy with something else, though.
 */
static void expect_company(struct hy_commit_thread *thread, unsigned int served, bool busy)
{
	if (served < thread->company)
		thread->doubt = COMMITS_OF_DOUBT;
	else if (thread->doubt)
		thread->doubt--;
	thread->company = served + READ_ONCE(thread->nr_requests);
	if (thread->company == served && busy && !thread->doubt)
		thread->company++;
}

static void commit_all(struct hy_commit_thread *thread)
{
	struct hy_commits *commits = &thread->commits;
	u64 began = ktime_get_ns();
	unsigned int served, sent = 1;
	bool busy = false;

	mutex_lock(&thread->buffer->log.commit_lock);
	served = send_next(thread);
	while (hy_commits_in_flight(commits)) {
		if (sent < MOST_IN_A_ROW && comes_first(thread)) {
			send_next(thread);
			sent++;
			continue;
		}
		busy = !single_task_running();
		hy_commits_land(commits);
	}
	expect_company(thread, served, busy);
	mutex_unlock(&thread->buffer->log.commit_lock);
	thread->commit_ns = ktime_get_ns() - began;
}

static void do_work(struct work_struct *work)
{
	struct hy_commit_thread *thread = container_of(work, struct hy_commit_thread, work);

	gather(thread);
	commit_all(thread);

	spin_lock(&thread->lock);
	thread->working = false;
	if (has_work(thread, 1))
		hand_over(thread);
	spin_unlock(&thread->lock);
}

struct hy_commit_thread *hy_commit_thread_create(struct hy_buffer *buffer)
{
	struct hy_commit_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL);

	if (!thread)
		return NULL;

	thread->buffer = buffer;
	hy_commits_init(&thread->commits, buffer);
	spin_lock_init(&thread->lock);
	INIT_LIST_HEAD(&thread->orders);
	INIT_WORK(&thread->work, do_work);
	thread->queue = hy_monitor_alloc_queue(buffer->monitor, "commit",
					       WQ_HIGHPRI | WQ_CPU_INTENSIVE);
	if (thread->queue)
		return thread;
	kfree(thread);
	return NULL;
}

void hy_commit_thread_destroy(struct hy_commit_thread *thread)
{
	destroy_workqueue(thread->queue);
	kfree(thread);
}
