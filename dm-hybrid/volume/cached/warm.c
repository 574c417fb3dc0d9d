// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/sched/signal.h>

#include "volume/cached/warm.h"

#define RUN_BLOCKS	64U
#define ROUND_BLOCKS	2048U

/* Lets the write that has dropped a pinned block end, and its neighbours' too. */
#define REFETCH_DELAY	HZ
#define MAX_BACKOFF	(60UL * HZ)
#define STOP_TIME	(2 * HZ)

/* After so many tries at a round that have gained nothing, its other blocks are refused. */
#define FUTILE_TRIES	3
#define RETRY_MS	10

/* A block that is being filled will soon be there, and nothing can bring back a lost one. */
#define MISSING		(BIT(HY_CELL_EMPTY) | BIT(HY_CELL_CANCELLED) | BIT(HY_CELL_RETIRED))

static struct hy_cells *cells_of(struct hy_warmer *warmer)
{
	return &warmer->tenant->cache->cells;
}

static bool is_missing(struct hy_warmer *warmer, hy_block_t block)
{
	return hy_cells_block_is(cells_of(warmer), block, MISSING);
}

static bool is_in_a_hurry(struct hy_warmer *warmer)
{
	return READ_ONCE(warmer->suspending) || !READ_ONCE(warmer->running);
}

static struct hy_fill *start_fill(struct hy_warmer *warmer, hy_block_t block, unsigned int count)
{
	struct hy_reference reference = { .flags = HY_REF_FORCE | HY_REF_CHOSEN };
	struct hy_tenant *tenant = warmer->tenant;
	struct hy_device *origin = &tenant->origin->device;
	struct hy_fill *fill;

	hy_placer_prepare_claim(&tenant->cache->placer);
	fill = hy_fill_alloc(&tenant->fills, block, count);
	if (!fill || !hy_fill_claim(fill, &reference, BIT(HY_CELL_EMPTY)))
		return NULL;
	fill->priority = HY_PRIORITY_LOW;
	hy_fill_start(fill, origin, origin->bios, REQ_OP_READ, NULL);
	return fill;
}

/* Stores them in order, so that neighbours on the origin become neighbours on the SSD. */
static void end_fills(struct hy_warmer *warmer, unsigned int nr)
{
	unsigned int i;

	for (i = 0; i < nr; i++) {
		if (hy_group_wait(&warmer->fills[i]->group))
			warmer->unreadable = true;
		hy_fill_store(warmer->fills[i]);
	}
}

/* Moves @run on to its first stretch of up to @most missing blocks, and returns that length. */
static unsigned int find_missing(struct hy_warmer *warmer, struct hy_block_run *run,
				 unsigned int most)
{
	unsigned int count = 0;

	for (; run->count && !is_missing(warmer, run->first); run->count--)
		run->first = hy_block_add(run->first, 1);
	while (count < min_t(u64, run->count, most) &&
	       is_missing(warmer, hy_block_add(run->first, count)))
		count++;
	return count;
}

/* Fills what the round still lacks, in pieces of up to @most blocks. */
static void try_round(struct hy_warmer *warmer, unsigned int most)
{
	unsigned int i, count, nr = 0;

	for (i = 0; i < warmer->nr_runs && hy_tenant_works(warmer->tenant); i++) {
		struct hy_block_run run = warmer->runs[i];

		while ((count = find_missing(warmer, &run, most))) {
			warmer->fills[nr] = start_fill(warmer, run.first, count);
			nr += !!warmer->fills[nr];
			if (nr == HY_WARM_RUNS) {
				end_fills(warmer, nr);
				nr = 0;
			}
			run.first = hy_block_add(run.first, count);
			run.count -= count;
		}
	}
	end_fills(warmer, nr);
}

/* Counts what the round still lacks.  With @for_good, each leaf of pins hears of that once. */
static unsigned int count_missing(struct hy_warmer *warmer, bool for_good)
{
	struct hy_cells *cells = cells_of(warmer);
	unsigned int i, j, missing = 0;
	u64 told = HY_NO_LINE;

	for (i = 0; i < warmer->nr_runs; i++) {
		for (j = 0; j < warmer->runs[i].count; j++) {
			hy_block_t block = hy_block_add(warmer->runs[i].first, j);
			u64 line = hy_cells_line_of(cells, block);

			if (!is_missing(warmer, block))
				continue;
			missing++;
			if (!for_good || told == hy_pin_leaf_first(line))
				continue;
			told = hy_pin_leaf_first(line);
			read_seqlock_excl_irq(&cells->lock);
			hy_pin_set_want(hy_cells_pins_of(cells, line), line,
					warmer->unreadable ? HY_LACK_FAILED : HY_LACK_STILL);
			read_sequnlock_excl_irq(&cells->lock);
		}
	}
	return missing;
}

