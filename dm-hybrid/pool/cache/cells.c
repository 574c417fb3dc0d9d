// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/cells.h"

/* Enough for all fills in flight, or for two batches. */
#define MAX_TRANSIT_SLOTS 8192U

static u32 transit_slots(const struct hy_super *super)
{
	if (!hy_relocates(super))
		return 0;
	return min(super->nr_slots, MAX_TRANSIT_SLOTS) << hy_is_pool(super);
}

static u32 index_slots(const struct hy_super *super)
{
	return super->nr_slots + transit_slots(super);
}

static u64 nr_chunks(const struct hy_super *super)
{
	return DIV_ROUND_UP_ULL((u64)index_slots(super) << super->line_shift, HY_CHUNK_CELLS);
}

bool hy_cells_can_address(const struct hy_super *super, u64 blocks)
{
	return hy_index_can_address(super->layout, index_slots(super), super->line_shift, blocks);
}

u64 hy_cells_bytes(const struct hy_super *super)
{
	u64 bytes = hy_index_bytes(super->layout, index_slots(super), super->line_shift) +
		    hy_policy_bytes(super->layout, index_slots(super), super->line_shift) +
		    hy_changes_bytes(super) + hy_regions_bytes(super->nr_slots) +
		    nr_chunks(super) * sizeof(u16);

	if (hy_has_segments(super))
		bytes += hy_segments_bytes(super->nr_slots, super->segment_shift, super->line_shift,
					   hy_compresses(super));
	return bytes;
}

void hy_cells_init(struct hy_cells *cells)
{
	unsigned int id;

	mutex_init(&cells->pin_lock);
	seqlock_init(&cells->lock);
	for (id = 0; id < HY_MAX_VOLUMES; id++)
		hy_pin_set_init(&cells->pins[id]);
}

static int alloc_accounts(struct hy_cells *cells)
{
	unsigned int id;

	if (!hy_is_pool(cells->super))
		return 0;
	cells->accounts = kvcalloc(HY_MAX_VOLUMES, sizeof(*cells->accounts), GFP_KERNEL);
	cells->index.quotas = kcalloc(HY_MAX_VOLUMES, sizeof(*cells->index.quotas), GFP_KERNEL);
	if (!cells->accounts || !cells->index.quotas)
		return -ENOMEM;

	for (id = 0; id < HY_MAX_VOLUMES; id++)
		cells->accounts[id].salt = cells->super->seats[id].salt;
	return 0;
}

int hy_cells_alloc(struct hy_cells *cells, const struct hy_super *super, sector_t sectors)
{
	struct hy_segments *segments = hy_has_segments(super) ? &cells->segments : NULL;
	u64 lines = DIV_ROUND_UP_ULL(sectors, HY_BLOCK_SECTORS << super->line_shift);

	cells->count = hy_nr_cells(super);
	cells->nr_transit = transit_slots(super);
	cells->super = super;
	cells->member_id = super->id;
	cells->dirty_room = hy_data_blocks(super) << HY_BLOCK_SHIFT;
	cells->nr_unsettled = hy_index_alloc_array(nr_chunks(super), sizeof(u16));
	if (!cells->nr_unsettled)
		return -ENOMEM;
	if (segments && hy_segments_init(segments, super->nr_slots, super->segment_shift,
					 super->line_shift, hy_compresses(super)))
		return -ENOMEM;
	return hy_index_init(&cells->index, super->layout, index_slots(super), super->line_shift) ?:
	       hy_regions_init(&cells->index.regions, super->nr_slots, lines,
			       HY_VOLUME_SHIFT - super->line_shift) ?:
	       alloc_accounts(cells) ?:
	       hy_policy_init(&cells->policy, &cells->index, segments) ?:
	       hy_changes_init(&cells->changes, super);
}

void hy_cells_exit(struct hy_cells *cells)
{
	hy_changes_exit(&cells->changes);
	hy_policy_exit(&cells->policy);
	hy_regions_exit(&cells->index.regions);
	kvfree(cells->accounts);
	kfree(cells->index.quotas);
	hy_index_exit(&cells->index);
	hy_segments_exit(&cells->segments);
	kvfree(cells->nr_unsettled);
}

static unsigned int line_blocks(struct hy_cells *cells)
{
	return 1U << cells->index.line_shift;
}

