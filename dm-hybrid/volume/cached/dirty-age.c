// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/module.h>

#include "volume/cached/dirty-age.h"

static bool clean_when_idle = true;
module_param(clean_when_idle, bool, 0644);
MODULE_PARM_DESC(clean_when_idle, "Clean dirty data while the origin is awake and idle");

void hy_dirty_age_init(struct hy_dirty_age *age, bool dirty)
{
	spin_lock_init(&age->lock);
	age->since = dirty ? hy_clock() : HY_NEVER;
	age->since_in_sweep = HY_NEVER;
	age->stuck_since = HY_NEVER;
}

u64 hy_dirty_age_since(struct hy_dirty_age *age)
{
	u64 since;

	spin_lock(&age->lock);
	since = min(age->since, age->stuck_since);
	spin_unlock(&age->lock);
	return since;
}

void hy_dirty_age_note_batch(struct hy_dirty_age *age, u64 since)
{
	spin_lock(&age->lock);
	age->since = min(age->since, since);
	age->since_in_sweep = min(age->since_in_sweep, since);
	spin_unlock(&age->lock);
}

bool hy_dirty_age_want(struct hy_dirty_age *age, bool overdue)
{
	if (!overdue && !READ_ONCE(clean_when_idle))
		return false;

	spin_lock(&age->lock);
	age->wanted = hy_clock();
	if (overdue)
		age->overdue = age->wanted;
	spin_unlock(&age->lock);
	return true;
}

bool hy_dirty_age_is_wanted(struct hy_dirty_age *age, bool overdue)
{
	bool wanted;

	spin_lock(&age->lock);
	wanted = age->since <= (overdue ? age->overdue : age->wanted);
	spin_unlock(&age->lock);
	return wanted;
}

void hy_dirty_age_begin_sweep(struct hy_dirty_age *age, bool whole, bool left_others)
{
	spin_lock(&age->lock);
	/* If others are left though none came, a batch or reclaim has hidden them from it. */
	if (whole && (age->since_in_sweep != HY_NEVER || !left_others))
		age->since = age->since_in_sweep;
	age->since_in_sweep = HY_NEVER;
	spin_unlock(&age->lock);
}

void hy_dirty_age_note_stuck(struct hy_dirty_age *age)
{
	spin_lock(&age->lock);
	age->stuck_since = min(age->stuck_since, age->since);
	spin_unlock(&age->lock);
}

void hy_dirty_age_forget_stuck(struct hy_dirty_age *age, bool still_dirty)
{
	spin_lock(&age->lock);
	if (still_dirty)
		age->since = min(age->since, age->stuck_since);
	age->stuck_since = HY_NEVER;
	spin_unlock(&age->lock);
}
