/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An index with its policy, driven as the cache drives them.  A suite that uses
 * it names rig_init() and rig_exit(), and its cases run once for each layout,
 * or for each layout and placement.
 */
#ifndef HY_TEST_RIG_H
#define HY_TEST_RIG_H

#include <kunit/test.h>

#include "pool/cache/policy/policy.h"

#define SLOTS		2048U
#define SEGMENT_SHIFT	4
#define LENGTH		((u32)BIT(SEGMENT_SHIFT))	/* slots in a segment */

struct rig {
	struct kunit *test;
	struct hy_index index;
	struct hy_segments segments;	/* zeroed with fixed placement */
	struct hy_policy policy;
	enum hy_admission admission;
	enum hy_verdict verdict;	/* of the last miss */
	u32 slot;			/* of the last reference */
	unsigned int insertions;
	unsigned int moves;
	u64 random;
};

int rig_init(struct kunit *test);
void rig_exit(struct kunit *test);

const void *rig_layouts(const void *previous, char *description);
#define LAYOUT_CASE(function) KUNIT_CASE_PARAM(function, rig_layouts)

/* The same, and once more with segments. */
const void *rig_policies(const void *previous, char *description);
#define POLICY_CASE(function) KUNIT_CASE_PARAM(function, rig_policies)

/* Empty, in the case's layout; associative if the case has none.  May be called again. */
struct rig *rig_start(struct kunit *test, u32 nr_slots, unsigned int line_shift);

/* Empty, with @count segments of 1 << @shift slots, whatever the case's layout. */
struct rig *rig_start_segments(struct kunit *test, u32 count, unsigned int shift);

/* With segments: takes the line out of @slot. */
void rig_drop(struct rig *rig, u32 slot);

/* Empties the segment that the policy picks, and returns how many lines were evicted. */
unsigned int rig_reclaim(struct rig *rig);

/* Below @range, and the same in every run. */
u32 rig_random(struct rig *rig, u32 range);

/* Returns whether it was a hit. */
bool rig_refer(struct rig *rig, u64 line, unsigned int flags);

/* Refers to @count lines from @first, @passes times. */
void rig_visit(struct rig *rig, u64 first, u32 count, unsigned int passes, unsigned int flags);

/* How much of the range is cached.  The policy does not hear of it. */
unsigned int rig_percent(const struct rig *rig, u64 first, u32 count);

/* The first line of one of many ranges that never meet.  Its direct slot is 0. */
static inline u64 area(unsigned int number)
{
	return (u64)number << 24;
}

#endif
