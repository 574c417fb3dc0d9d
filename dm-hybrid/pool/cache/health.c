// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/health.h"

/* A healthy drive has a bad block now and then, but not this many. */
#define SICK_BLOCKS	16
#define CHECK_INTERVAL	(HZ / 4)

u64 hy_ssd_health_bad_blocks(struct hy_ssd_health *health)
{
	return atomic64_read(&health->bad_blocks) + atomic_read(&health->doubts);
}

bool hy_ssd_health_is_sick(struct hy_ssd_health *health)
{
	return hy_ssd_health_bad_blocks(health) >= SICK_BLOCKS;
}

static void report_if_sick(struct hy_ssd_health *health)
{
	struct hy_ssd *ssd = health->ssd;

	if (hy_ssd_health_is_sick(health) && !xchg(&health->reported, true)) {
		hy_err(ssd->monitor, "the cache device %pg is sick: it has failed to return %llu blocks",
		       ssd->device->bdev, hy_ssd_health_bad_blocks(health));
		hy_monitor_notify(ssd->monitor);
	}
}

static void report_if_well(struct hy_ssd_health *health)
{
	if (!hy_ssd_health_is_sick(health) && xchg(&health->reported, false))
		hy_monitor_notify(health->ssd->monitor);
}

void hy_ssd_health_note_bad_block(struct hy_ssd_health *health)
{
	atomic64_inc(&health->bad_blocks);
	report_if_sick(health);
}

void hy_ssd_health_suspect(struct hy_ssd_health *health, hy_cell_t cell, bool doubt)
{
	if (doubt && READ_ONCE(health->suspect) != cell) {
		atomic_inc(&health->doubts);
		report_if_sick(health);
	}
	WRITE_ONCE(health->suspect, cell);
	queue_delayed_work(health->queue, &health->work, CHECK_INTERVAL);
}

void hy_ssd_health_note_unreadable(struct hy_ssd_health *health, hy_block_t block)
{
	if (!test_and_set_bit(hy_block_volume(block), health->unreadable))
		hy_monitor_notify(health->ssd->monitor);
}

void hy_ssd_health_forget_bad_blocks(struct hy_ssd_health *health)
{
	atomic64_set(&health->bad_blocks, 0);
	atomic_set(&health->doubts, 0);
	report_if_well(health);
}

static void end_check(struct hy_ssd_health *health, bool passed)
{
	int doubts = atomic_read(&health->doubts);

	if (!passed)
		atomic64_add(doubts, &health->bad_blocks);
	atomic_set(&health->doubts, 0);
	health->checking = false;
	report_if_well(health);
}

static void check(struct work_struct *work)
{
	struct hy_ssd_health *health = container_of(to_delayed_work(work), struct hy_ssd_health,
						    work);
	hy_cell_t cell = READ_ONCE(health->suspect);
	struct hy_ssd *ssd = health->ssd;
	hy_place_t place;
	bool answers;

	if (hy_device_failed(ssd->device) || hy_ssd_state(ssd) == HY_TIER_DETACHED)
		return;
	if (!health->checking) {
		health->checking = true;
		health->answered = false;
		health->deadline = jiffies + HY_RETRY_TIMEOUT;
	}

	answers = hy_member_answers(ssd->members, ssd->member);
	health->answered |= answers;
	place = hy_cells_place_of(health->cells, cell, hy_cells_packing(health->cells, cell));
	if (answers && hy_member_can_read(ssd->members, ssd->member, place)) {
		hy_retry_has_passed(ssd->device);
		end_check(health, true);
	} else if (time_before(jiffies, health->deadline)) {
		queue_delayed_work(health->queue, &health->work, CHECK_INTERVAL);
	} else {
		/* If only this sector is bad, the next write to the cell may mend it. */
		hy_cells_move_from(health->cells, cell, HY_CELL_CLEAN, HY_CELL_EMPTY);
		end_check(health, false);
		if (!health->answered)
			hy_device_set_failed(ssd->device, true);
	}
}

void hy_ssd_health_init(struct hy_ssd_health *health, struct hy_ssd *ssd, struct hy_cells *cells,
			struct workqueue_struct *queue)
{
	health->ssd = ssd;
	health->cells = cells;
	health->queue = queue;
	health->suspect = HY_NO_CELL;
	INIT_DELAYED_WORK(&health->work, check);
}

void hy_ssd_health_halt(struct hy_ssd_health *health)
{
	cancel_delayed_work_sync(&health->work);
}

void hy_ssd_health_stop(struct hy_ssd_health *health)
{
	hy_ssd_health_halt(health);
	end_check(health, true);
}
