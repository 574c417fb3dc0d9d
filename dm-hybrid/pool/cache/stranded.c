// SPDX-License-Identifier: GPL-2.0
#include <linux/bsearch.h>
#include <linux/slab.h>

#include "io/sort.h"
#include "pool/cache/stranded.h"

/* A longer range would take too long to look through. */
#define MAX_BLOCKS 4096

void hy_stranded_init(struct hy_stranded *stranded, struct hy_cells *cells)
{
	stranded->cells = cells;
}

void hy_stranded_exit(struct hy_stranded *stranded)
{
	kvfree(stranded->logged);
}

void hy_stranded_set_logged(struct hy_stranded *stranded, hy_block_t *blocks, unsigned int nr)
{
	WARN_ON_ONCE(hy_stranded_knows_log(stranded));
	hy_sort(blocks, nr, sizeof(*blocks));
	write_seqlock_irq(&stranded->cells->lock);
	stranded->nr_logged = nr;
	WRITE_ONCE(stranded->logged, blocks);
	write_sequnlock_irq(&stranded->cells->lock);
}

static int compare_blocks(const void *key, const void *element)
{
	hy_block_t a = *(const hy_block_t *)key, b = *(const hy_block_t *)element;

	return hy_block_before(b, a) - hy_block_before(a, b);
}

static bool is_named(struct hy_stranded *stranded, hy_block_t block, bool in_log_too)
{
	struct hy_cells *cells = stranded->cells;
	unsigned long flags;
	bool named;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	named = hy_cells_find(cells, block).state != HY_CELL_EMPTY ||
		hy_changes_may_have_dropped(&cells->changes, block) ||
		(in_log_too && bsearch(&block, stranded->logged, stranded->nr_logged,
				       sizeof(block), compare_blocks));
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
	return named;
}

bool hy_stranded_is_cached(struct hy_stranded *stranded, hy_block_t block)
{
	return is_named(stranded, block, false);
}

bool hy_stranded_allows(struct hy_stranded *stranded, hy_block_t block, unsigned int count)
{
	unsigned int i;

	if (count > MAX_BLOCKS || !hy_stranded_knows_log(stranded))
		return false;
	for (i = 0; i < count; i++)
		if (is_named(stranded, hy_block_add(block, i), true))
			return false;
	return true;
}
