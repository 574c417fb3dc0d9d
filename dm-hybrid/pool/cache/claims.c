// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/claims.h"
#include "pool/cache/trace.h"

/* Moves @reference on to the line of @block.  Returns false if it was there already. */
static bool enter_line(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block)
{
	u64 line = hy_cells_line_of(claims->cells, block);

	if (reference->touched && reference->line == line)
		return false;
	reference->touched = true;
	reference->repeated = false;
	reference->line = line;
	reference->verdict = HY_REJECTED_BUSY;
	return true;
}

void hy_claims_touch(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block,
		     hy_cell_t cell)
{
	if (enter_line(claims, reference, block) && !(reference->flags & HY_REF_IDLE))
		hy_policy_hit(&claims->cells->policy, hy_cells_slot_of(claims->cells, cell),
			      reference->line, reference->flags);
}

void hy_claims_note_rejection(struct hy_claims *claims, hy_block_t block, enum hy_verdict verdict)
{
	static const enum hy_counter counters[] = {
		[HY_REJECTED_SEQUENTIAL] = HY_REJECTIONS_SEQUENTIAL,
		[HY_REJECTED_FREQUENCY] = HY_REJECTIONS_FREQUENCY,
		[HY_REJECTED_METADATA] = HY_REJECTIONS_METADATA,
		[HY_REJECTED_BUSY] = HY_REJECTIONS_BUSY,
		[HY_REJECTED_IDLE] = HY_REJECTIONS_IDLE,
	};

	trace_hybrid_admit(claims->monitor->number, hy_local_block(block), verdict);
	hy_count(claims->monitor, counters[verdict], 1);
}

void hy_claims_review_budget(struct hy_claims *claims)
{
	unsigned long budget = hy_setting(claims->ssd->members->settings, HY_KEY_WRITE_BUDGET);

	hy_cells_assert_locked(claims->cells);
	hy_policy_spend(&claims->cells->policy, budget, ktime_get_ns(),
			atomic64_read(&claims->ssd->device->written));
}

/* The fixed placement: the policy names a slot, and we evict what is in it. */
static enum hy_verdict choose_victim(struct hy_cells *cells, enum hy_admission admission,
				     const struct hy_reference *reference, u32 *slot)
{
	enum hy_verdict verdict = hy_policy_miss(&cells->policy, admission, reference->line,
						 reference->flags, slot);

	if (verdict == HY_ADMITTED && hy_index_is_used(&cells->index, *slot))
		hy_cells_evict(cells, *slot);
	return verdict;
}

/*
 * The policy sees only the segments that are free now.  Lines in transit will take some of them, so
 * a stream must leave that much, or reclaim would make up for it with other data.
 */
static bool stream_has_room(const struct hy_cells *cells)
{
	const struct hy_segments *segments = &cells->segments;
	u64 wanted = hy_segments_target(segments) + segments->spare;

	return (u64)(segments->nr_free + segments->nr_trimming) * segments->bytes >
	       wanted * segments->bytes + (u64)cells->transit_used * segments->line_bytes;
}

/* Segments: the policy only says yes or no, and reclaim makes the room. */
static enum hy_verdict choose_next(struct hy_cells *cells, enum hy_admission admission,
				   const struct hy_reference *reference, u32 *slot)
{
	bool dirty = reference->flags & (HY_REF_FORCE | HY_REF_SPARE);
	enum hy_source source = dirty ? HY_FROM_WRITER : HY_FROM_ORIGIN;
	enum hy_verdict verdict = hy_policy_judge(&cells->policy, admission, reference->line,
						  reference->flags);

	if (verdict != HY_ADMITTED)
		return verdict;
	if (hy_cells_relocate(cells))
		*slot = hy_cells_find_transit(cells, reference->line);
	else
		*slot = hy_cells_take_locked(cells, source, cells->segments.line_bytes);
	if (*slot == HY_NO_SLOT)
		return HY_REJECTED_BUSY;
	hy_policy_admit(&cells->policy, *slot);
	return HY_ADMITTED;
}

