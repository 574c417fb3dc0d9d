// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: what a line is worth
 *
 * A line is worth the hits that it will bring for each tick that it holds a
 * slot: its hit density, after Beckmann, Chen and Cidon, "LHD: Improving Cache
 * Hit Rate by Maximizing Hit Density".  The model learns that for each class
 * and age, so recency, frequency, loops and reads of fresh writes each count as
 * much as they have been paying of late.
 *
 * It watches a sample of all lines, cached or not, and so learns what a line
 * would have brought even if the policy turned it away.  A watch ends with the
 * line's next reference.  Watches that are still open, or are pushed out, count
 * for the time that they lasted, which keeps the rates free of bias.
 *
 * Time is counted in misses.  Nothing ages while everything hits, and hits
 * share no clock.
 */
#include <linux/bitops.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "pool/cache/policy/parts.h"

/* Ages 0 to 3 have a band each, and every further doubling has two. */
#define BANDS		18U

#define WAYS		4U
#define MAX_WATCHES	4096U
#define WATCHED_TURNOVERS 2U	/* how long a watch should last */

#define EVENT		256U		/* one event, or one tick of one watch, in a tally */
#define MAX_TALLY	(65536 * EVENT)
#define FADE_SHIFT	7		/* tallies halve in about three turnovers */
#define MISSES_PER_RATING 8U

#define ONE		65536U		/* certainty */
#define WORTH_SHIFT	20

/* An admission wears the cache device, and has to bring this much of a hit. */
#define ADMISSION_COST	(ONE / 32)

struct tally {
	u32 reads;
	u32 writes;
	u32 exposure;
};

struct hy_model {
	u32 now;
	u32 nr_sets;
	u32 last_watched_hash;
	u32 tick_length;
	u32 worth[HY_CLASSES][BANDS];
	u32 worth_admitting[HY_CLASSES];

	u32 misses;		/* in this tick */
	u32 rating_turn;
	struct tally tallies[HY_CLASSES][BANDS];
	u32 watches[][WAYS];	/* a fingerprint above a mark, or 0 */
};

/* What becomes of a line that enters a band. */
struct outlook {
	u32 hit;
	u32 survival;
};

static unsigned int band_of(unsigned int age)
{
	unsigned int shift;

	if (age < 4)
		return age;
	shift = fls(age) - 2;
	return 2 * shift + (age >> shift);
}

static unsigned int band_width(unsigned int band)
{
	return band < 4 ? 1 : 1U << (band / 2 - 1);
}

static u32 sets_for(u32 nr_slots)
{
	return min_t(u32, nr_slots / 2 + 1, MAX_WATCHES / WAYS);
}

u64 hy_model_bytes(u32 nr_slots)
{
	return sizeof(struct hy_model) + sets_for(nr_slots) * sizeof(u32[WAYS]);
}

u16 hy_model_mark(const struct hy_model *model, unsigned int class, unsigned int age)
{
	return (READ_ONCE(model->now) - age) << HY_MARK_TICK_SHIFT | class;
}

unsigned int hy_model_age(const struct hy_model *model, u16 mark)
{
	u16 since = hy_model_mark(model, hy_mark_class(mark), 0) - mark;

	return min_t(unsigned int, since >> HY_MARK_TICK_SHIFT, HY_MAX_AGE);
}

u32 hy_model_worth(const struct hy_model *model, u16 mark)
{
	return model->worth[hy_mark_class(mark)][band_of(hy_model_age(model, mark))];
}

u32 hy_model_worth_admitting(const struct hy_model *model, u16 mark)
{
	return model->worth_admitting[hy_mark_class(mark)];
}

static struct tally *tally_of(struct hy_model *model, u16 mark)
{
	return &model->tallies[hy_mark_class(mark)][band_of(hy_model_age(model, mark))];
}

/* Saturates, so that a load that only hits soon stops writing to shared memory. */
static void count_event(u32 *events)
{
	u32 old = READ_ONCE(*events);

	if (old < MAX_TALLY)
		WRITE_ONCE(*events, old + EVENT);
}

