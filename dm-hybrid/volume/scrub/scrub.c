// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/verify.h"
#include "pool/cache/walk.h"
#include "volume/scrub/scrub.h"

#define STEP_IOS	256U

/* While the volume is in use, a scrub rests for as long as it has worked, once that is so long. */
#define SHIFT_TIME	(HZ / 20)

#define CELLS_TO_CHECK	(HY_CELLS_CLEAN | HY_CELLS_DIRTY_OR_LOST)

/* What the work item needs while it runs. */
struct pass {
	struct hy_scrub *scrub;
	struct hy_cached *cached;
	unsigned long rested_at;	/* jiffies */
	u64 requests;			/* the volume's count of them then */
	struct hy_io copies[STEP_IOS], originals[STEP_IOS];
	hy_block_t blocks[2 * HY_WALK_STEP_BLOCKS];
};

static bool must_leave(struct pass *pass)
{
	return READ_ONCE(pass->scrub->leave);
}

static void rest(struct pass *pass, unsigned long span)
{
	if (span)
		wait_event_idle_timeout(pass->scrub->wait, must_leave(pass), span);
	pass->rested_at = jiffies;
}

static void make_way(struct pass *pass)
{
	struct hy_monitor *monitor = pass->cached->monitor;
	unsigned long worked = jiffies - pass->rested_at;
	u64 requests;

	cond_resched();
	if (worked < SHIFT_TIME)
		return;
	requests = hy_monitor_read_counter(monitor, HY_READ_HITS) +
		   hy_monitor_read_counter(monitor, HY_COMMITS);
	rest(pass, requests == pass->requests ? 0 : min(worked, 1UL * HZ));
	pass->requests = requests;
}

static int check_metadata(struct pass *pass)
{
	struct hy_cache *cache = pass->cached->cache;
	struct hy_scrub *scrub = pass->scrub;
	int r;

	while ((r = hy_map_mend_some(&cache->map, &scrub->map, &scrub->damage)) > 0) {
		make_way(pass);
		if (must_leave(pass))
			return -EINTR;
	}
	scrub->metadata_done = !r;
	return r;
}

/* The origin has the good copy of a clean block, unless that has rotted too. */
static int replace_copy(struct pass *pass, struct hy_io *io)
{
	struct hy_block_run run = { io->block, 1 };
	int r = hy_rot_check_readable(&pass->scrub->rot, io);
	struct hy_warmed warmed;

	if (!r)
		hy_warmer_fetch(&pass->cached->warmer, &run, 1, &warmed);
	if (r >= 0)
		hy_damage_add(&pass->scrub->damage, 1, !r);
	return min(r, 0);
}

/* Leaves HY_IO_IN_CELL on those of @ios whose copies are good. */
static void read_copies(struct pass *pass, struct hy_io *ios, const hy_block_t *blocks,
			unsigned int nr)
{
	struct hy_tenant *tenant = &pass->cached->tenant;
	struct hy_cache *cache = tenant->cache;
	unsigned int i;

	for (i = 0; i < nr; i++) {
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, blocks[i]);

		ios[i] = (struct hy_io){ .block = blocks[i], .data = ios[i].data };
		if (!hy_tenant_can_read(tenant, &view))
			continue;
		hy_fetch_aim(&cache->cells, &ios[i], &view);
		ios[i].flags = HY_IO_CACHE;
	}

	/* A read that fails leaves an earlier block in the memory, which may have the same data. */
	if (hy_placer_read_all(&cache->placer, ios, nr))
		for (i = 0; i < nr; i++)
			ios[i].flags = 0;
}

/* The block may only have moved, or lie beside a bad one.  So it is judged by itself. */
static int check_again(struct pass *pass, struct hy_io *io, hy_block_t block)
{
	switch (hy_verify_scrub(&pass->cached->tenant, io)) {
	case HY_FOUND_NOTHING:
		if (pass->scrub->with_origin)
			read_copies(pass, io, &block, 1);
		break;
	case HY_FOUND_BAD_COPY:
		return replace_copy(pass, io);
	case HY_FOUND_LOSS:
		hy_damage_add(&pass->scrub->damage, 1, false);
		break;
	case HY_FOUND_NO_SSD:
		return -ENODEV;
	}
	return 0;
}

