// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/sched.h>

#include "rig.h"

/* As in the module, the index has more slots than the segments, and a new line starts in one. */
#define TRANSIT_SLOTS 8192U

static const enum hy_layout layouts[] = { HY_LAYOUT_ASSOCIATIVE, HY_LAYOUT_DIRECT };
static const enum hy_layout with_segments = HY_LAYOUT_ASSOCIATIVE;

const void *rig_layouts(const void *previous, char *description)
{
	const enum hy_layout *layout = previous ? (const enum hy_layout *)previous + 1 : layouts;

	if (layout == layouts + ARRAY_SIZE(layouts))
		return NULL;
	strscpy(description, *layout == HY_LAYOUT_DIRECT ? "direct" : "associative",
		KUNIT_PARAM_DESC_SIZE);
	return layout;
}

const void *rig_policies(const void *previous, char *description)
{
	const void *next;

	if (previous == &with_segments)
		return NULL;
	next = rig_layouts(previous, description);
	if (!next)
		strscpy(description, "segments", KUNIT_PARAM_DESC_SIZE);
	return next ?: &with_segments;
}

int rig_init(struct kunit *test)
{
	test->priv = kunit_kzalloc(test, sizeof(struct rig), GFP_KERNEL);
	return test->priv ? 0 : -ENOMEM;
}

void rig_exit(struct kunit *test)
{
	struct rig *rig = test->priv;

	if (rig) {
		hy_policy_exit(&rig->policy);
		hy_segments_exit(&rig->segments);
		hy_index_exit(&rig->index);
	}
}

struct rig *rig_start_segments(struct kunit *test, u32 count, unsigned int shift)
{
	struct rig *rig = test->priv;
	u32 nr_slots = count << shift;

	rig_exit(test);
	*rig = (struct rig) { .test = test };
	KUNIT_ASSERT_EQ(test, hy_index_init(&rig->index, HY_LAYOUT_ASSOCIATIVE,
					    nr_slots + TRANSIT_SLOTS, 0), 0);
	KUNIT_ASSERT_EQ(test, hy_segments_init(&rig->segments, nr_slots, shift, 0, false), 0);
	KUNIT_ASSERT_EQ(test, hy_policy_init(&rig->policy, &rig->index, &rig->segments), 0);
	hy_segments_start(&rig->segments);
	return rig;
}

struct rig *rig_start(struct kunit *test, u32 nr_slots, unsigned int line_shift)
{
	const enum hy_layout *layout = test->param_value ?: layouts;
	struct rig *rig = test->priv;

	if (layout == &with_segments)
		return rig_start_segments(test, nr_slots >> SEGMENT_SHIFT, SEGMENT_SHIFT);
	rig_exit(test);
	*rig = (struct rig) { .test = test };
	KUNIT_ASSERT_EQ(test, hy_index_init(&rig->index, *layout, nr_slots, line_shift), 0);
	KUNIT_ASSERT_EQ(test, hy_policy_init(&rig->policy, &rig->index, NULL), 0);
	return rig;
}

u32 rig_random(struct rig *rig, u32 range)
{
	rig->random = rig->random * 6364136223846793005ULL + 1;
	return (rig->random >> 32) * range >> 32;
}

/* Moves the line in @from to the next slot for @source, and returns that. */
static u32 place(struct rig *rig, u32 from, enum hy_source source)
{
	enum hy_cell_state state = hy_index_state(&rig->index, hy_cell(from));
	u32 to = hy_segments_take(&rig->segments, source, HY_BLOCK_SIZE);
	u64 line = hy_index_line(&rig->index, from);

	KUNIT_ASSERT_NE(rig->test, to, HY_NO_SLOT);
	hy_policy_move(&rig->policy, from, to);
	hy_index_remove(&rig->index, from);
	hy_index_insert(&rig->index, to, line);
	hy_index_set_state(&rig->index, hy_cell(to), state);
	hy_segments_use(&rig->segments, to);
	hy_segments_release(&rig->segments, to);
	return to;
}

