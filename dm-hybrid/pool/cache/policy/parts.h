/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The parts of the policy, for policy*.c only.  The calls named *_hit() and
 * hy_model_observe() take no lock; the policy's caller serialises all others.
 * A part is one allocation, freed by kvfree().
 */
#ifndef HY_POLICY_PARTS_H
#define HY_POLICY_PARTS_H

#include <linux/hash.h>

#include "pool/cache/policy/policy.h"

/* A line that asks for a slot, and the rules that apply to it. */
struct hy_claim {
	u64 line;
	unsigned int flags;
	bool must_earn;		/* it has to be worth more than its victim */
	bool spare_metadata;	/* the metadata level is in force */
};

/* hash_64() alone is linear, and would sample and collide in step with a stride. */
static inline u32 hy_scramble(u64 value)
{
	u32 hash = hash_64(value, 32);

	return hash_64(hash ^ hash >> 15, 32);
}

/* Maps 32 random bits to [0, @range). */
static inline u32 hy_scale(u32 random, u32 range)
{
	return (u64)random * range >> 32;
}

/*
 * A scan shows in that no missed line has been seen before, but for those that
 * are mistaken for another: one in @fingerprints.  @familiarity is a moving
 * average over the last hundred misses or so, capped to fall quickly.
 */
#define HY_FAMILIAR	65536U
#define HY_FAMILIARITY_SHIFT 7

static inline void hy_note_familiarity(u32 *familiarity, bool seen_before)
{
	*familiarity -= *familiarity >> HY_FAMILIARITY_SHIFT;
	if (seen_before && *familiarity < HY_FAMILIAR / 4)
		*familiarity += HY_FAMILIAR >> HY_FAMILIARITY_SHIFT;
}

static inline bool hy_is_scan(u32 familiarity, unsigned int fingerprints)
{
	return familiarity < 3 * HY_FAMILIAR / fingerprints;
}

/*
 * A mark sums up a line's past in 16 bits: the tick of its last reference,
 * above its class.  A class is the number of reads, and two flags of the last
 * reference.  No reads and no flags means that the line was read around a miss.
 */
#define HY_MARK_META		BIT(0)
#define HY_MARK_WRITTEN		BIT(1)
#define HY_MARK_READS_SHIFT	2
#define HY_MARK_TICK_SHIFT	5
#define HY_MAX_READS		4U
#define HY_CLASSES		((HY_MAX_READS + 1) << HY_MARK_READS_SHIFT)

/* A tick is so many misses that the cache would turn over in HY_TURNOVER ticks. */
#define HY_TURNOVER		32U
#define HY_MAX_AGE		(16 * HY_TURNOVER - 1)

static inline unsigned int hy_mark_class(u16 mark)
{
	return mark & ((1U << HY_MARK_TICK_SHIFT) - 1);
}

static inline unsigned int hy_mark_reads(u16 mark)
{
	return hy_mark_class(mark) >> HY_MARK_READS_SHIFT;
}

/* policy-model.c: what a line of some class and age is worth. */
struct hy_model;
u64 hy_model_bytes(u32 nr_slots);
void hy_model_init(struct hy_model *model, u32 nr_slots);
u16 hy_model_mark(const struct hy_model *model, unsigned int class, unsigned int age);
unsigned int hy_model_age(const struct hy_model *model, u16 mark);
void hy_model_observe(struct hy_model *model, u64 line, u16 mark);
void hy_model_count_miss(struct hy_model *model);
u32 hy_model_worth(const struct hy_model *model, u16 mark);
u32 hy_model_worth_admitting(const struct hy_model *model, u16 mark);

/*
 * policy-associative.c and policy-direct.c.  A hit returns true if it is the
 * first use of a line that was read around a miss.  A choice changes no slot's
 * record; it leaves that to the placing which follows if the line is admitted.
 */
u64 hy_associative_bytes(u32 nr_slots);
struct hy_associative *hy_associative_create(const struct hy_index *index);
bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags);
enum hy_verdict hy_associative_choose(struct hy_associative *set, const struct hy_claim *claim,
				      u32 *slot);
void hy_associative_place(struct hy_associative *set, u32 slot);
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata);
void hy_associative_forget(struct hy_associative *set, u32 slot);
void hy_associative_age(struct hy_associative *set, u32 slot);
bool hy_associative_is_metadata(const struct hy_associative *set, u32 slot);

u64 hy_direct_bytes(u32 nr_slots);
struct hy_direct *hy_direct_create(const struct hy_index *index);
bool hy_direct_hit(struct hy_direct *direct, u32 slot, unsigned int flags);
enum hy_verdict hy_direct_choose(struct hy_direct *direct, const struct hy_claim *claim, u32 *slot);
void hy_direct_place(struct hy_direct *direct, u32 slot, unsigned int flags);
void hy_direct_restore(struct hy_direct *direct, u32 slot, bool metadata);
void hy_direct_age(struct hy_direct *direct, u32 slot);
bool hy_direct_is_metadata(const struct hy_direct *direct, u32 slot);

/* policy-around.c: how far around a miss it pays to read. */
u64 hy_around_bytes(void);
struct hy_around *hy_around_create(const struct hy_index *index);
void hy_around_hit(struct hy_around *around, u64 line);
void hy_around_window(struct hy_around *around, u64 block, unsigned int count,
		      unsigned int *before, unsigned int *after);

#endif
