/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Admission and replacement: which lines deserve a slot.
 *
 * The policy reads the index and returns decisions.  It changes neither the
 * index nor a device, never sleeps and takes no lock.  The caller serialises
 * all calls except hy_policy_hit().
 */
#ifndef HY_POLICY_H
#define HY_POLICY_H

#include <linux/bitops.h>

#include "format/keys.h"
#include "pool/cache/index/index.h"

/* What is known of one reference to a line. */
#define HY_REF_META		BIT(0)	/* file system metadata */
#define HY_REF_WRITE		BIT(1)
#define HY_REF_FORCE		BIT(2)	/* wants a slot whatever its frequency */
#define HY_REF_SPARE		BIT(3)	/* wants a slot only if one is unused */
#define HY_REF_AROUND		BIT(4)	/* not asked for: a neighbour of a miss */

enum hy_verdict {
	HY_ADMITTED,
	HY_REJECTED_SEQUENTIAL,
	HY_REJECTED_FREQUENCY,
	HY_REJECTED_METADATA,
	HY_REJECTED_BUSY,	/* no evictable slot was found */
};

struct hy_policy {
	const struct hy_index *index;

	/* Private to policy*.c from here on.  Exactly one of the first two is set. */
	struct hy_associative *associative;
	struct hy_direct *direct;
	struct hy_around *around;

	u32 metadata_slots;
	u32 hand;		/* ages the slots in turn, and counts the metadata afresh */
	u32 metadata_behind_hand;
};

/* The DRAM that hy_policy_init() takes. */
u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots);

/* May sleep.  hy_policy_exit() is safe on a zeroed policy and after a failed init. */
int hy_policy_init(struct hy_policy *policy, const struct hy_index *index);
void hy_policy_exit(struct hy_policy *policy);

/*
 * A reference to @line, which was just seen in @slot.  Runs on many CPUs at
 * once and beside every other call: a lost update costs accuracy, nothing else.
 */
void hy_policy_hit(struct hy_policy *policy, u32 slot, u64 line, unsigned int flags);

/*
 * A reference to @line, which is in no slot.  On HY_ADMITTED, *@slot is unused
 * or evictable, and the caller must put @line there before its next call.
 * Takes bounded time, however many slots are pinned.
 */
enum hy_verdict hy_policy_miss(struct hy_policy *policy, enum hy_admission admission, u64 line,
			       unsigned int flags, u32 *slot);

/* The caller has put a line from the on-media map into @slot. */
void hy_policy_restore(struct hy_policy *policy, u32 slot, bool metadata);

/* The caller has taken the line out of @slot, which is now unused. */
void hy_policy_forget(struct hy_policy *policy, u32 slot);

bool hy_policy_is_metadata(const struct hy_policy *policy, u32 slot);

/*
 * How many blocks to read before and after a miss of @count blocks at @block;
 * none while that does not pay.  The sum is at most HY_MAX_AROUND.  The caller
 * clips the range to the volume, and offers the neighbours that are not cached
 * to hy_policy_miss() with HY_REF_AROUND.
 */
#define HY_MAX_AROUND 128
void hy_policy_around(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int *before, unsigned int *after);

#endif
