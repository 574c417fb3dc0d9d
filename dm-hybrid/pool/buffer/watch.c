// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/watch.h"

void hy_watches_init(struct hy_watches *watches)
{
	spin_lock_init(&watches->lock);
	INIT_LIST_HEAD(&watches->list);
}

void hy_watches_fire(struct hy_watches *watches, hy_block_t block, u64 count)
{
	struct hy_watch *watch;

	spin_lock(&watches->lock);
	list_for_each_entry(watch, &watches->list, list)
		if (hy_block_within(watch->block, block, count))
			WRITE_ONCE(watch->fired, true);
	spin_unlock(&watches->lock);
}

void hy_watch_start(struct hy_watches *watches, struct hy_watch *watch, hy_block_t block)
{
	*watch = (struct hy_watch){ .block = block };
	spin_lock(&watches->lock);
	list_add(&watch->list, &watches->list);
	spin_unlock(&watches->lock);
}

void hy_watch_stop(struct hy_watches *watches, struct hy_watch *watch)
{
	spin_lock(&watches->lock);
	list_del(&watch->list);
	spin_unlock(&watches->lock);
}
