/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Segments
 *
 * Flash is erased in large units, and a drive must copy whatever is still in use in one before
 * it can erase it.  So the cache's slots are grouped in segments.  A segment is filled from its
 * start to its end, and no slot in it is given out again until the whole segment is free.
 *
 *   FREE --> OPEN --> CLOSED --> FREE <--> TRIMMING
 *
 * Two things keep a closed segment from being free: a slot that is in use, and a hold.  Whoever
 * takes a slot gets a hold on its segment, and keeps that for as long as it needs the slot's
 * data without the index knowing of it.
 *
 * This is only the bookkeeping.  It takes no lock and does no I/O, and only its setup and
 * teardown may sleep.  The caller serialises all calls.
 */
#ifndef HY_POOL_CACHE_INDEX_SEGMENTS_H
#define HY_POOL_CACHE_INDEX_SEGMENTS_H

#include "format/packing.h"
#include "index.h"

#define HY_NO_SEGMENT ((u32)~0U)

/* Data from one source tends to die together, so each source has its own open segments. */
enum hy_source {
	HY_FROM_ORIGIN,			/* clean copies */
	HY_FROM_WRITER,			/* dirty data */
	HY_FROM_RECLAIM,		/* survivors */
	HY_NR_SOURCES,
};

enum hy_segment_state { HY_SEGMENT_FREE, HY_SEGMENT_OPEN, HY_SEGMENT_CLOSED, HY_SEGMENT_TRIMMING };

struct hy_segment {
	u32 live;			/* the hy_segments_charge() of its slots that are in use */
	u32 holds : 30;
	u32 state : 2;
};

/* How far an open segment has been filled. */
struct hy_frontier {
	u32 segment;			/* or HY_NO_SEGMENT */
	u32 slots;
	u32 bytes;
};

struct hy_segments {
	/* Constant. */
	u32 count;
	u32 nr_slots;			/* in all of them */
	unsigned int slot_shift;	/* log2 of the slots in one */
	u32 bytes;			/* of one */
	u32 line_bytes;
	u32 reserve;			/* free segments that only survivors may open */

	struct hy_segment *all;
	u32 *packings;			/* one for each slot; NULL without compression */

	/* A bit for each segment. */
	unsigned long *free;
	unsigned long *untrimmed;	/* free, and the SSD may not know that */
	unsigned long *sparse;		/* closed, and at most half of it is in use */

	u32 nr_free, nr_untrimmed, nr_trimming;
	u32 spare;			/* to keep free and trimmed, besides the target */
	u32 nr_held;			/* segments that have a hold */
	u32 nr_freed;			/* so far */
	u32 nr_written;			/* slots that writers have taken so far */
	u32 lowest_free, trim_hand;	/* where searches start */
	u64 live;			/* the sum over all segments */

	/* Plain blocks must be aligned, so they do not share a segment with packed ones. */
	struct hy_frontier frontiers[HY_NR_SOURCES][2];
};

/* @nr_slots is a whole number of segments.  @shift is log2 of the blocks in one. */
u64 hy_segments_bytes(u32 nr_slots, unsigned int shift, unsigned int line_shift, bool compress);

/*
 * All segments start closed, so that a load can say what they hold.  hy_segments_start() then
 * frees the others.  hy_segments_exit() is safe on a zeroed structure, and after a failure.
 */
int hy_segments_init(struct hy_segments *segments, u32 nr_slots, unsigned int shift,
		     unsigned int line_shift, bool compress);
void hy_segments_start(struct hy_segments *segments);
void hy_segments_exit(struct hy_segments *segments);

static inline u32 hy_segment_of(const struct hy_segments *segments, u32 slot)
{
	return slot >> segments->slot_shift;
}

static inline u32 hy_segment_first_slot(const struct hy_segments *segments, u32 segment)
{
	return segment << segments->slot_shift;
}

static inline u32 hy_segments_packing(const struct hy_segments *segments, u32 slot)
{
	return segments->packings ? READ_ONCE(segments->packings[slot]) : 0;
}

/* The bytes of its segment that @slot uses up.  Slots can run out too, so it is at least that. */
static inline u32 hy_segments_charge(const struct hy_segments *segments, u32 slot)
{
	if (!segments->packings)
		return segments->line_bytes;
	return max_t(u32, hy_packing_bytes(segments->packings[slot]), HY_BLOCK_SIZE / 2);
}

/* May this segment be reclaimed? */
static inline bool hy_segment_is_reclaimable(const struct hy_segments *segments, u32 segment)
{
	return segments->all[segment].state == HY_SEGMENT_CLOSED && !segments->all[segment].holds;
}

/* Reclaim keeps this many segments free, so that a writer rarely has to wait for it. */
static inline u32 hy_segments_target(const struct hy_segments *segments)
{
	return segments->reserve + 1;
}

static inline bool hy_segments_want_reclaim(const struct hy_segments *segments)
{
	return segments->nr_free + segments->nr_trimming <
	       hy_segments_target(segments) + segments->spare;
}

/* Will the next segment that is opened have to be made up for by reclaiming another? */
static inline bool hy_segments_are_full(const struct hy_segments *segments)
{
	return segments->nr_free + segments->nr_trimming <=
	       hy_segments_target(segments) + segments->spare;
}

/* At most so many bytes could be moved now.  Without the caller's lock, it is a guess. */
u64 hy_segments_room_for_survivors(const struct hy_segments *segments);

/* In the next three, @bytes is the size of a line, or less for a packed block. */

/* Would hy_segments_take() go on in the segment that is open? */
bool hy_segments_fits(const struct hy_segments *segments, enum hy_source source, u32 bytes);

/* Would it succeed? */
bool hy_segments_can_take(const struct hy_segments *segments, enum hy_source source, u32 bytes);

/* Returns the next slot with its packing set, and with a hold.  Or else HY_NO_SLOT. */
u32 hy_segments_take(struct hy_segments *segments, enum hy_source source, u32 bytes);

/* For a load: says where the data of @slot, which is not in use, lies. */
static inline void hy_segments_set_packing(struct hy_segments *segments, u32 slot, u32 packing)
{
	if (segments->packings)
		WRITE_ONCE(segments->packings[slot], packing);
}

/* Makes the next packed block of @source begin a new block of the device. */
void hy_segments_pad(struct hy_segments *segments, enum hy_source source);

/* A hold on the segment of @slot, which is not free. */
void hy_segments_hold(struct hy_segments *segments, u32 slot);
void hy_segments_release(struct hy_segments *segments, u32 slot);

/* @slot has come into use, or gone out of it.  Its packing must not change in between. */
void hy_segments_use(struct hy_segments *segments, u32 slot);
void hy_segments_vacate(struct hy_segments *segments, u32 slot);

/* As hy_segments_use(), for slots of the same segment whose charges add up to @bytes. */
void hy_segments_use_bytes(struct hy_segments *segments, u32 slot, u32 bytes);

/*
 * Takes a run of up to @most free segments that need a trim, and returns its length.  It leaves
 * enough free ones that no writer will miss them.
 */
u32 hy_segments_begin_trim(struct hy_segments *segments, u32 most, u32 *first);
void hy_segments_end_trim(struct hy_segments *segments, u32 first, u32 count);

#endif
