// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/sched.h>

#include "rig.h"

static const enum hy_layout layouts[] = { HY_LAYOUT_ASSOCIATIVE, HY_LAYOUT_DIRECT };

const void *rig_layouts(const void *previous, char *description)
{
	const enum hy_layout *layout = previous ? (const enum hy_layout *)previous + 1 : layouts;

	if (layout == layouts + ARRAY_SIZE(layouts))
		return NULL;
	strscpy(description, *layout == HY_LAYOUT_DIRECT ? "direct" : "associative",
		KUNIT_PARAM_DESC_SIZE);
	return layout;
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
		hy_index_exit(&rig->index);
	}
}

struct rig *rig_start(struct kunit *test, u32 nr_slots, unsigned int line_shift)
{
	const enum hy_layout *layout = test->param_value ?: layouts;
	struct rig *rig = test->priv;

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

bool rig_refer(struct rig *rig, u64 line, unsigned int flags)
{
	struct hy_index *index = &rig->index;

	rig->slot = hy_index_find(index, line);
	if (rig->slot != HY_NO_SLOT) {
		hy_policy_hit(&rig->policy, rig->slot, line, flags);
		return true;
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
