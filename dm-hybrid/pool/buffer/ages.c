// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "pool/buffer/ages.h"

void hy_ages_init(struct hy_ages *ages)
{
	ages->young_since = HY_NEVER;
	atomic64_set(&ages->since, HY_NEVER);
}

void hy_ages_note_commit(struct hy_ages *ages, u64 epoch, u64 since)
{
	ages->last_epoch = epoch;
	ages->last_since = since;
	ages->young_since = min(ages->young_since, since);
}

void hy_ages_merge(struct hy_ages *ages)
{
	ages->old_epoch = ages->last_epoch;
	ages->nr_old = ages->nr;
	ages->young_since = HY_NEVER;
}

void hy_ages_add(struct hy_ages *ages, u64 first_epoch)
{
	if (!ages->nr++) {
		atomic64_set(&ages->since, ages->last_since);
		hy_ages_merge(ages);
	} else {
		ages->nr_old += first_epoch <= ages->old_epoch;
	}
}

void hy_ages_remove(struct hy_ages *ages, u64 first_epoch)
{
	WARN_ON_ONCE(!ages->nr_old);
	ages->nr--;
	ages->nr_old -= first_epoch <= ages->old_epoch;
	if (!ages->nr_old) {
		atomic64_set(&ages->since, ages->nr ? ages->young_since : HY_NEVER);
		hy_ages_merge(ages);
	}
}
