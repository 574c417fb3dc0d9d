// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/bug.h>
#include <linux/minmax.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "segments.h"

#define NR_BITMAPS 3

static size_t bitmap_bytes(u32 count)
{
	return BITS_TO_LONGS(count) * sizeof(long);
}

u64 hy_segments_bytes(u32 nr_slots, unsigned int shift, unsigned int line_shift, bool compress)
{
	u32 count = nr_slots >> (shift - line_shift + compress);

	return (u64)count * sizeof(struct hy_segment) + NR_BITMAPS * bitmap_bytes(count) +
	       (compress ? (u64)nr_slots * sizeof(u32) : 0);
}

int hy_segments_init(struct hy_segments *segments, u32 nr_slots, unsigned int shift,
		     unsigned int line_shift, bool compress)
{
	unsigned int slot_shift = shift - line_shift + compress;
	u32 i, count = nr_slots >> slot_shift;

	*segments = (struct hy_segments) {
		.count = count,
		.nr_slots = nr_slots,
		.slot_shift = slot_shift,
		.bytes = HY_BLOCK_SIZE << shift,
		.line_bytes = HY_BLOCK_SIZE << line_shift,
		/* The survivors of one segment may need a new segment of each kind. */
		.reserve = slot_shift ? 1 + compress : 0,
		.lowest_free = count,
	};
	segments->all = hy_index_alloc_array(count, sizeof(*segments->all));
	segments->free = hy_index_alloc_array(NR_BITMAPS, bitmap_bytes(count));
	if (compress)
		segments->packings = hy_index_alloc_array(nr_slots, sizeof(u32));
	if (!segments->all || !segments->free || (compress && !segments->packings))
		return -ENOMEM;

	segments->untrimmed = segments->free + BITS_TO_LONGS(count);
	segments->sparse = segments->untrimmed + BITS_TO_LONGS(count);
	/* Until the start, one hold keeps each segment from being freed halfway through a load. */
	for (i = 0; i < count; i++)
		segments->all[i] = (struct hy_segment){ .holds = 1, .state = HY_SEGMENT_CLOSED };
	segments->nr_held = count;
	for (i = 0; i < 2 * HY_NR_SOURCES; i++)
		segments->frontiers[i / 2][i % 2].segment = HY_NO_SEGMENT;
	return 0;
}

void hy_segments_start(struct hy_segments *segments)
{
	u32 i;

	for (i = 0; i < segments->count; i++)
		hy_segments_release(segments, hy_segment_first_slot(segments, i));
}

void hy_segments_exit(struct hy_segments *segments)
{
	kvfree(segments->all);
	kvfree(segments->free);
	kvfree(segments->packings);
	memset(segments, 0, sizeof(*segments));
}

static void make_free(struct hy_segments *segments, u32 number)
{
	segments->all[number].state = HY_SEGMENT_FREE;
	__set_bit(number, segments->free);
	segments->lowest_free = min(segments->lowest_free, number);
	segments->nr_free++;
}

static void take_free(struct hy_segments *segments, u32 number, enum hy_segment_state state)
{
	WARN_ON_ONCE(segments->all[number].state != HY_SEGMENT_FREE);
	segments->all[number].state = state;
	segments->nr_free--;
	segments->nr_untrimmed -= test_bit(number, segments->untrimmed);
	__clear_bit(number, segments->free);
	__clear_bit(number, segments->untrimmed);
}

/* Call this when a segment has been closed, or has lost a slot or a hold. */
static void review(struct hy_segments *segments, u32 number)
{
	const struct hy_segment *segment = &segments->all[number];

	if (!hy_segment_is_reclaimable(segments, number) || segment->live > segments->bytes / 2)
		return;
	if (segment->live) {
		__set_bit(number, segments->sparse);
		return;
	}
	make_free(segments, number);
	__clear_bit(number, segments->sparse);
	__set_bit(number, segments->untrimmed);
	segments->nr_untrimmed++;
	segments->nr_freed++;
}

static void close_frontier(struct hy_segments *segments, struct hy_frontier *frontier)
{
	if (frontier->segment == HY_NO_SEGMENT)
		return;
	segments->all[frontier->segment].state = HY_SEGMENT_CLOSED;
	review(segments, frontier->segment);
	frontier->segment = HY_NO_SEGMENT;
}

/*
 * The lowest free segment is the one that was freed last, unless the cache is still filling up.
 * Writing over it tells the SSD as much as a trim would.  And a new cache comes into use in
 * order, as its map's pages do.
 */
static void open_frontier(struct hy_segments *segments, struct hy_frontier *frontier)
{
	u32 number = find_next_bit(segments->free, segments->count, segments->lowest_free);

	take_free(segments, number, HY_SEGMENT_OPEN);
	segments->lowest_free = number + 1;
	*frontier = (struct hy_frontier){ .segment = number };
}