struct hy_cell_view hy_cells_find(struct hy_cells *cells, hy_block_t block)
{
	struct hy_cell_view view = { .cell = HY_NO_CELL, .state = HY_CELL_EMPTY };
	u32 slot = HY_NO_SLOT;

	if (cells->count)
		slot = hy_index_find(&cells->index, hy_cells_line_of(cells, block));
	if (slot != HY_NO_SLOT) {
		view.cell = hy_index_cell(&cells->index, slot,
					  hy_block_nr(block) & (line_blocks(cells) - 1));
		view.state = hy_index_state(&cells->index, view.cell);
		view.checksum = READ_ONCE(cells->index.checksums[hy_cell_nr(view.cell)]);
		view.packing = hy_cells_packing(cells, view.cell);
	}
	return view;
}

struct hy_cell_view hy_cells_lookup(struct hy_cells *cells, hy_block_t block)
{
	struct hy_cell_view view;
	unsigned int sequence;

	do {
		sequence = read_seqbegin(&cells->lock);
		view = hy_cells_find(cells, block);
	} while (read_seqretry(&cells->lock, sequence));
	return view;
}

hy_block_t hy_cells_block_in(struct hy_cells *cells, hy_cell_t cell)
{
	u64 line = hy_index_line(&cells->index, hy_cells_slot_of(cells, cell));

	return hy_block((line << cells->index.line_shift) +
			(hy_cell_nr(cell) & (line_blocks(cells) - 1)));
}

void hy_cells_describe(struct hy_cells *cells, hy_cell_t cell, struct hy_map_entry *entry)
{
	enum hy_cell_state state = hy_index_state(&cells->index, cell);

	*entry = (struct hy_map_entry){ .state = hy_cell_states[state].in_map };
	if (entry->state == HY_MAP_EMPTY)
		return;
	entry->block = hy_block_nr(hy_cells_block_in(cells, cell));
	entry->metadata = hy_policy_is_metadata(&cells->policy, hy_cells_slot_of(cells, cell));
	entry->pinned = hy_cells_is_pinned(cells, cell);
	entry->checksum = state == HY_CELL_SUPERSEDED ? HY_ALL_SECTORS :
							cells->index.checksums[hy_cell_nr(cell)];
	entry->packing = hy_cells_packing(cells, cell);
}

static u64 add_up(struct hy_cells *cells, const u64 *nr_in_state, unsigned long states)
{
	unsigned int sequence, state;
	u64 count;

	WARN_ON_ONCE(hy_cell_state_in(HY_CELL_EMPTY, states));
	do {
		sequence = read_seqbegin(&cells->lock);
		count = 0;
		for_each_set_bit(state, &states, HY_NR_CELL_STATES)
			count += state == HY_CELL_RETIRED ? cells->nr_in_state[state] :
							    nr_in_state[state];
	} while (read_seqretry(&cells->lock, sequence));
	return count;
}

u64 hy_cells_count(struct hy_cells *cells, unsigned long states)
{
	return add_up(cells, cells->nr_in_state, states);
}

u64 hy_cells_count_of(struct hy_cells *cells, unsigned int id, unsigned long states)
{
	return add_up(cells, cells->accounts ? cells->accounts[id].nr_in_state : cells->nr_in_state,
		      states);
}

u64 hy_cells_stored_bytes(struct hy_cells *cells)
{
	unsigned int sequence;
	u64 bytes;

	if (!cells->segments.packings)
		return hy_cells_count(cells, HY_CELLS_CLEAN | HY_CELLS_DIRTY) << HY_BLOCK_SHIFT;
	do {
		sequence = read_seqbegin(&cells->lock);
		bytes = cells->segments.live;
	} while (read_seqretry(&cells->lock, sequence));
	return bytes;
}

static void note_segments(struct hy_cells *cells, bool opened)
{
	if (cells->on_segments && (opened || cells->seen_freed != cells->segments.nr_freed))
		hy_callback_run(cells->on_segments);
	cells->seen_freed = cells->segments.nr_freed;
}

u32 hy_cells_take_locked(struct hy_cells *cells, enum hy_source source, u32 bytes)
{
	bool fits = hy_segments_fits(&cells->segments, source, bytes);
	u32 slot = hy_segments_take(&cells->segments, source, bytes);

	hy_cells_assert_locked(cells);
	note_segments(cells, !fits);
	return slot;
}

void hy_cells_release_locked(struct hy_cells *cells, u32 slot)
{
	hy_cells_assert_locked(cells);
	hy_segments_release(&cells->segments, slot);
	note_segments(cells, false);
}

