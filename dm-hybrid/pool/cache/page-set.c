// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "pool/cache/page-set.h"

u64 hy_page_set_bytes(u32 pages)
{
	u32 words = BITS_TO_LONGS(pages);

	return (words + BITS_TO_LONGS(words)) * sizeof(long);
}

int hy_page_set_init(struct hy_page_set *set, u32 pages)
{
	set->bits = kvzalloc(hy_page_set_bytes(pages), GFP_KERNEL);
	if (!set->bits)
		return -ENOMEM;
	set->summary = set->bits + BITS_TO_LONGS(pages);
	set->end = 0;
	return 0;
}

void hy_page_set_exit(struct hy_page_set *set)
{
	kvfree(set->bits);
}

bool hy_page_set_add(struct hy_page_set *set, u32 page)
{
	set->end = max(set->end, page + 1);
	__set_bit(page / BITS_PER_LONG, set->summary);
	return !__test_and_set_bit(page, set->bits);
}

void hy_page_set_clear(struct hy_page_set *set)
{
	u32 word, words = BITS_TO_LONGS(set->end);

	for_each_set_bit(word, set->summary, words) {
		set->bits[word] = 0;
		__clear_bit(word, set->summary);
	}
	set->end = 0;
}

bool hy_page_set_next(const struct hy_page_set *set, u32 *page)
{
	u32 from = *page, word = from / BITS_PER_LONG;

	if (from >= set->end)
		return false;
	/* The last member is still to come, so there is such a word. */
	if (!(set->bits[word] >> from % BITS_PER_LONG))
		from = find_next_bit(set->summary, BITS_TO_LONGS(set->end), word + 1) *
		       BITS_PER_LONG;
	*page = find_next_bit(set->bits, set->end, from);
	return true;
}
