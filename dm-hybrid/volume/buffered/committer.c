// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/stat.h>

#include "volume/buffered/committer.h"

/* The wait for other writers ends at a gap of this length between two of them, or after this. */
#define GATHER_GAP_NS		(150 * NSEC_PER_USEC)
#define MOST_GATHER_NS		NSEC_PER_MSEC

/* After waiting in vain, we do not hope for more company for so many commits. */
#define COMMITS_OF_DOUBT	32

/* After so many overlapping commits, others get a turn at commit_lock. */
#define MOST_IN_A_ROW		16

/* The log has failed, so a commit is durable only once the buffer is empty. */
static int wait_until_gone(struct hy_committer *committer)
{
	return hy_room_wait_while_leaving(committer->room) == -ENODEV ? 0 : -EIO;
}

int hy_commit(struct hy_committer *committer)
{
	int r;

	mutex_lock(&committer->buffer->log.commit_lock);
	r = hy_commit_locked(committer);
	mutex_unlock(&committer->buffer->log.commit_lock);
	return r ? wait_until_gone(committer) : 0;
}

static bool has_work(struct hy_committer *committer, unsigned int requests)
{
	return READ_ONCE(committer->nr_requests) >= requests || READ_ONCE(committer->due_epoch);
}

/* Tells the work item that there is more to do. */
static void hand_over(struct hy_committer *committer)
{
	lockdep_assert_held(&committer->lock);
	if (!committer->working)
		queue_work(committer->queue, &committer->work);
	else if (committer->wake_at && has_work(committer, committer->wake_at))
		wake_up(&committer->buffer->log.ring.wait);
	committer->working = true;
}

void hy_commit_soon(struct hy_committer *committer, u64 epoch)
{
	hy_count(committer->buffer->monitor, HY_FORCED_COMMITS, 1);
	spin_lock(&committer->lock);
	WRITE_ONCE(committer->due_epoch, max(committer->due_epoch, epoch));
	hand_over(committer);
	spin_unlock(&committer->lock);
}

void hy_commit_forced(struct hy_committer *committer, u64 epoch)
{
	hy_commit_soon(committer, epoch);
	wait_event_idle(committer->room->wait, READ_ONCE(committer->epochs->number) != epoch);
}

/* The holder of commit_lock may be waiting for I/O, which the map function must not do. */
static bool commit_at_once(struct hy_committer *committer)
{
	struct hy_log *log = &committer->buffer->log;
	int r;

	if ((!log->pmem && atomic64_read(&committer->epochs->since) != HY_NEVER) ||
	    !mutex_trylock(&log->commit_lock))
		return false;
	r = hy_commits_make(&committer->commits, false);
	mutex_unlock(&log->commit_lock);
	return !r;
}

void hy_commit_request(struct hy_committer *committer, struct hy_request *request)
{
	if (commit_at_once(committer)) {
		hy_request_put(request, BLK_STS_OK);
		return;
	}

	spin_lock(&committer->lock);
	list_add_tail(&request->list, &committer->requests);
	WRITE_ONCE(committer->nr_requests, committer->nr_requests + 1);
	hand_over(committer);
	spin_unlock(&committer->lock);
}

static void wake_me_at(struct hy_committer *committer, unsigned int requests)
{
	spin_lock(&committer->lock);
	committer->wake_at = requests;
	spin_unlock(&committer->lock);
}

/*
 * Writers that shared the last commit are likely to come back soon.  Waiting for them is free while
 * they keep this CPU busy.  If the device has to flush, it is also worth a part of a commit's time.
 */
static void gather(struct hy_committer *committer)
{
	struct hy_ring *ring = &committer->buffer->log.ring;
	u64 began, waited = 0, worth = 0;
	unsigned int seen = 0;

	if (has_work(committer, committer->company) || committer->buffer->log.pmem)
		return;
	if (bdev_write_cache(ring->member->device.bdev))
		worth = committer->commit_ns / 2;

	began = ktime_get_ns();
	wake_me_at(committer, committer->company);
	while (READ_ONCE(committer->nr_requests) > seen && waited < MOST_GATHER_NS &&
	       (waited < worth || !single_task_running())) {
		seen = READ_ONCE(committer->nr_requests);
		if (!wait_event_hrtimeout(ring->wait, has_work(committer, committer->company),
					  ns_to_ktime(GATHER_GAP_NS)))
			break;
		waited = ktime_get_ns() - began;
	}
	wake_me_at(committer, 0);
}