/* Returns how many it got through before it had to leave, or an error if a device is away. */
static int check_copies(struct pass *pass, const hy_block_t *blocks, unsigned int nr)
{
	unsigned int i;
	int r = 0;

	read_copies(pass, pass->copies, blocks, nr);
	for (i = 0; i < nr && !r && !must_leave(pass); i++)
		if (!(pass->copies[i].flags & HY_IO_IN_CELL))
			r = check_again(pass, &pass->copies[i], blocks[i]);
	return r ?: (int)i;
}

/* How many of @blocks make one round at the origin. */
static unsigned int round_size(struct hy_turns *turns, const hy_block_t *blocks, unsigned int nr)
{
	struct hy_allowance allowance = hy_turns_allow(turns, (struct hy_turn){ HY_BY_CHORE }, nr);

	while (allowance.blocks < nr && hy_allowance_take(&allowance, blocks[allowance.blocks]))
		;
	return allowance.blocks;
}

/* Checks the first few of @blocks.  Returns how many, or an error. */
static int check_some(struct pass *pass, const hy_block_t *blocks, unsigned int nr)
{
	struct hy_turns *turns = &pass->cached->origin->turns;
	struct hy_scrub *scrub = pass->scrub;
	ktime_t began;
	int done;

	nr = min(nr, STEP_IOS);
	if (scrub->with_origin)
		nr = round_size(turns, blocks, nr);
	done = check_copies(pass, blocks, nr);
	if (done > 0 && scrub->with_origin) {
		began = ktime_get();
		done = hy_rot_compare(&scrub->rot, pass->copies, pass->originals, done);
		rest(pass, hy_turns_chore_pause(turns, began));
	}
	if (done > 0) {
		WRITE_ONCE(scrub->checked, scrub->checked + done);
		scrub->next = hy_block_add(blocks[done - 1], 1);
	}
	return done;
}

static int check_blocks(struct pass *pass)
{
	struct hy_origin *origin = pass->cached->origin;
	hy_block_t end = hy_block_add(hy_origin_first(origin), hy_origin_blocks(origin));
	hy_block_t from = pass->scrub->next;
	unsigned int done = 0, nr = 0;

	while (from != end || done < nr) {
		if (must_leave(pass))
			return -EINTR;
		if (!hy_tenant_works(&pass->cached->tenant))
			return -ENODEV;
		if (done < nr) {
			int r = check_some(pass, pass->blocks + done, nr - done);

			if (r < 0)
				return r;
			done += r;
		} else {
			nr = hy_walk_step(&pass->cached->cache->cells, CELLS_TO_CHECK, &from, end,
					  pass->blocks);
			done = 0;
		}
		make_way(pass);
	}
	return 0;
}

static int run_pass(struct pass *pass)
{
	struct hy_scrub *scrub = pass->scrub;
	struct hy_tenant *tenant = &pass->cached->tenant;
	unsigned int i;

	if (!scrub->metadata_done)
		hy_members_mend(hy_tenant_members(tenant), &scrub->damage);
	if (hy_tenant_state(tenant) == HY_TIER_NONE || hy_tenant_state(tenant) == HY_TIER_DETACHED)
		return 0;

	for (i = 0; i < STEP_IOS; i++) {
		pass->copies[i].data = hy_memory_alloc(GFP_KERNEL);
		pass->originals[i].data = hy_memory_alloc(GFP_KERNEL);
		if (!pass->copies[i].data || !pass->originals[i].data)
			return -ENOMEM;
	}
	return (scrub->metadata_done ? 0 : check_metadata(pass)) ?: check_blocks(pass);
}

static void free_pass(struct pass *pass)
{
	unsigned int i;

	for (i = 0; pass && i < STEP_IOS; i++) {
		hy_memory_free(pass->copies[i].data);
		hy_memory_free(pass->originals[i].data);
	}
	kvfree(pass);
}

static void finish(struct hy_scrub *scrub, int r)
{
	struct hy_monitor *monitor = scrub->cached->monitor;
	const struct hy_damage *damage = &scrub->damage;

	if (r)
		hy_warn(monitor, "scrub: stopped, because %s",
			r == -ENOMEM ? "memory is short" :
			r == -EIO ? "the origin is away" : "the SSD is away or is leaving");
	if (damage->repaired || damage->unrepaired || scrub->rot.blocks)
		hy_warn(monitor, "scrub: %llu bad blocks repaired, %llu not, and %llu on the origin",
			damage->repaired, damage->unrepaired, scrub->rot.blocks);

	/* So that the map has the copies that were replaced, and the blocks that were lost. */
	if (!r && (damage->repaired || damage->unrepaired))
		hy_map_commit(&scrub->cached->cache->map);
	/* Pairs with hy_scrub_status(). */
	smp_store_release(&scrub->state, r ? HY_SCRUB_STOPPED : HY_SCRUB_DONE);
}

