// SPDX-License-Identifier: GPL-2.0
#include <linux/atomic.h>
#include <linux/bitops.h>
#include <linux/bug.h>

#include "pool/buffer/state.h"

#define TO(state) BIT(HY_BUFFER_##state)

static const struct {
	u8 tier;
	u8 moves;
} states[] = {
	[HY_BUFFER_IDLE] =     { HY_TIER_ACTIVE,   TO(OPEN) | TO(LEAVING) },
	[HY_BUFFER_OPEN] =     { HY_TIER_ACTIVE,   TO(IDLE) | TO(LEAVING) },
	[HY_BUFFER_LEAVING] =  { HY_TIER_LEAVING,  TO(IDLE) | TO(UNLOGGED) | TO(DETACHED) },
	[HY_BUFFER_UNLOGGED] = { HY_TIER_LEAVING,  TO(DETACHED) },
	[HY_BUFFER_DETACHED] = { HY_TIER_DETACHED, TO(IDLE) },
};

enum hy_tier_state hy_buffer_state_tier(enum hy_buffer_state state)
{
	return states[state].tier;
}

void hy_buffer_state_move(enum hy_buffer_state *state, enum hy_buffer_state to)
{
	WARN_ONCE(!(states[*state].moves & BIT(to)), "buffer moves from state %d to %d", *state,
		  to);
	/* Pairs with hy_buffer_state(): whoever sees DETACHED sees all that the detach has done. */
	smp_store_release(state, to);
}