/* All the requests that are waiting share one commit.  Returns how many those are. */
static unsigned int send_next(struct hy_committer *committer)
{
	LIST_HEAD(requests);
	unsigned int nr;
	u64 due_epoch;

	spin_lock(&committer->lock);
	due_epoch = committer->due_epoch;
	nr = committer->nr_requests;
	WRITE_ONCE(committer->due_epoch, 0);
	WRITE_ONCE(committer->nr_requests, 0);
	list_splice_init(&committer->requests, &requests);
	spin_unlock(&committer->lock);

	/* A flush may have committed the due epoch since, and the next must not be ended early. */
	if (nr || due_epoch == committer->epochs->number)
		hy_commits_send(&committer->commits, &requests);
	return nr;
}

/* Waits until the oldest commit can land or there is more to send.  Returns true for the latter. */
static bool comes_first(struct hy_committer *committer)
{
	struct hy_log *log = &committer->buffer->log;
	unsigned int requests = single_task_running() ? 1 : UINT_MAX;

	if (hy_commits_in_flight(&committer->commits) == HY_MAX_FLIGHTS || hy_log_can_land(log))
		return false;

	wake_me_at(committer, requests);
	wait_event(log->ring.wait, hy_log_can_land(log) || has_work(committer, requests));
	wake_me_at(committer, 0);
	return !hy_log_can_land(log);
}

/*
 * If a commit is quicker than a writer, nobody comes meanwhile, however many are waiting for the
 * CPU.  So if that is @busy, we expect one more.  It may be busy with something else, though.
 */
static void expect_company(struct hy_committer *committer, unsigned int served, bool busy)
{
	if (served < committer->company)
		committer->doubt = COMMITS_OF_DOUBT;
	else if (committer->doubt)
		committer->doubt--;
	committer->company = served + READ_ONCE(committer->nr_requests);
	if (committer->company == served && busy && !committer->doubt)
		committer->company++;
}

static void commit_all(struct hy_committer *committer, struct list_head *unlogged)
{
	struct hy_commits *commits = &committer->commits;
	u64 began = ktime_get_ns();
	unsigned int served, sent = 1;
	bool busy = false;

	mutex_lock(&committer->buffer->log.commit_lock);
	served = send_next(committer);
	while (hy_commits_in_flight(commits)) {
		if (sent < MOST_IN_A_ROW && comes_first(committer)) {
			send_next(committer);
			sent++;
			continue;
		}
		busy = !single_task_running();
		hy_commits_land(commits);
	}
	expect_company(committer, served, busy);
	list_splice_init(&commits->unlogged, unlogged);
	mutex_unlock(&committer->buffer->log.commit_lock);
	committer->commit_ns = ktime_get_ns() - began;
}

static void do_work(struct work_struct *work)
{
	struct hy_committer *committer = container_of(work, struct hy_committer, work);
	struct hy_request *request, *next;
	LIST_HEAD(unlogged);

	gather(committer);
	commit_all(committer, &unlogged);

	if (!list_empty(&unlogged)) {
		blk_status_t status = hy_room_status(committer->room, wait_until_gone(committer));

		list_for_each_entry_safe(request, next, &unlogged, list)
			hy_request_put(request, status);
	}

	spin_lock(&committer->lock);
	committer->working = false;
	if (has_work(committer, 1))
		hand_over(committer);
	spin_unlock(&committer->lock);
}

int hy_committer_init(struct hy_committer *committer, struct hy_epochs *epochs)
{
	committer->buffer = epochs->buffer;
	committer->epochs = epochs;
	committer->room = epochs->room;
	hy_commits_init(&committer->commits, epochs);
	spin_lock_init(&committer->lock);
	INIT_LIST_HEAD(&committer->requests);
	INIT_WORK(&committer->work, do_work);
	committer->queue = hy_monitor_alloc_queue(epochs->buffer->monitor, "commit",
						  WQ_HIGHPRI | WQ_CPU_INTENSIVE);
	return committer->queue ? 0 : -ENOMEM;
}

void hy_committer_exit(struct hy_committer *committer)
{
	if (committer->queue)
		destroy_workqueue(committer->queue);
}
