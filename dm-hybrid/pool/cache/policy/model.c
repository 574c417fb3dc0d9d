// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: what a line is worth
 *
 * A line's worth is the number of hits that it is expected to bring for each tick that it
 * occupies a slot.  This is the hit density of Beckmann, Chen and Cidon, "LHD: Improving Cache
 * Hit Rate by Maximizing Hit Density".  The model learns it for each class and age.  So
 * recency, frequency, loops and reads of freshly written data each count for as much as they
 * have recently paid.
 *
 * The model tracks a fraction of all lines, chosen by hash, whether or not they are cached.  So
 * it also learns what a rejected line would have brought.  A tracker follows one line until the
 * line's next reference, which is then counted as a read or a write.  At every tick, each
 * tracker also adds to the exposure: the time that lines of its class and age have waited.  A
 * tracker that never sees a reference, or that another one replaces, thus still counts for as
 * long as it lasted.  Leaving those out would make the hit rates too high.
 *
 * Time is counted in misses.  So nothing ages while every read hits, and hits do not have to
 * write to a shared clock.
 */
#include <linux/bitops.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/model.h"

/* Ages are counted in bands.  Ages 0 to 3 have one each, and each further doubling has two. */
#define BANDS		18U

#define WAYS		4U	/* trackers in each set of the hash table */
#define MAX_TRACKERS	4096U
#define TRACKED_TURNOVERS 2U	/* how long a tracker should last */

#define EVENT		256U		/* what one reference, or one tick of waiting, counts */
#define MAX_TALLY	(65536 * EVENT)
#define FADE_SHIFT	7		/* tallies halve in about three turnovers */

/* One class is rated after every so many misses.  Twice in a tick is often enough for each. */
#define LEAST_RATING_INTERVAL	8U
#define MOST_RATING_INTERVAL	64U

#define ONE		HY_PRICE_OF_A_READ	/* a probability of 1 */
#define WORTH_SHIFT	20

/* What the trackers have seen of the lines in one class and band. */
struct tally {
	u32 reads;
	u32 writes;
	u32 exposure;
};

struct hy_model {
	u32 now;
	u32 nr_sets;
	u32 last_tracked_hash;
	u32 tick_length;
	bool trusts_reads;
	u32 worth[HY_HISTORY_CLASSES][BANDS];
	u32 net_worth[HY_HISTORY_CLASSES][BANDS];

	u32 price;
	u32 misses;		/* in this tick */
	u32 rating_interval;
	u32 rating_turn;
	struct tally tallies[HY_HISTORY_CLASSES][BANDS];
	u32 trackers[][WAYS];	/* a digest << 16 | a history, or 0 if free */
};

/* The chances that a line which enters a band is read there, and that it reaches the next. */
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
	return min_t(u32, nr_slots / 2 + 1, MAX_TRACKERS / WAYS);
}

u64 hy_model_bytes(u32 nr_slots)
{
	return sizeof(struct hy_model) + sets_for(nr_slots) * sizeof(u32[WAYS]);
}

u16 hy_model_history(const struct hy_model *model, unsigned int class, unsigned int age)
{
	return (READ_ONCE(model->now) - age) << HY_HISTORY_TICK_SHIFT | class;
}

unsigned int hy_model_age(const struct hy_model *model, u16 history)
{
	u16 since = hy_model_history(model, hy_history_class(history), 0) - history;

	return min_t(unsigned int, since >> HY_HISTORY_TICK_SHIFT, HY_MODEL_MAX_AGE);
}

u32 hy_model_worth(const struct hy_model *model, u16 history)
{
	return model->worth[hy_history_class(history)][band_of(hy_model_age(model, history))];
}

u32 hy_model_net_worth(const struct hy_model *model, u16 history)
{
	return model->net_worth[hy_history_class(history)][band_of(hy_model_age(model, history))];
}

u32 hy_model_wear(const struct hy_model *model, unsigned int ticks)
{
	return div_u64((u64)model->price << WORTH_SHIFT, ONE * ticks);
}

void hy_model_set_price(struct hy_model *model, u32 price)
{
	model->price = price;
}

static struct tally *tally_of(struct hy_model *model, u16 history)
{
	return &model->tallies[hy_history_class(history)][band_of(hy_model_age(model, history))];
}

/*
 * The count stops at MAX_TALLY, so that a load with only hits soon stops writing to memory that
 * all CPUs share.
 */
static void count_event(u32 *events)
{
	u32 old = READ_ONCE(*events);

	if (old < MAX_TALLY)
		WRITE_ONCE(*events, old + EVENT);
}