/* The next three change nothing that a lookup sees, so they let hits go on. */
u32 hy_cells_take(struct hy_cells *cells, enum hy_source source, u32 bytes)
{
	u32 slot;

	read_seqlock_excl_irq(&cells->lock);
	slot = hy_cells_take_locked(cells, source, bytes);
	read_sequnlock_excl_irq(&cells->lock);
	return slot;
}

void hy_cells_hold(struct hy_cells *cells, u32 slot)
{
	read_seqlock_excl_irq(&cells->lock);
	hy_segments_hold(&cells->segments, slot);
	read_sequnlock_excl_irq(&cells->lock);
}

void hy_cells_release(struct hy_cells *cells, u32 slot)
{
	read_seqlock_excl_irq(&cells->lock);
	hy_cells_release_locked(cells, slot);
	read_sequnlock_excl_irq(&cells->lock);
}

/* The claims of a volume whose origin has stalled never end, so it must leave as many free. */
static u32 transit_to_leave(struct hy_cells *cells, u64 line)
{
	const u64 *nr_in_state;

	if (!cells->accounts)
		return 0;
	nr_in_state = cells->accounts[hy_index_volume_of(&cells->index, line)].nr_in_state;
	return nr_in_state[HY_CELL_FILLING] + nr_in_state[HY_CELL_CANCELLED];
}

/* Claims end in about the order in which they began, so the search is short. */
u32 hy_cells_find_transit(struct hy_cells *cells, u64 line)
{
	u32 slot;

	if (cells->transit_used + transit_to_leave(cells, line) >= cells->nr_transit)
		return HY_NO_SLOT;
	do {
		if (++cells->transit_hand == cells->nr_transit)
			cells->transit_hand = 0;
		slot = cells->segments.nr_slots + cells->transit_hand;
	} while (hy_index_is_used(&cells->index, slot));
	return slot;
}

/* Must the cell's page of the map be written after this move? */
static bool changes_map(enum hy_cell_state from, enum hy_cell_state to)
{
	const unsigned long empty = BIT(HY_CELL_EMPTY) | HY_CELLS_CLAIMED | BIT(HY_CELL_RETIRED);
	unsigned long both = BIT(from) | BIT(to);

	/* A commit looks for the cells that wait for it only in the pages that it writes. */
	if (to == HY_CELL_RETIRED)
		return true;
	return both & ~empty && both & ~HY_CELLS_CLEAN && both & ~HY_CELLS_DIRTY;
}

/* The account of the line in @slot, or NULL. */
static struct hy_account *account_of(struct hy_cells *cells, u32 slot)
{
	if (!cells->accounts || !hy_index_is_used(&cells->index, slot))
		return NULL;
	return &cells->accounts[hy_index_volume(&cells->index, slot)];
}

/* Keeps the counts that go by slots, whose states were @before and are now @after. */
static void count_slot(struct hy_cells *cells, struct hy_account *account, u32 slot,
		       unsigned long before, unsigned long after)
{
	int dirtied = !!(after & HY_CELLS_DIRTY) - !!(before & HY_CELLS_DIRTY);
	int filled = (before == BIT(HY_CELL_EMPTY)) - (after == BIT(HY_CELL_EMPTY));
	struct hy_segments *segments = &cells->segments;
	s64 bytes = (s64)HY_BLOCK_SIZE << cells->index.line_shift;

	if (hy_cells_have_segments(cells) && slot >= segments->nr_slots) {
		cells->transit_used += filled;
		return;
	}
	if (hy_cells_have_segments(cells)) {
		bytes = hy_segments_charge(segments, slot);
		if (filled > 0)
			hy_segments_use(segments, slot);
		if (filled < 0) {
			hy_segments_vacate(segments, slot);
			note_segments(cells, false);
		}
	}
	WRITE_ONCE(cells->dirty_bytes, cells->dirty_bytes + dirtied * bytes);
	if (account)
		WRITE_ONCE(account->dirty_bytes, account->dirty_bytes + dirtied * bytes);
}

static void count_unsettled(struct hy_cells *cells, hy_cell_t cell, int change)
{
	u16 *count = &cells->nr_unsettled[hy_cell_nr(cell) / HY_CHUNK_CELLS];

	if (change)
		WRITE_ONCE(*count, *count + change);
}

