// SPDX-License-Identifier: GPL-2.0
#include "volume/cached/intent.h"

/* Long enough for a block's rewrites to share a mark, and too short for the origin to spin down. */
#define GENERATION_AGE		(5 * HZ)

/* It is cheaper to store the mark of a longer range than to look through it. */
#define MAX_LOOKUP_BLOCKS	4096

static bool is_named(struct hy_intent *intent, hy_block_t block, unsigned int count)
{
	unsigned int i;

	if (count > MAX_LOOKUP_BLOCKS || hy_sums_cover(intent->origin, block, count))
		return true;
	for (i = 0; i < count; i++)
		if (hy_stranded_is_cached(&intent->tenant->stranded, hy_block_add(block, i)))
			return true;
	return false;
}

/* Returns the list in which the request has to wait, or NULL. */
static struct list_head *mark(struct hy_intent *intent, struct hy_request *request)
{
	unsigned int count = hy_part_nr_blocks(&request->bio->bi_iter);
	hy_block_t block = hy_part_block(&request->bio->bi_iter);
	enum hy_marking marking;

	marking = hy_marks_begin(&intent->tenant->marks, block, count, &request->generation);
	if (marking == HY_MARK_NO_ROOM)
		return &intent->unmarked;
	if (!READ_ONCE(intent->announced) ||
	    (marking == HY_MARK_IN_MEMORY && is_named(intent, block, count)))
		return &intent->unstored;
	return NULL;
}

static void enqueue(struct hy_intent *intent, struct hy_request *request, struct list_head *list)
{
	spin_lock(&intent->lock);
	list_add_tail(&request->list, list);
	spin_unlock(&intent->lock);
}

bool hy_intent_begin(struct hy_intent *intent, struct hy_request *request, hy_release_fn *release)
{
	struct list_head *list = mark(intent, request);

	if (!list)
		return true;
	WRITE_ONCE(intent->release, release);
	enqueue(intent, request, list);
	queue_work(intent->queue, &intent->release_work);
	return false;
}

static void take_all(struct hy_intent *intent, struct list_head *list, struct list_head *taken)
{
	spin_lock(&intent->lock);
	list_splice_init(list, taken);
	spin_unlock(&intent->lock);
}

static void release_writes(struct work_struct *work)
{
	struct hy_intent *intent = container_of(work, struct hy_intent, release_work);
	struct hy_request *request, *next;
	LIST_HEAD(unmarked);
	LIST_HEAD(unstored);

	take_all(intent, &intent->unmarked, &unmarked);
	list_for_each_entry_safe(request, next, &unmarked, list) {
		struct list_head *list = mark(intent, request);

		if (list)
			enqueue(intent, request, list);
		else
			intent->release(intent, request);
	}

	take_all(intent, &intent->unstored, &unstored);
	if (list_empty(&unstored))
		return;
	if (!READ_ONCE(intent->announced)) {
		hy_seat_begin_marking(hy_tenant_members(intent->tenant), intent->tenant->id);
		WRITE_ONCE(intent->announced, true);
	}
	/* If this fails, the SSD is stranded, and that holds the writes until it has left. */
	hy_marks_store(&intent->tenant->marks);
	list_for_each_entry_safe(request, next, &unstored, list)
		intent->release(intent, request);
}

/* Once no write to the origin can lack a mark, that stays so. */
static bool can_keep_sums(struct hy_intent *intent)
{
	return !READ_ONCE(intent->tenant->buffered) &&
	       !hy_tenant_count(intent->tenant, HY_CELLS_DIRTY);
}

/* Returns false if the origin cannot be read. */
static bool update_sums(struct hy_intent *intent)
{
	struct hy_sums *sums = &intent->tenant->sums;

	if (can_keep_sums(intent) && hy_sums_refresh(sums))
		return false;
	hy_sums_store(sums);
	return true;
}

/*
 * After a failed write or flush, the origin may go on returning data that it will not have after a
 * crash.  No later flush mends that, and we cannot tell which blocks it concerns.
 */
static bool is_in_doubt(struct hy_intent *intent)
{
	struct hy_device *origin = &intent->origin->device;

	return READ_ONCE(origin->distrusted) ||
	       READ_ONCE(origin->failed_flushes) != intent->failed_flushes;
}

/* If our flush fails, so must the user's next one.  So we send none that is of no use. */
static bool flush_origin(struct hy_intent *intent)
{
	return !is_in_doubt(intent) && !hy_device_flush(&intent->origin->device) &&
	       !is_in_doubt(intent);
}

static void erase(struct hy_intent *intent, const struct hy_mark_list *ended)
{
	struct hy_tenant *tenant = intent->tenant;
	unsigned int i;

	for (i = 0; i < ended->nr; i++)
		hy_sums_outdate(&tenant->sums, ended->marks[i].block, ended->marks[i].count);

	if (!flush_origin(intent) || !update_sums(intent))
		hy_marks_abandon(&tenant->marks);
	/* If no mark had to be stored, then the map names none of these blocks' old data. */
	else if (!READ_ONCE(ended->nr_stored) || !hy_map_commit(&tenant->cache->map))
		hy_marks_erase(&tenant->marks);
}