void hy_model_observe(struct hy_model *model, u64 line, u16 history)
{
	u32 hash = hy_policy_hash(line), digest, *set, tracker;
	unsigned int way, chosen;

	if (hash > model->last_tracked_hash)
		return;

	hash = hy_policy_hash(~line);
	set = model->trackers[hy_policy_scale(hash, model->nr_sets)];
	digest = (hash | 1) << 16;
	chosen = (hash + READ_ONCE(model->now)) % WAYS;
	for (way = 0; way < WAYS; way++) {
		tracker = READ_ONCE(set[way]);
		if (!tracker)
			chosen = way;
		if ((tracker ^ digest) >> 16)
			continue;

		/* Reading a line around a miss is no real reference, so keep waiting. */
		if (!hy_history_class(history))
			return;
		if (history & HY_HISTORY_WRITTEN)
			count_event(&tally_of(model, tracker)->writes);
		else
			count_event(&tally_of(model, tracker)->reads);
		chosen = way;
		break;
	}
	if (tracker != (digest | history))
		WRITE_ONCE(set[chosen], digest | history);
}

/*
 * Turns a tally into probabilities.  It first adds a little made-up evidence, which says that a
 * line is less likely to be read the older it is, and more likely the more @reads it has had.
 * That decides the result only while the tally is nearly empty.
 */
static struct outlook outlook_of(const struct tally *tally, unsigned int reads, unsigned int band,
				 unsigned int age)
{
	unsigned int width = band_width(band);
	u64 hits = (u64)(READ_ONCE(tally->reads) + EVENT * (reads + 1) / 2) * width;
	u64 stays = tally->exposure + 3 * EVENT * (age + width / 2 + HY_MODEL_TURNOVER / 8);
	u64 all = stays + hits + (u64)READ_ONCE(tally->writes) * width;

	return (struct outlook) {
		.hit = div64_u64(hits * ONE, all),
		.survival = max_t(u32, div64_u64(stays * ONE, all), 1),
	};
}

/*
 * The hit density of a line in @band, if it is kept for the length of time that gives the
 * highest density.  @cost is subtracted from its hits.
 */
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
	unsigned int reads = model->trusts_reads ? max(hy_history_reads(class), 1U) : 1;
	struct outlook outlooks[BANDS];
	unsigned int band, age = 0;

	for (band = 0; band < BANDS; band++) {
		outlooks[band] = outlook_of(&model->tallies[class][band], reads, band, age);
		age += band_width(band);
	}
	for (band = 0; band < BANDS; band++) {
		model->worth[class][band] = best_density(outlooks, band, 0);
		model->net_worth[class][band] = best_density(outlooks, band, model->price);
	}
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
		u32 *stored = &model->trackers[i / WAYS][i % WAYS];
		u32 tracker = READ_ONCE(*stored);

		if (!tracker)
			continue;
		tally_of(model, tracker)->exposure += EVENT;
		if (hy_model_age(model, tracker) == HY_MODEL_MAX_AGE)
			WRITE_ONCE(*stored, 0);
	}
	for (i = 0; i < HY_HISTORY_CLASSES * BANDS; i++) {
		struct tally *tally = &model->tallies[i / BANDS][i % BANDS];

		fade(&tally->reads);
		fade(&tally->writes);
		fade(&tally->exposure);
	}
	WRITE_ONCE(model->now, model->now + 1);
}

void hy_model_count_miss(struct hy_model *model)
{
	if (++model->rating_turn % model->rating_interval == 0)
		rate_class(model, model->rating_turn / model->rating_interval % HY_HISTORY_CLASSES);
	if (++model->misses == model->tick_length) {
		model->misses = 0;
		end_tick(model);
	}
}

void hy_model_init(struct hy_model *model, u32 nr_slots, bool trusts_reads)
{
	unsigned int class;
	u64 share;

	model->price = HY_BASE_PRICE;
	model->trusts_reads = trusts_reads;
	model->nr_sets = sets_for(nr_slots);
	share = div_u64((u64)model->nr_sets * WAYS << 32, nr_slots) / TRACKED_TURNOVERS;
	model->last_tracked_hash = min_t(u64, share, (u32)~0U);
	model->tick_length = nr_slots / HY_MODEL_TURNOVER + 1;
	model->rating_interval = clamp(model->tick_length / (2 * HY_HISTORY_CLASSES),
				       LEAST_RATING_INTERVAL, MOST_RATING_INTERVAL);
	for (class = 0; class < HY_HISTORY_CLASSES; class++)
		rate_class(model, class);
}