static void do_work(struct work_struct *work)
{
	struct hy_scrub *scrub = container_of(work, struct hy_scrub, work);
	/* A suspend waits for us, so our allocations must not wait for the volume. */
	unsigned int noio = memalloc_noio_save();
	struct pass *pass = kvzalloc(sizeof(*pass), GFP_KERNEL);
	int r = -ENOMEM;

	if (pass) {
		pass->scrub = scrub;
		pass->cached = scrub->cached;
		pass->rested_at = jiffies;
		r = run_pass(pass);
	}
	free_pass(pass);
	if (r != -EINTR)
		finish(scrub, r);
	memalloc_noio_restore(noio);
}

void hy_scrub_init(struct hy_scrub *scrub)
{
	mutex_init(&scrub->lock);
	INIT_WORK(&scrub->work, do_work);
	init_waitqueue_head(&scrub->wait);
	hy_rot_init(&scrub->rot, &scrub->leave);
}

void hy_scrub_exit(struct hy_scrub *scrub)
{
	if (scrub->queue)
		destroy_workqueue(scrub->queue);
	hy_rot_exit(&scrub->rot);
}

void hy_scrub_halt(struct hy_scrub *scrub, bool wait)
{
	WRITE_ONCE(scrub->leave, true);
	wake_up(&scrub->wait);
	if (wait)
		cancel_work_sync(&scrub->work);
}

void hy_scrub_resume(struct hy_scrub *scrub)
{
	WRITE_ONCE(scrub->leave, false);
	if (scrub->state == HY_SCRUB_RUNNING)
		queue_work(scrub->queue, &scrub->work);
}

static int begin(struct hy_scrub *scrub, struct hy_cached *cached, struct hy_buffered *buffered,
		 bool with_origin)
{
	if (READ_ONCE(scrub->state) == HY_SCRUB_RUNNING)
		return -EBUSY;
	flush_work(&scrub->work);
	if (!scrub->queue)
		scrub->queue = hy_monitor_alloc_queue(cached->monitor, "scrub", WQ_UNBOUND);
	if (!scrub->queue || hy_rot_reset(&scrub->rot, cached, buffered))
		return -ENOMEM;

	scrub->cached = cached;
	scrub->with_origin = with_origin;
	scrub->metadata_done = false;
	scrub->map = (struct hy_map_check){};
	scrub->next = hy_origin_first(cached->origin);
	WRITE_ONCE(scrub->checked, 0);
	WRITE_ONCE(scrub->expected, hy_tenant_count(&cached->tenant, CELLS_TO_CHECK));
	WRITE_ONCE(scrub->damage.repaired, 0);
	WRITE_ONCE(scrub->damage.unrepaired, 0);
	WRITE_ONCE(scrub->state, HY_SCRUB_RUNNING);
	hy_scrub_resume(scrub);
	return 0;
}

int hy_scrub_begin(struct hy_scrub *scrub, struct hy_cached *cached, struct hy_buffered *buffered,
		   bool with_origin)
{
	int r;

	mutex_lock(&scrub->lock);
	r = begin(scrub, cached, buffered, with_origin);
	mutex_unlock(&scrub->lock);
	return r;
}

void hy_scrub_cancel(struct hy_scrub *scrub)
{
	mutex_lock(&scrub->lock);
	hy_scrub_halt(scrub, true);
	if (scrub->state == HY_SCRUB_RUNNING)
		WRITE_ONCE(scrub->state, HY_SCRUB_STOPPED);
	mutex_unlock(&scrub->lock);
}

void hy_scrub_status(struct hy_scrub *scrub, struct hy_scrub_status *status)
{
	/* Pairs with finish(), so that a scrub that has ended shows all that it has found. */
	status->state = smp_load_acquire(&scrub->state);
	status->checked = READ_ONCE(scrub->checked);
	status->repaired = READ_ONCE(scrub->damage.repaired);
	status->unrepaired = READ_ONCE(scrub->damage.unrepaired);
	status->rotted = READ_ONCE(scrub->rot.blocks);
	status->percent = min_t(u64, div64_u64(100 * status->checked,
					       READ_ONCE(scrub->expected) ?: 1), 99);
	if (status->state == HY_SCRUB_DONE)
		status->percent = 100;
}
