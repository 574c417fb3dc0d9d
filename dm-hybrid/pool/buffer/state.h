/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The states of the buffer, for one volume.  state.c has the table of allowed moves between them,
 * and hy_buffer_state_move() is the one function that makes a move.
 */
#ifndef HY_POOL_BUFFER_STATE_H
#define HY_POOL_BUFFER_STATE_H

#include "pool/members/tier.h"

/* The order means nothing. */
enum hy_buffer_state {
	/* In service, but the next writer must first make sure that the log is armed. */
	HY_BUFFER_IDLE,
	/* In service with an armed log.  Only in this state may a writer join an epoch. */
	HY_BUFFER_OPEN,
	/* Writers wait while the destager empties it. */
	HY_BUFFER_LEAVING,
	/* The same, but the log has failed to take an epoch, which is therefore only in DRAM. */
	HY_BUFFER_UNLOGGED,
	/* Empty and out of use until the volume is loaded again.  Requests go past it. */
	HY_BUFFER_DETACHED,
};

/* What the status line calls @state. */
enum hy_tier_state hy_buffer_state_tier(enum hy_buffer_state state);

void hy_buffer_state_move(enum hy_buffer_state *state, enum hy_buffer_state to);

#endif