/* The rules that apply before the policy hears of a line. */
static enum hy_verdict screen(struct hy_claims *claims, const struct hy_reference *reference)
{
	if (reference->flags & HY_REF_CHOSEN)
		return HY_ADMITTED;
	if (reference->flags & HY_REF_IDLE)
		return HY_REJECTED_IDLE;
	if (reference->sequential ||
	    (hy_cells_have_segments(claims->cells) && (reference->flags & HY_REF_AGAIN) &&
	     !stream_has_room(claims->cells)))
		return HY_REJECTED_SEQUENTIAL;
	return HY_ADMITTED;
}

static enum hy_verdict admit_line(struct hy_claims *claims, struct hy_reference reference,
				  hy_block_t block)
{
	enum hy_admission admission = hy_setting(claims->settings, HY_KEY_ADMISSION);
	struct hy_cells *cells = claims->cells;
	bool segments = hy_cells_have_segments(cells);
	bool pinned = hy_pin_set_has(hy_cells_pins_of(cells, reference.line), reference.line);
	enum hy_verdict verdict;
	u32 slot;

	if (pinned)
		reference.flags = (reference.flags & HY_REF_META) | HY_REF_FORCE | HY_REF_CHOSEN;
	verdict = screen(claims, &reference) ?:
		  (segments ? choose_next : choose_victim)(cells, admission, &reference, &slot);
	if (verdict != HY_ADMITTED)
		return verdict;
	if (cells->policy.displaced != HY_NO_SLOT && cells->policy.displaced != slot)
		hy_cells_throw_out(cells, cells->policy.displaced);
	hy_index_insert(&cells->index, slot, reference.line);
	hy_index_set_pinned(&cells->index, slot, pinned);
	hy_cells_move(cells, hy_cells_find(cells, block).cell, HY_CELL_FILLING);
	if (segments && !hy_cells_relocate(cells))
		hy_cells_release_locked(cells, slot);
	return HY_ADMITTED;
}

static bool is_repeated_read(struct hy_claims *claims, const struct hy_reference *reference)
{
	return !reference->sequential && !(reference->flags & ~HY_REF_META) &&
	       hy_policy_recalls(&claims->cells->policy, reference->line);
}

/* Asks the policy for a slot for the line of @block.  Returns the block's cell, or HY_NO_CELL. */
static hy_cell_t admit(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block)
{
	hy_cell_t cell;

	if (enter_line(claims, reference, block)) {
		reference->repeated = is_repeated_read(claims, reference);
		reference->verdict = admit_line(claims, *reference, block);
	}
	if (reference->repeated)
		hy_count(claims->monitor, HY_REPEAT_MISSES, 1);

	cell = hy_cells_find(claims->cells, block).cell;
	if (cell != HY_NO_CELL)
		trace_hybrid_admit(claims->monitor->number, hy_local_block(block), HY_ADMITTED);
	else if (!(reference->flags & HY_REF_AROUND))
		hy_claims_note_rejection(claims, block, reference->verdict ?: HY_REJECTED_BUSY);
	return cell;
}

/* A clean copy is about to be replaced.  Returns the cell for that claim, or HY_NO_CELL. */
static hy_cell_t send_to_transit(struct hy_cells *cells, hy_block_t block, hy_cell_t cell)
{
	u32 slot = hy_cells_find_transit(cells, hy_cells_line_of(cells, block));

	if (slot == HY_NO_SLOT)
		return HY_NO_CELL;
	hy_cells_move(cells, cell, HY_CELL_FILLING);
	hy_cells_move_line(cells, hy_cell_nr(cell), slot);
	return hy_cell(slot);
}

void hy_claims_aim(struct hy_claims *claims, struct hy_io *io, hy_cell_t cell)
{
	io->flags |= HY_IO_CACHE;
	if (hy_cells_relocate(claims->cells))
		return;
	io->cell = cell;
	io->place = hy_cells_place_of(claims->cells, cell, 0);
}

