/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The question that the policy is asked, and its answer: a line that wants a slot, and the
 * verdict on it.  This header has only data.
 */
#ifndef HY_POOL_CACHE_POLICY_CANDIDATE_H
#define HY_POOL_CACHE_POLICY_CANDIDATE_H

#include <linux/bitops.h>
#include <linux/types.h>

/* Flags that describe one reference, which is a read or a write of a line. */
#define HY_REF_META		BIT(0)	/* file system metadata */
#define HY_REF_WRITE		BIT(1)
#define HY_REF_FORCE		BIT(2)	/* wants a slot, however seldom it has been read */
#define HY_REF_SPARE		BIT(3)	/* wants a slot only if one is unused */
#define HY_REF_AROUND		BIT(4)	/* nobody asked for it: it is a neighbour of a miss */
#define HY_REF_AGAIN		BIT(5)	/* a stream that is read again: it displaces nothing */
#define HY_REF_IDLE		BIT(6)	/* a background job: the policy never hears of it */
#define HY_REF_CHOSEN		BIT(7)	/* by the administrator; always with HY_REF_FORCE */

/* The order matters: if slots are refused for several reasons, the first listed is reported. */
enum hy_verdict {
	HY_ADMITTED,
	HY_REJECTED_SEQUENTIAL,	/* it is part of a stream, and found no unused slot */
	HY_REJECTED_FREQUENCY,	/* it is worth too little to evict another line */
	HY_REJECTED_METADATA,	/* it would have to evict protected metadata */
	HY_REJECTED_BUSY,	/* no evictable slot was found */
	HY_REJECTED_IDLE,	/* the policy was not asked */
};

/* A line that is not cached and wants a slot, with the admission rules that apply to it. */
struct hy_candidate {
	u64 line;
	unsigned int flags;	/* HY_REF_* */
	bool must_earn;		/* it has to be worth more than its victim */
	bool thrifty;		/* the budget is so tight that it must show that it returns */
	bool spare_metadata;	/* cached metadata is protected from eviction */
};

#endif
