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
	reference->line = line;
	reference->verdict = HY_REJECTED_BUSY;
	return true;
}

void hy_claims_touch(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block,
		     hy_cell_t cell)
{
	if (enter_line(claims, reference, block))
		hy_policy_hit(&claims->cells->policy, hy_cells_slot_of(claims->cells, cell),
			      reference->line, reference->flags);
}

void hy_claims_note_rejection(struct hy_claims *claims, hy_block_t block, enum hy_verdict verdict)
{
	trace_hybrid_admit(claims->monitor->number, hy_block_nr(block), verdict);
	hy_count(claims->monitor, HY_REJECTIONS_SEQUENTIAL + (verdict - HY_REJECTED_SEQUENTIAL), 1);
}

static enum hy_verdict admit_line(struct hy_claims *claims, struct hy_reference *reference)
{
	struct hy_cells *cells = claims->cells;
	enum hy_verdict verdict;
	u32 slot;

	if (reference->sequential)
		return HY_REJECTED_SEQUENTIAL;

	verdict = hy_policy_miss(&cells->policy, hy_setting(claims->settings, HY_KEY_ADMISSION),
				 reference->line, reference->flags, &slot);
	if (verdict == HY_ADMITTED) {
		if (hy_index_is_used(&cells->index, slot))
			hy_cells_evict(cells, slot);
		hy_index_insert(&cells->index, slot, reference->line);
	}
	return verdict;
}

/* Asks the policy for a slot for the line of @block.  Returns the block's cell, or HY_NO_CELL. */
static hy_cell_t admit(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block)
{
	hy_cell_t cell;

	if (enter_line(claims, reference, block))
		reference->verdict = admit_line(claims, reference);

	cell = hy_cells_find(claims->cells, block).cell;
	if (cell != HY_NO_CELL)
		trace_hybrid_admit(claims->monitor->number, hy_block_nr(block), HY_ADMITTED);
	else if (!(reference->flags & HY_REF_AROUND))
		hy_claims_note_rejection(claims, block, reference->verdict ?: HY_REJECTED_BUSY);
	return cell;
}

bool hy_claims_take(struct hy_claims *claims, struct hy_reference *reference, struct hy_io *io,
		    unsigned long states)
{
	struct hy_cell_view view = hy_cells_find(claims->cells, io->block);

	hy_cells_assert_locked(claims->cells);
	WARN_ON_ONCE(states & ~HY_CELLS_EVICTABLE);
	if (!hy_view_is(&view, states))
		return false;

	if (view.cell == HY_NO_CELL)
		view.cell = admit(claims, reference, io->block);
	else if (!(reference->flags & HY_REF_AROUND))
		hy_claims_touch(claims, reference, io->block, view.cell);
	if (view.cell == HY_NO_CELL)
		return false;

	hy_cells_move(claims->cells, view.cell, HY_CELL_FILLING);
	io->place = hy_cells_place_of(claims->cells, view.cell);
	io->flags |= HY_IO_CACHE;
	return true;
}

bool hy_claims_wait(struct hy_claims *claims, hy_block_t block, struct hy_waiter *waiter)
{
	struct hy_cell_view view;

	read_seqlock_excl_irq(&claims->cells->lock);
	view = hy_cells_find(claims->cells, block);
	if (view.state == HY_CELL_FILLING) {
		waiter->cell = view.cell;
		list_add_tail(&waiter->list, &claims->waiting);
	}
	read_sequnlock_excl_irq(&claims->cells->lock);
	return view.state == HY_CELL_FILLING;
}

static void wake_waiters(struct hy_claims *claims, hy_cell_t cell)
{
	struct hy_waiter *waiter, *next;

	list_for_each_entry_safe(waiter, next, &claims->waiting, list) {
		if (waiter->cell == cell) {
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
	hy_cell_t cell = hy_cells_cell_at(cells, io->place);
	enum hy_cell_state old = hy_index_state(&cells->index, cell);

	/* A batch overwrites a dirty cell in the state SUPERSEDED, which serves as its claim. */
	WARN_ON_ONCE(!hy_cell_state_in(old, HY_CELLS_CLAIMED | BIT(HY_CELL_SUPERSEDED)));

	wake_waiters(claims, cell);
	if (old == HY_CELL_CANCELLED || state == HY_CELL_EMPTY)
		hy_cells_move(cells, cell, HY_CELL_EMPTY);
	else
		hy_cells_set(cells, cell, state, hy_cells_checksum(cells, io->block, io->checksum));
	return old != HY_CELL_CANCELLED;
}

int hy_claims_init(struct hy_claims *claims, struct hy_cells *cells, struct hy_monitor *monitor,
		   const struct hy_settings *settings)
{
	claims->cells = cells;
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