static void run_round(struct hy_warmer *warmer)
{
	struct hy_turns *turns = &warmer->tenant->origin->turns;
	unsigned int blocks = warmer->allowance.blocks, missing, least = blocks, futile = 0;
	unsigned long pause = hy_clock_left(warmer->paused_at, warmer->pause);
	ktime_t began;

	if (!warmer->nr_runs)
		return;
	if (pause)
		schedule_timeout_idle(pause);

	began = ktime_get();
	warmer->unreadable = false;
	hy_turns_note_use(turns, HY_BY_CHORE);
	do {
		/* One bad sector fails a whole fill, so the last try is block by block. */
		try_round(warmer, futile == FUTILE_TRIES - 1 ? 1 : RUN_BLOCKS);
		missing = count_missing(warmer, false);
		futile += missing >= least;
		least = min(least, missing);
		hy_cleaner_nudge(warmer->cleaner);
		if (missing && hy_cells_count(cells_of(warmer), HY_CELLS_SETTLING))
			hy_map_commit(&warmer->tenant->cache->map);
		else if (missing)
			msleep(RETRY_MS);
	} while (missing && futile < FUTILE_TRIES && !is_in_a_hurry(warmer));

	missing = missing ? count_missing(warmer, true) : 0;
	warmer->warmed.fetched += blocks - missing;
	warmer->warmed.refused += missing;
	warmer->pause = hy_turns_chore_pause(turns, began);
	warmer->paused_at = jiffies;
	warmer->nr_runs = 0;
}

static void begin_round(struct hy_warmer *warmer)
{
	struct hy_turn turn = { .caller = HY_BY_CHORE };
	/* A round must not push its own first blocks out of a small cache. */
	u32 most = clamp_t(u64, cells_of(warmer)->count / 16, 1, ROUND_BLOCKS);

	warmer->allowance = hy_turns_allow(&warmer->tenant->origin->turns, turn, most);
	warmer->allowance.stripe = 1;
}

/* Adds @block to the round, unless that is full. */
static bool try_adding(struct hy_warmer *warmer, hy_block_t block)
{
	struct hy_block_run *next = &warmer->runs[warmer->nr_runs];
	bool continues;

	if (!warmer->nr_runs)
		begin_round(warmer);
	continues = block == warmer->allowance.next && next[-1].count < RUN_BLOCKS;
	if ((!continues && warmer->nr_runs == HY_WARM_RUNS) ||
	    !hy_allowance_take(&warmer->allowance, block))
		return false;

	if (continues)
		next[-1].count++;
	else
		warmer->runs[warmer->nr_runs++] = (struct hy_block_run){ block, 1 };
	return true;
}

static void add_block(struct hy_warmer *warmer, hy_block_t block)
{
	if (hy_origin_has_whole(warmer->tenant->origin, block))
		while (!try_adding(warmer, block))
			run_round(warmer);
}

/* A block that is there already must outlast the ones that are fetched for its sake. */
static void favour(struct hy_warmer *warmer, hy_block_t block)
{
	struct hy_cells *cells = cells_of(warmer);
	struct hy_reference reference = { .flags = HY_REF_FORCE | HY_REF_CHOSEN };
	hy_cell_t cell = hy_cells_lookup(cells, block).cell;

	if (cell == HY_NO_CELL)
		return;
	if (hy_policy_is_metadata(&cells->policy, hy_cells_slot_of(cells, cell)))
		reference.flags |= HY_REF_META;
	hy_claims_touch(&warmer->tenant->claims, &reference, block, cell);
}

static int check_for_end(struct hy_warmer *warmer)
{
	cond_resched();
	if (fatal_signal_pending(current))
		return -EINTR;
	if (is_in_a_hurry(warmer))
		return -EBUSY;
	return hy_tenant_works(warmer->tenant) ? 0 : -ENODEV;
}

static int fetch_run(struct hy_warmer *warmer, const struct hy_block_run *run)
{
	int r = 0;
	u64 i;

	for (i = 0; i < run->count && !(r = check_for_end(warmer)); i++) {
		hy_block_t block = hy_block_add(run->first, i);

		if (is_missing(warmer, block)) {
			add_block(warmer, block);
		} else {
			favour(warmer, block);
			warmer->warmed.present++;
		}
	}
	return r;
}

int hy_warmer_fetch(struct hy_warmer *warmer, const struct hy_block_run *runs, unsigned int nr,
		    struct hy_warmed *warmed)
{
	unsigned int i;
	int r = 0;

	if (mutex_lock_killable(&warmer->lock))
		return -EINTR;
	warmer->warmed = (struct hy_warmed){};
	for (i = 0; i < nr && !r; i++)
		r = fetch_run(warmer, &runs[i]);
	if (!r)
		run_round(warmer);
	warmer->nr_runs = 0;
	*warmed = warmer->warmed;
	mutex_unlock(&warmer->lock);
	return r;
}

static bool take_wanted(struct hy_warmer *warmer, struct hy_pin_bits *bits)
{
	struct hy_cells *cells = cells_of(warmer);
	bool any;

	read_seqlock_excl_irq(&cells->lock);
	any = hy_pin_set_take_wanted(&cells->pins[warmer->tenant->id], bits);
	read_sequnlock_excl_irq(&cells->lock);
	return any;
}

