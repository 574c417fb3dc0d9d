// SPDX-License-Identifier: GPL-2.0
#include <linux/build_bug.h>

#include "pool/cache/index/state.h"

#define TO(state) BIT(HY_CELL_##state)

/* The index keeps a state in half a byte. */
static_assert(HY_NR_CELL_STATES <= 16);

const struct hy_cell_rules hy_cell_states[HY_NR_CELL_STATES] = {
	/* A load makes the moves other than to FILLING, and so does a write to a new cell. */
	[HY_CELL_EMPTY] =      { HY_MAP_EMPTY,	  TO(FILLING) | TO(CLEAN) | TO(UNPROVEN) |
						  TO(DIRTY) | TO(LOST) },
	[HY_CELL_CLEAN] =      { HY_MAP_CLEAN,	  TO(EMPTY) | TO(FILLING) },
	[HY_CELL_UNPROVEN] =   { HY_MAP_UNPROVEN, TO(EMPTY) | TO(FILLING) | TO(CLEAN) },
	[HY_CELL_FILLING] =    { HY_MAP_EMPTY,	  TO(EMPTY) | TO(CLEAN) | TO(DIRTY) |
						  TO(CANCELLED) },
	[HY_CELL_CANCELLED] =  { HY_MAP_EMPTY,	  TO(EMPTY) },

	/* The only ways from dirty back to reusable lead through these two, and a map commit. */
	[HY_CELL_RETIRED] =    { HY_MAP_EMPTY,	  TO(EMPTY) },
	[HY_CELL_CLEANED] =    { HY_MAP_CLEAN,	  TO(CLEAN) | TO(RETIRED) },

	[HY_CELL_DIRTY] =      { HY_MAP_DIRTY,	  TO(CLEANING) | TO(REPLACING) | TO(SUPERSEDED) |
						  TO(LOST) | TO(RETIRED) },
	[HY_CELL_CLEANING] =   { HY_MAP_DIRTY,	  TO(CLEANED) | TO(RETIRED) | TO(DIRTY) },
	[HY_CELL_REPLACING] =  { HY_MAP_DIRTY,	  TO(RETIRED) | TO(DIRTY) },
	[HY_CELL_SUPERSEDED] = { HY_MAP_LOST,	  TO(RETIRED) | TO(DIRTY) },
	[HY_CELL_LOST] =       { HY_MAP_LOST,	  TO(RETIRED) | TO(SUPERSEDED) },
};