bool hy_claims_take(struct hy_claims *claims, struct hy_reference *reference, struct hy_io *io,
		    unsigned long states)
{
	struct hy_cell_view view = hy_cells_find(claims->cells, io->block);

	hy_cells_assert_locked(claims->cells);
	WARN_ON_ONCE(states & ~HY_CELLS_EVICTABLE);
	if (!hy_view_is(&view, states))
		return false;

	if (view.cell == HY_NO_CELL) {
		view.cell = admit(claims, reference, io->block);
	} else if (view.state == HY_CELL_EMPTY && reference->flags & HY_REF_IDLE &&
		   !hy_cells_is_pinned(claims->cells, view.cell)) {
		hy_claims_note_rejection(claims, io->block, HY_REJECTED_IDLE);
		view.cell = HY_NO_CELL;
	} else {
		if (!(reference->flags & HY_REF_AROUND))
			hy_claims_touch(claims, reference, io->block, view.cell);
		if (hy_cells_relocate(claims->cells))
			view.cell = send_to_transit(claims->cells, io->block, view.cell);
	}
	if (view.cell == HY_NO_CELL)
		return false;

	hy_cells_move(claims->cells, view.cell, HY_CELL_FILLING);
	hy_claims_aim(claims, io, view.cell);
	return true;
}

bool hy_claims_wait(struct hy_claims *claims, hy_block_t block, struct hy_waiter *waiter)
{
	struct hy_cell_view view;

	read_seqlock_excl_irq(&claims->cells->lock);
	view = hy_cells_find(claims->cells, block);
	if (view.state == HY_CELL_FILLING) {
		waiter->block = block;
		list_add_tail(&waiter->list, &claims->waiting);
	}
	read_sequnlock_excl_irq(&claims->cells->lock);
	return view.state == HY_CELL_FILLING;
}

static void wake_waiters(struct hy_claims *claims, hy_block_t block)
{
	struct hy_waiter *waiter, *next;

	list_for_each_entry_safe(waiter, next, &claims->waiting, list) {
		if (waiter->block == block) {
			list_move_tail(&waiter->list, &claims->resumed);
			queue_work(claims->resume_queue, &claims->resume_work);
		}
	}
}

static void resume_waiters(struct work_struct *work)
{
	struct hy_claims *claims = container_of(work, struct hy_claims, resume_work);
	struct hy_waiter *waiter, *next;
	LIST_HEAD(ready);

	read_seqlock_excl_irq(&claims->cells->lock);
	list_splice_init(&claims->resumed, &ready);
	read_sequnlock_excl_irq(&claims->cells->lock);

	list_for_each_entry_safe(waiter, next, &ready, list)
		waiter->resume(waiter);
}

bool hy_claims_publish(struct hy_claims *claims, const struct hy_io *io, enum hy_cell_state state)
{
	struct hy_cells *cells = claims->cells;
	u32 checksum = hy_cells_checksum(cells, io->block, io->stored_checksum);
	struct hy_cell_view claim = hy_cells_find(cells, io->block);

	/* A batch replaces dirty data in the state SUPERSEDED, which serves as its claim. */
	WARN_ON_ONCE(!hy_view_is(&claim, HY_CELLS_CLAIMED | BIT(HY_CELL_SUPERSEDED)));

	wake_waiters(claims, io->block);
	if (claim.state == HY_CELL_CANCELLED || state == HY_CELL_EMPTY)
		hy_cells_move(cells, claim.cell, HY_CELL_EMPTY);
	else if (hy_cells_relocate(cells))
		hy_cells_supplant(cells, claim.cell, io->cell, state, checksum);
	else
		hy_cells_set(cells, claim.cell, state, checksum);
	return claim.state != HY_CELL_CANCELLED;
}

int hy_claims_init(struct hy_claims *claims, struct hy_cells *cells, struct hy_ssd *ssd,
		   struct hy_monitor *monitor, const struct hy_settings *settings)
{
	claims->cells = cells;
	claims->ssd = ssd;
	claims->monitor = monitor;
	claims->settings = settings;
	INIT_LIST_HEAD(&claims->waiting);
	INIT_LIST_HEAD(&claims->resumed);
	INIT_WORK(&claims->resume_work, resume_waiters);
	if (!cells->count)
		return 0;

	claims->resume_queue = hy_monitor_alloc_queue(monitor, "resume", WQ_UNBOUND);
	return claims->resume_queue ? 0 : -ENOMEM;
}

void hy_claims_exit(struct hy_claims *claims)
{
	if (claims->resume_queue)
		destroy_workqueue(claims->resume_queue);
}