/* @line has just been referenced, and @mark is what that makes of it. */
void hy_model_observe(struct hy_model *model, u64 line, u16 mark)
{
	u32 hash = hy_scramble(line), fingerprint, *set, watch;
	unsigned int way, chosen;

	if (hash > model->last_watched_hash)
		return;

	hash = hy_scramble(~line);
	set = model->watches[hy_scale(hash, model->nr_sets)];
	fingerprint = (hash | 1) << 16;
	chosen = (hash + READ_ONCE(model->now)) % WAYS;
	for (way = 0; way < WAYS; way++) {
		watch = READ_ONCE(set[way]);
		if (!watch)
			chosen = way;
		if ((watch ^ fingerprint) >> 16)
			continue;

		/* Being read around a miss does not end a watch. */
		if (!hy_mark_class(mark))
			return;
		if (mark & HY_MARK_WRITTEN)
			count_event(&tally_of(model, watch)->writes);
		else
			count_event(&tally_of(model, watch)->reads);
		chosen = way;
		break;
	}
	if (watch != (fingerprint | mark))
		WRITE_ONCE(set[chosen], fingerprint | mark);
}

/*
 * Adds one imagined observation to the tally: that a line's chance falls with
 * its age and rises with its reads.  It decides where there is no evidence.
 */
static struct outlook outlook_of(const struct tally *tally, unsigned int class, unsigned int band,
				 unsigned int age)
{
	unsigned int reads = max(hy_mark_reads(class), 1U), width = band_width(band);
	u64 hits = (u64)(READ_ONCE(tally->reads) + EVENT * (reads + 1) / 2) * width;
	u64 stays = tally->exposure + 3 * EVENT * (age + width / 2 + HY_TURNOVER / 8);
	u64 all = stays + hits + (u64)READ_ONCE(tally->writes) * width;

	return (struct outlook) {
		.hit = div64_u64(hits * ONE, all),
		.survival = max_t(u32, div64_u64(stays * ONE, all), 1),
	};
}

/* The density of a line in @band, less @cost, if it is kept for the best length of time. */
static u32 best_density(const struct outlook *outlooks, unsigned int band, u32 cost)
{
	u64 alive = ONE, hits = 0, ticks = 0, best_hits = 0, best_ticks = 1;

	for (; band < BANDS; band++) {
		hits += alive * outlooks[band].hit / ONE;
		alive = alive * outlooks[band].survival / ONE;
		ticks += alive * band_width(band);
		if (hits > cost && (hits - cost) * best_ticks > best_hits * ticks) {
			best_hits = hits - cost;
			best_ticks = ticks;
		}
	}
	return min_t(u64, div64_u64(best_hits << WORTH_SHIFT, best_ticks), INT_MAX);
}

static void rate_class(struct hy_model *model, unsigned int class)
{
	struct outlook outlooks[BANDS];
	unsigned int band, age = 0;

	for (band = 0; band < BANDS; band++) {
		outlooks[band] = outlook_of(&model->tallies[class][band], class, band, age);
		age += band_width(band);
	}
	for (band = 0; band < BANDS; band++)
		model->worth[class][band] = best_density(outlooks, band, 0);
	model->worth_admitting[class] = best_density(outlooks, 0, ADMISSION_COST);
}

static void fade(u32 *count)
{
	u32 old = READ_ONCE(*count);

	if (old)
		WRITE_ONCE(*count, old - (old >> FADE_SHIFT) - 1);
}

static void end_tick(struct hy_model *model)
{
	unsigned int i;

	for (i = 0; i < model->nr_sets * WAYS; i++) {
		u32 *place = &model->watches[i / WAYS][i % WAYS], watch = READ_ONCE(*place);

		if (!watch)
			continue;
		tally_of(model, watch)->exposure += EVENT;
		if (hy_model_age(model, watch) == HY_MAX_AGE)
			WRITE_ONCE(*place, 0);
	}
	for (i = 0; i < HY_CLASSES * BANDS; i++) {
		struct tally *tally = &model->tallies[i / BANDS][i % BANDS];

		fade(&tally->reads);
		fade(&tally->writes);
		fade(&tally->exposure);
	}
	WRITE_ONCE(model->now, model->now + 1);
}

void hy_model_count_miss(struct hy_model *model)
{
	if (++model->rating_turn % MISSES_PER_RATING == 0)
		rate_class(model, model->rating_turn / MISSES_PER_RATING % HY_CLASSES);
	if (++model->misses == model->tick_length) {
		model->misses = 0;
		end_tick(model);
	}
}

/* @model is hy_model_bytes() of zeroes. */
void hy_model_init(struct hy_model *model, u32 nr_slots)
{
	unsigned int class;
	u64 share;

	model->nr_sets = sets_for(nr_slots);
	share = div_u64((u64)model->nr_sets * WAYS << 32, nr_slots) / WATCHED_TURNOVERS;
	model->last_watched_hash = min_t(u64, share, (u32)~0U);
	model->tick_length = nr_slots / HY_TURNOVER + 1;
	for (class = 0; class < HY_CLASSES; class++)
		rate_class(model, class);
}