static void erase_ended(struct hy_intent *intent)
{
	const struct hy_mark_list *ended = hy_marks_find_ended(&intent->tenant->marks);

	if (ended && hy_marks_are_kept(&intent->tenant->marks))
		erase(intent, ended);
}

static void do_erase(struct work_struct *work)
{
	struct hy_intent *intent = container_of(work, struct hy_intent, erase_work);
	struct hy_tenant *tenant = intent->tenant;

	erase_ended(intent);
	queue_work(intent->queue, &intent->release_work);

	if (!READ_ONCE(intent->running) || tenant->sums.known ||
	    !hy_marks_are_kept(&tenant->marks) || READ_ONCE(tenant->buffered))
		return;
	if (!update_sums(intent))
		hy_marks_abandon(&tenant->marks);
	else if (!tenant->sums.known)
		hy_intent_nudge(intent);
}

static void do_age(struct work_struct *work)
{
	struct hy_intent *intent = container_of(to_delayed_work(work), struct hy_intent, age_work);

	if (!READ_ONCE(intent->running))
		return;
	hy_marks_close(&intent->tenant->marks);
	queue_work(intent->queue, &intent->erase_work);
}

void hy_intent_nudge(struct hy_intent *intent)
{
	if (READ_ONCE(intent->running))
		queue_delayed_work(intent->queue, &intent->age_work, GENERATION_AGE);
}

static void note_marks(struct hy_callback *callback)
{
	struct hy_intent *intent = container_of(callback, struct hy_intent, on_marks);

	if (hy_marks_have_ended(&intent->tenant->marks))
		queue_work(intent->queue, &intent->erase_work);
	else
		hy_intent_nudge(intent);
}

int hy_intent_init(struct hy_intent *intent, struct hy_tenant *tenant)
{
	struct hy_origin *origin = tenant->origin;

	intent->tenant = tenant;
	intent->origin = origin;
	intent->failed_flushes = READ_ONCE(origin->device.failed_flushes);
	INIT_WORK(&intent->release_work, release_writes);
	INIT_WORK(&intent->erase_work, do_erase);
	INIT_DELAYED_WORK(&intent->age_work, do_age);
	spin_lock_init(&intent->lock);
	INIT_LIST_HEAD(&intent->unmarked);
	INIT_LIST_HEAD(&intent->unstored);
	intent->on_marks.run = note_marks;
	tenant->marks.on_work = &intent->on_marks;
	if (!hy_ssd_exists(&tenant->cache->ssd))
		return 0;

	intent->queue = hy_monitor_alloc_queue(origin->device.monitor, "intent", WQ_UNBOUND);
	return intent->queue ? 0 : -ENOMEM;
}

void hy_intent_exit(struct hy_intent *intent)
{
	if (!intent->queue)
		return;
	hy_intent_halt(intent, true);
	destroy_workqueue(intent->queue);
}

void hy_intent_start(struct hy_intent *intent)
{
	struct hy_tenant *tenant = intent->tenant;
	struct hy_members *members = hy_tenant_members(tenant);
	bool buffered = READ_ONCE(tenant->buffered);

	WRITE_ONCE(intent->announced, !buffered || !intent->queue);
	/* With no bay, a crash costs the clean copies only after a write has gone past the log. */
	if (!tenant->marks.bay)
		hy_seat_change(members, tenant->id, 0, HY_VOLUME_MARKED);
	if (!hy_marks_are_kept(&tenant->marks))
		return;

	if (!can_keep_sums(intent))
		hy_sums_forget(&tenant->sums);
	if (update_sums(intent))
		hy_marks_reset(&tenant->marks);
	else
		hy_marks_abandon(&tenant->marks);

	/* A volume with a buffer needs marks only from its first write that goes past it. */
	if (buffered)
		hy_seat_change(members, tenant->id, 0, HY_VOLUME_MARKED);
	else
		hy_seat_change(members, tenant->id, HY_VOLUME_MARKED, 0);
	WRITE_ONCE(intent->running, true);
	if (!buffered && !tenant->sums.known)
		hy_intent_nudge(intent);
}

void hy_intent_halt(struct hy_intent *intent, bool wait)
{
	WRITE_ONCE(intent->running, false);
	if (!wait)
		return;
	/* Each of the two can queue the other. */
	flush_work(&intent->erase_work);
	cancel_delayed_work_sync(&intent->age_work);
	flush_work(&intent->erase_work);
}

void hy_intent_stop(struct hy_intent *intent)
{
	if (!intent->queue)
		return;

	/* Each step queues the erasing of one generation. */
	hy_intent_halt(intent, true);
	drain_workqueue(intent->queue);
	hy_marks_close(&intent->tenant->marks);
	drain_workqueue(intent->queue);
}
