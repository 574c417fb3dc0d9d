// SPDX-License-Identifier: GPL-2.0
/*
 * Turning a journal of device events into the states that a power cut can leave.
 */
#include "journal.h"

struct pending {
	const struct event *event;
	enum {
		VOLATILE,
		ORPHANED,	/* a failed flush has given up on it */
		CERTAIN,	/* durable, and kept because it hides an older volatile one */
		OVERWRITTEN,
	} state;
};

u32 journal_add(struct journal *journal, struct event event)
{
	if (journal->nr == journal->capacity) {
		struct event *old = journal->events;

		journal->capacity = max(2 * journal->capacity, 128U);
		journal->events = arena_alloc(journal->capacity * sizeof(event));
		if (old)
			memcpy(journal->events, old, journal->nr * sizeof(event));
	}
	journal->events[journal->nr] = event;
	return journal->nr++;
}

void cut_init(struct cut *cut, const struct journal *journal)
{
	unsigned int i;

	cut->journal = journal;
	cut->time = 0;
	cut->pending = arena_alloc(journal->nr * sizeof(*cut->pending));
	cut->nr_pending = 0;
	for (i = 0; i < journal->nr_devices; i++) {
		cut->durable[i] = image_borrow(&journal->start[i]);
		cut->shadowed[i] = arena_zalloc(journal->start[i].nr_blocks * sizeof(u32));
	}
}

static bool is_covered(const struct event *write, const struct event *barrier)
{
	if (write->device != barrier->device)
		return false;
	if (barrier->type == EVENT_FENCE)
		return write->type == EVENT_STORE && write->owner == barrier->owner;
	if (barrier->type == EVENT_FUA)
		return write->type == EVENT_WRITE && write->owner == barrier->owner;
	return write->type == EVENT_WRITE && write->completed <= barrier->since;
}

/* Forgets the older writes that @write wholly replaces.  True if it overlaps any other. */
static bool hides_older(struct cut *cut, u32 nr_older, const struct event *write)
{
	bool hides = false;
	u32 i;

	for (i = 0; i < nr_older; i++) {
		const struct event *older = cut->pending[i].event;
		u64 end = write->offset + write->bytes;

		if (older->device != write->device || cut->pending[i].state == OVERWRITTEN ||
		    older->offset >= end || older->offset + older->bytes <= write->offset)
			continue;
		if (older->offset >= write->offset && older->offset + older->bytes <= end)
			cut->pending[i].state = OVERWRITTEN;
		else
			hides = true;
	}
	return hides;
}

static void apply_barrier(struct cut *cut, const struct event *barrier)
{
	u32 i, kept = 0;

	for (i = 0; i < cut->nr_pending; i++) {
		struct pending pending = cut->pending[i];
		const struct event *write = pending.event;
		u32 *shadowed = &cut->shadowed[write->device][write->offset / BLOCK_BYTES];

		if (pending.state == VOLATILE && is_covered(write, barrier))
			pending.state = barrier->type == EVENT_FAILED_FLUSH ? ORPHANED : CERTAIN;
		if (pending.state == OVERWRITTEN)
			continue;
		if (pending.state == CERTAIN &&
		    !(*shadowed == cut->time && hides_older(cut, kept, write))) {
			image_share(&cut->durable[write->device], write->offset, write->data,
				    write->bytes);
			continue;
		}
		*shadowed = cut->time;
		cut->pending[kept++] = pending;
	}
	cut->nr_pending = kept;
}

void cut_advance(struct cut *cut)
{
	const struct event *event = &cut->journal->events[cut->time++];

	if (event->type <= EVENT_STORE)
		cut->pending[cut->nr_pending++] = (struct pending) { event, VOLATILE };
	else if (event->type < EVENT_MARK)
		apply_barrier(cut, event);
}

unsigned int cut_nr_states(const struct cut *cut, unsigned int limit)
{
	u32 i, units = 0;

	for (i = 0; i < cut->nr_pending && units < 16; i++)
		if (cut->pending[i].state < CERTAIN)
			units += DIV_ROUND_UP(cut->pending[i].event->bytes,
					      cut->pending[i].event->unit);
	return min(1U << min(units, 16U), limit);
}

enum fate { LOST, KEPT, TORN };

static void tear(struct image *image, const struct event *write)
{
	u64 offset = write->offset, end = offset + write->bytes;
	u8 *block = image_edit(image, offset / BLOCK_BYTES);
	/* Half of the pieces, or nearly all of them, which is harder to notice. */
	u32 loss_odds = sim_one_in(2) ? 2 : max(write->bytes / write->unit, 2U);

	while (offset < end) {
		u64 next = min(round_down(offset, write->unit) + write->unit, end);

		if (!sim_one_in(loss_odds))
			memcpy(block + offset % BLOCK_BYTES, write->data + (offset - write->offset),
			       next - offset);
		offset = next;
	}
}

enum pattern { BY_WRITE, BY_UNIT, BY_DEVICE, ALL_BUT_ONE, ONLY_ONE, LATEST, NR_PATTERNS };

static enum fate draw_fate(enum pattern pattern, u32 index, u32 chosen, bool device_kept)
{
	switch (pattern) {
	case BY_WRITE:
		return sim_pick(LOST, LOST, KEPT, KEPT, TORN);
	case BY_UNIT:
		return TORN;
	case BY_DEVICE:
		return device_kept ? KEPT : LOST;
	case ALL_BUT_ONE:
		return index == chosen ? sim_pick(LOST, TORN) : KEPT;
	case ONLY_ONE:
		return index == chosen ? sim_pick(KEPT, TORN) : LOST;
	default:
		return index >= chosen ? KEPT : LOST;
	}
}

void cut_power(const struct cut *cut, enum survival survival, struct image *images)
{
	enum pattern pattern = sim_below(NR_PATTERNS);
	u32 chosen = sim_below(cut->nr_pending);
	u32 lots = min(cut->journal->nr_devices, 16U);
	u32 kept_devices = sim_between(1, BIT(lots) - 2);
	u32 i;

	for (i = 0; i < cut->journal->nr_devices; i++)
		images[i] = image_borrow(&cut->durable[i]);

	for (i = 0; i < cut->nr_pending; i++) {
		const struct event *write = cut->pending[i].event;
		enum fate fate = survival == ALL_SURVIVES ? KEPT : LOST;

		if (cut->pending[i].state == OVERWRITTEN)
			continue;
		if (cut->pending[i].state == CERTAIN)
			fate = KEPT;
		else if (survival == SOME_SURVIVES)
			fate = draw_fate(pattern, i, chosen,
					 kept_devices & BIT(write->device % lots));

		if (fate == KEPT)
			image_share(&images[write->device], write->offset, write->data,
				    write->bytes);
		else if (fate == TORN)
			tear(&images[write->device], write);
	}
}