static void count_loaded_slot(struct hy_cells *cells, u32 slot)
{
	struct hy_account *account = account_of(cells, slot);
	struct hy_index *index = &cells->index;
	unsigned int i;

	count_slot(cells, account, slot, BIT(HY_CELL_EMPTY), hy_index_states(index, slot));
	for (i = 0; account && i < line_blocks(cells); i++)
		account->nr_in_state[hy_index_state(index, hy_index_cell(index, slot, i))]++;
}

/* The @count cells from @first on lie in one chunk, and in one segment if there are segments. */
static void count_loaded(struct hy_cells *cells, hy_cell_t first, unsigned int count)
{
	u32 tally[HY_NR_CELL_STATES] = {}, slot = hy_cells_slot_of(cells, first);
	u32 end = slot + (count >> cells->index.line_shift);
	unsigned int state;

	hy_index_tally(&cells->index, first, count, tally);
	if (tally[HY_CELL_EMPTY] == count)
		return;
	for (state = 0; state < HY_NR_CELL_STATES; state++) {
		cells->nr_in_state[state] += tally[state];
		if (hy_cell_state_in(state, HY_CELLS_UNSETTLED))
			count_unsettled(cells, first, tally[state]);
	}

	if (cells->index.line_shift || cells->segments.packings || cells->accounts) {
		for (; slot < end; slot++)
			count_loaded_slot(cells, slot);
		return;
	}

	/* Each slot is one whole block, so the tally says all. */
	cells->dirty_bytes += (u64)tally[HY_CELL_DIRTY] << HY_BLOCK_SHIFT;
	if (hy_cells_have_segments(cells))
		hy_segments_use_bytes(&cells->segments, slot,
				      (count - tally[HY_CELL_EMPTY]) << HY_BLOCK_SHIFT);
}

void hy_cells_count_loaded(struct hy_cells *cells, u64 chunk)
{
	u64 cell = chunk * HY_CHUNK_CELLS, end = min(cell + HY_CHUNK_CELLS, cells->count);
	unsigned int step = end - cell;

	if (hy_cells_have_segments(cells))
		step = min(step, 1U << (cells->segments.slot_shift + cells->index.line_shift));
	for (; cell < end; cell += step)
		count_loaded(cells, hy_cell(cell), step);
}

/* Every change of a cell's state after the load is made here.  Returns its slot's new states. */
static unsigned long put_state(struct hy_cells *cells, struct hy_account *account, hy_cell_t cell,
			       enum hy_cell_state to)
{
	enum hy_cell_state from = hy_index_state(&cells->index, cell);
	u32 slot = hy_cells_slot_of(cells, cell);
	unsigned long after, before = hy_index_states(&cells->index, slot);

	hy_cells_assert_locked(cells);
	if (from == to)
		return before;
	if (hy_cell_state_in(from, HY_CELLS_CLEAN) && !hy_cell_state_in(to, HY_CELLS_CLEAN))
		hy_changes_note_dropped(&cells->changes, hy_cells_block_in(cells, cell));
	if ((to == HY_CELL_FILLING || to == HY_CELL_SUPERSEDED) &&
	    hy_cell_nr(cell) - hy_cell_nr(cells->watched) < 2 << HY_MAX_SEGMENT_SHIFT)
		__set_bit(hy_cell_nr(cell) - hy_cell_nr(cells->watched), cells->disturbed);
	hy_index_set_state(&cells->index, cell, to);
	after = hy_index_states(&cells->index, slot);

	cells->nr_in_state[from]--;
	cells->nr_in_state[to]++;
	if (account) {
		account->nr_in_state[from]--;
		account->nr_in_state[to]++;
	}
	count_unsettled(cells, cell, hy_cell_state_in(to, HY_CELLS_UNSETTLED) -
				     hy_cell_state_in(from, HY_CELLS_UNSETTLED));
	count_slot(cells, account, slot, before, after);
	if (changes_map(from, to))
		hy_changes_note_cell(&cells->changes, cell,
				     (BIT(from) | BIT(to)) & HY_CELLS_UNSETTLED);
	return after;
}

static unsigned long move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state to)
{
	enum hy_cell_state from = hy_index_state(&cells->index, cell);

	WARN_ONCE(!hy_cell_state_may_move(from, to), "cell moves from state %d to %d", from, to);
	return put_state(cells, account_of(cells, hy_cells_slot_of(cells, cell)), cell, to);
}