void rig_drop(struct rig *rig, u32 slot)
{
	hy_index_remove(&rig->index, slot);
	hy_segments_vacate(&rig->segments, slot);
	hy_policy_forget(&rig->policy, slot);
}

unsigned int rig_reclaim(struct rig *rig)
{
	struct hy_segments *segments = &rig->segments;
	u32 segment = hy_policy_pick_segment(&rig->policy), first, slot;
	unsigned int evicted = 0;

	KUNIT_ASSERT_TRUE(rig->test, segment != HY_NO_SEGMENT &&
			  hy_segment_is_reclaimable(segments, segment));
	first = hy_segment_first_slot(segments, segment);
	hy_segments_hold(segments, first);
	for (slot = first; hy_segment_of(segments, slot) == segment; slot++) {
		if (!hy_index_is_used(&rig->index, slot))
			continue;
		if (!hy_index_is_evictable(&rig->index, slot) ||
		    hy_policy_keeps(&rig->policy, slot)) {
			place(rig, slot, HY_FROM_RECLAIM);
			hy_segments_vacate(segments, slot);
			rig->moves++;
		} else {
			hy_policy_evict(&rig->policy, slot);
			rig_drop(rig, slot);
			evicted++;
		}
	}
	hy_segments_release(segments, first);
	return evicted;
}

static void offer_to_segments(struct rig *rig, u64 line, unsigned int flags)
{
	u32 transit = rig->segments.nr_slots + rig->insertions % TRANSIT_SLOTS;
	unsigned int rounds = 0;

	rig->verdict = hy_policy_judge(&rig->policy, rig->admission, line, flags);
	if (rig->verdict != HY_ADMITTED)
		return;
	hy_policy_admit(&rig->policy, transit);
	hy_index_insert(&rig->index, transit, line);
	rig->slot = place(rig, transit, HY_FROM_ORIGIN);
	rig->insertions++;
	while (hy_segments_want_reclaim(&rig->segments)) {
		KUNIT_ASSERT_LE(rig->test, ++rounds, rig->segments.count);
		rig_reclaim(rig);
	}
}

bool rig_refer(struct rig *rig, u64 line, unsigned int flags)
{
	struct hy_index *index = &rig->index;

	rig->slot = hy_index_find(index, line);
	if (rig->slot != HY_NO_SLOT) {
		hy_policy_hit(&rig->policy, rig->slot, line, flags);
		return true;
	}

	if (rig->segments.count) {
		offer_to_segments(rig, line, flags);
		return false;
	}

	rig->verdict = hy_policy_miss(&rig->policy, rig->admission, line, flags, &rig->slot);
	if (rig->verdict != HY_ADMITTED)
		return false;

	KUNIT_ASSERT_TRUE(rig->test, rig->slot < index->nr_slots &&
			  hy_index_fits(index, rig->slot, line) &&
			  hy_index_is_evictable(index, rig->slot));
	if (hy_index_is_used(index, rig->slot))
		hy_index_remove(index, rig->slot);
	hy_index_insert(index, rig->slot, line);
	rig->insertions++;
	return false;
}

void rig_visit(struct rig *rig, u64 first, u32 count, unsigned int passes, unsigned int flags)
{
	u32 i;

	while (passes--) {
		for (i = 0; i < count; i++)
			rig_refer(rig, first + i, flags);
		cond_resched();
	}
}

unsigned int rig_percent(const struct rig *rig, u64 first, u32 count)
{
	u32 cached = 0, i;

	for (i = 0; i < count; i++)
		cached += hy_index_find(&rig->index, first + i) != HY_NO_SLOT;
	return cached * 100 / count;
}

MODULE_DESCRIPTION("Unit tests of dm-hybrid");
MODULE_LICENSE("GPL");