u64 hy_segments_room_for_survivors(const struct hy_segments *segments)
{
	const struct hy_frontier *frontiers = segments->frontiers[HY_FROM_RECLAIM];
	u64 room = (u64)READ_ONCE(segments->nr_free) * segments->bytes;
	unsigned int i;

	for (i = 0; i < 2; i++)
		if (READ_ONCE(frontiers[i].segment) != HY_NO_SEGMENT)
			room += segments->bytes - READ_ONCE(frontiers[i].bytes);
	return room;
}

bool hy_segments_fits(const struct hy_segments *segments, enum hy_source source, u32 bytes)
{
	const struct hy_frontier *frontier = &segments->frontiers[source][bytes < HY_BLOCK_SIZE];

	return frontier->segment != HY_NO_SEGMENT && !(frontier->slots >> segments->slot_shift) &&
	       frontier->bytes + bytes <= segments->bytes;
}

bool hy_segments_can_take(const struct hy_segments *segments, enum hy_source source, u32 bytes)
{
	return hy_segments_fits(segments, source, bytes) ||
	       segments->nr_free > (source == HY_FROM_RECLAIM ? 0 : segments->reserve);
}

u32 hy_segments_take(struct hy_segments *segments, enum hy_source source, u32 bytes)
{
	struct hy_frontier *frontier = &segments->frontiers[source][bytes < HY_BLOCK_SIZE];
	u32 slot;

	if (!hy_segments_fits(segments, source, bytes)) {
		close_frontier(segments, frontier);
		if (!hy_segments_can_take(segments, source, bytes))
			return HY_NO_SLOT;
		open_frontier(segments, frontier);
	}

	slot = hy_segment_first_slot(segments, frontier->segment) + frontier->slots++;
	hy_segments_set_packing(segments, slot, hy_packing(frontier->bytes, bytes));
	frontier->bytes += (bytes + HY_PACKING_UNIT - 1) & ~(HY_PACKING_UNIT - 1);
	hy_segments_hold(segments, slot);
	segments->nr_written += source == HY_FROM_WRITER;
	if (frontier->bytes == segments->bytes)
		close_frontier(segments, frontier);
	return slot;
}

void hy_segments_pad(struct hy_segments *segments, enum hy_source source)
{
	struct hy_frontier *frontier = &segments->frontiers[source][1];

	frontier->bytes = (frontier->bytes + HY_BLOCK_SIZE - 1) & ~(HY_BLOCK_SIZE - 1);
}

/* The segment of a slot that is being used or held.  Such a segment is never free. */
static struct hy_segment *segment_in_use(struct hy_segments *segments, u32 slot)
{
	struct hy_segment *segment = &segments->all[hy_segment_of(segments, slot)];

	WARN_ON_ONCE(segment->state != HY_SEGMENT_OPEN && segment->state != HY_SEGMENT_CLOSED);
	return segment;
}

void hy_segments_hold(struct hy_segments *segments, u32 slot)
{
	segments->nr_held += !segment_in_use(segments, slot)->holds++;
}

void hy_segments_release(struct hy_segments *segments, u32 slot)
{
	struct hy_segment *segment = segment_in_use(segments, slot);

	WARN_ON_ONCE(!segment->holds);
	segments->nr_held -= !--segment->holds;
	review(segments, hy_segment_of(segments, slot));
}

void hy_segments_use_bytes(struct hy_segments *segments, u32 slot, u32 bytes)
{
	segment_in_use(segments, slot)->live += bytes;
	segments->live += bytes;
}

void hy_segments_use(struct hy_segments *segments, u32 slot)
{
	hy_segments_use_bytes(segments, slot, hy_segments_charge(segments, slot));
}

void hy_segments_vacate(struct hy_segments *segments, u32 slot)
{
	segment_in_use(segments, slot)->live -= hy_segments_charge(segments, slot);
	segments->live -= hy_segments_charge(segments, slot);
	review(segments, hy_segment_of(segments, slot));
}

/* The segments that writers will open next.  A trim of those would be wasted, and in their way. */
static u32 end_of_next_free(const struct hy_segments *segments)
{
	u32 i, end = segments->lowest_free;

	for (i = 0; i < hy_segments_target(segments) && end < segments->count; i++)
		end = find_next_bit(segments->free, segments->count, end) + 1;
	return end;
}

u32 hy_segments_begin_trim(struct hy_segments *segments, u32 most, u32 *first)
{
	u32 count = 0, floor = end_of_next_free(segments);

	if (floor >= segments->count)
		return 0;
	*first = find_next_bit(segments->untrimmed, segments->count,
			       max(floor, segments->trim_hand));
	if (*first >= segments->count)
		*first = find_next_bit(segments->untrimmed, segments->count, floor);

	most = min(most, (segments->nr_free - hy_segments_target(segments) + 1) / 2);
	while (count < most && *first + count < segments->count &&
	       test_bit(*first + count, segments->untrimmed))
		take_free(segments, *first + count++, HY_SEGMENT_TRIMMING);
	segments->trim_hand = *first + count;
	segments->nr_trimming += count;
	return count;
}

void hy_segments_end_trim(struct hy_segments *segments, u32 first, u32 count)
{
	segments->nr_trimming -= count;
	while (count--)
		make_free(segments, first + count);
}