/* Whatever takes a pinned block out of the cache, this has it fetched again. */
static void note_drop(struct hy_cells *cells, u32 slot, unsigned long states)
{
	u64 line;

	if (!hy_index_is_pinned(&cells->index, slot))
		return;
	line = hy_index_line(&cells->index, slot);
	hy_pin_set_want(hy_cells_pins_of(cells, line), line,
			states & ~BIT(HY_CELL_EMPTY) & ~BIT(HY_CELL_FILLING) ? HY_LACK_NEW :
									       HY_LACK_STILL);
}

void hy_cells_move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state)
{
	u32 slot = hy_cells_slot_of(cells, cell);

	if (state == HY_CELL_EMPTY)
		note_drop(cells, slot, BIT(hy_index_state(&cells->index, cell)));
	if (move(cells, cell, state) == BIT(HY_CELL_EMPTY) &&
	    hy_index_is_used(&cells->index, slot)) {
		hy_index_remove(&cells->index, slot);
		hy_policy_forget(&cells->policy, slot);
	}
}

void hy_cells_set(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state, u32 checksum)
{
	WRITE_ONCE(cells->index.checksums[hy_cell_nr(cell)], checksum);
	hy_changes_note_cell(&cells->changes, cell, hy_cell_state_in(state, HY_CELLS_UNSETTLED));
	hy_cells_move(cells, cell, state);
}

bool hy_cells_move_from(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state from,
			enum hy_cell_state to)
{
	unsigned long flags;
	bool found;

	write_seqlock_irqsave(&cells->lock, flags);
	found = hy_index_state(&cells->index, cell) == from;
	if (found)
		hy_cells_move(cells, cell, to);
	write_sequnlock_irqrestore(&cells->lock, flags);
	return found;
}

void hy_cells_evict(struct hy_cells *cells, u32 slot)
{
	unsigned int i;

	WARN_ON_ONCE(!hy_index_is_evictable(&cells->index, slot));
	note_drop(cells, slot, hy_index_states(&cells->index, slot));
	for (i = 0; i < line_blocks(cells); i++)
		move(cells, hy_index_cell(&cells->index, slot, i), HY_CELL_EMPTY);
	hy_index_remove(&cells->index, slot);
}

void hy_cells_throw_out(struct hy_cells *cells, u32 slot)
{
	hy_policy_evict(&cells->policy, slot);
	hy_cells_evict(cells, slot);
	hy_policy_forget(&cells->policy, slot);
}

/* What is left of a cell in @state when its block goes to another. */
static enum hy_cell_state left_behind(enum hy_cell_state state)
{
	return hy_cell_state_in(state, HY_CELLS_UNSETTLED) ? HY_CELL_RETIRED : HY_CELL_EMPTY;
}

static void relink(struct hy_cells *cells, u32 from, u32 to)
{
	hy_index_relink(&cells->index, from, to);
	hy_policy_move(&cells->policy, from, to);
}

/* No block changes its state here, so the table of moves does not apply. */
void hy_cells_move_line(struct hy_cells *cells, u32 from, u32 to)
{
	struct hy_account *account = account_of(cells, from);
	struct hy_index *index = &cells->index;
	unsigned int i;

	WARN_ON_ONCE(hy_index_states(&cells->index, to) != BIT(HY_CELL_EMPTY));
	for (i = 0; i < line_blocks(cells); i++) {
		hy_cell_t old = hy_index_cell(index, from, i), new = hy_index_cell(index, to, i);
		enum hy_cell_state state = hy_index_state(index, old);

		WRITE_ONCE(index->checksums[hy_cell_nr(new)], index->checksums[hy_cell_nr(old)]);
		put_state(cells, account, new, state);
		put_state(cells, account, old, left_behind(state));
	}
	relink(cells, from, to);
}

void hy_cells_supplant(struct hy_cells *cells, hy_cell_t from, hy_cell_t to,
		       enum hy_cell_state state, u32 checksum)
{
	struct hy_account *account = account_of(cells, hy_cell_nr(from));

	WARN_ON_ONCE(!hy_cells_relocate(cells));
	/* A batch may have claimed @to while that had no line, and so no account. */
	if (account)
		account->nr_in_state[hy_index_state(&cells->index, to)]++;
	move(cells, from, left_behind(hy_index_state(&cells->index, from)));
	relink(cells, hy_cell_nr(from), hy_cell_nr(to));
	hy_cells_set(cells, to, state, checksum);
}