static void add_leaf(struct hy_warmer *warmer, const struct hy_pin_bits *bits)
{
	unsigned int i, shift = cells_of(warmer)->index.line_shift;

	for (i = 0; i < HY_LEAF_LINES << shift; i++) {
		hy_block_t block = hy_block((bits->first << shift) + i);

		if (test_bit(i >> shift, bits->pinned) && is_missing(warmer, block))
			add_block(warmer, block);
	}
}

/* Does about one round for the pins.  Returns whether to go on at once.  Needs the lock. */
static bool fetch_pinned(struct hy_warmer *warmer)
{
	unsigned long began = jiffies;
	struct hy_pin_bits bits;
	bool more;

	warmer->warmed = (struct hy_warmed){};
	while ((more = hy_tenant_works(warmer->tenant) && take_wanted(warmer, &bits))) {
		add_leaf(warmer, &bits);
		if (warmer->warmed.fetched || warmer->warmed.refused ||
		    !hy_clock_within(began, HY_IDLE_AFTER))
			break;
		cond_resched();
	}
	run_round(warmer);
	return more && !warmer->warmed.refused;
}

static void schedule_fetch(struct hy_warmer *warmer)
{
	if (READ_ONCE(warmer->running))
		queue_delayed_work(warmer->tenant->queue, &warmer->work, REFETCH_DELAY);
}

static bool has_wanted(struct hy_warmer *warmer)
{
	struct hy_cells *cells = cells_of(warmer);
	bool any;

	read_seqlock_excl_irq(&cells->lock);
	any = !list_empty(&cells->pins[warmer->tenant->id].wanted);
	read_sequnlock_excl_irq(&cells->lock);
	return any && hy_tenant_works(warmer->tenant);
}

/* Requests share the queue, so this never waits for a caller of hy_warmer_fetch(). */
static void keep_pins(struct work_struct *work)
{
	struct hy_warmer *warmer = container_of(to_delayed_work(work), struct hy_warmer, work);
	unsigned long delay = REFETCH_DELAY;

	if (READ_ONCE(warmer->running) && mutex_trylock(&warmer->lock)) {
		if (fetch_pinned(warmer))
			delay = max(warmer->pause, 1UL);
		warmer->backoff = warmer->warmed.refused ?
				  min(2 * warmer->backoff + REFETCH_DELAY, MAX_BACKOFF) : 0;
		delay = max(delay, warmer->backoff);
		mutex_unlock(&warmer->lock);
	}
	/* A fill that has failed has queued us again, perhaps too soon. */
	if (has_wanted(warmer) && READ_ONCE(warmer->running))
		mod_delayed_work(warmer->tenant->queue, &warmer->work, delay);
}

static void note_wanted(struct hy_callback *callback)
{
	schedule_fetch(container_of(callback, struct hy_warmer, on_wanted));
}

void hy_warmer_init(struct hy_warmer *warmer, struct hy_tenant *tenant, struct hy_cleaner *cleaner)
{
	warmer->tenant = tenant;
	warmer->cleaner = cleaner;
	warmer->on_wanted.run = note_wanted;
	INIT_DELAYED_WORK(&warmer->work, keep_pins);
	mutex_init(&warmer->lock);
}

/* The callback runs under the cells' lock, so it queues no work once this has returned false. */
static void set_running(struct hy_warmer *warmer, bool running)
{
	struct hy_cells *cells = cells_of(warmer);
	struct hy_pin_set *set = &cells->pins[warmer->tenant->id];
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	WRITE_ONCE(warmer->running, running);
	hy_pin_set_retry(set);
	/* A volume that is not running must not take the callback from its successor. */
	if (running || set->on_wanted == &warmer->on_wanted)
		set->on_wanted = running ? &warmer->on_wanted : NULL;
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

void hy_warmer_start(struct hy_warmer *warmer)
{
	hy_warmer_expect_suspend(warmer, false);
	set_running(warmer, true);
	if (has_wanted(warmer))
		schedule_fetch(warmer);
}

void hy_warmer_halt(struct hy_warmer *warmer, bool wait)
{
	set_running(warmer, false);
	if (wait)
		cancel_delayed_work_sync(&warmer->work);
}

void hy_warmer_stop(struct hy_warmer *warmer)
{
	struct hy_device *origin = &warmer->tenant->origin->device;
	bool more = READ_ONCE(warmer->running) && !hy_device_failed(origin);
	unsigned long began = jiffies;

	hy_warmer_halt(warmer, true);
	mutex_lock(&warmer->lock);
	while (more && hy_clock_within(began, STOP_TIME)) {
		warmer->pause = 0;
		more = fetch_pinned(warmer);
	}
	mutex_unlock(&warmer->lock);
	if (has_wanted(warmer))
		hy_warn(warmer->tenant->monitor, "some pinned blocks are not cached: unless the volume is resumed, pin them again");
}
