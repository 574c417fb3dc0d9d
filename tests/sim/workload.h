/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Random histories.  Each draws its own mix of actions, since a few kinds in
 * plenty reach states that an even mix of all never does (Groce et al., "Swarm Testing").
 */
#ifndef SIM_WORKLOAD_H
#define SIM_WORKLOAD_H

#include "client.h"

enum action {
	DO_READ,
	DO_WRITE,
	DO_FLUSH,
	DO_FUA_WRITE,
	DO_DISCARD,
	DO_WRITE_ZEROES,
	DO_UNSTABLE_WRITE,
	DO_UNSTABLE_READ,
	DO_RACING_WRITES,
	DO_REMAP,
	DO_IDLE,
	DO_SET,

	/* One of these at a time. */
	DO_DRAIN,
	DO_SUSPEND,
	DO_RELOAD,		/* which may grow the volume, or change its mode */
	DO_REPLUG,		/* detach or attach a member */
	NR_ACTIONS,
};

struct workload {
	unsigned int nr_threads, nr_actions;
	unsigned int weights[NR_ACTIONS];
	unsigned int contents[NR_CONTENTS];	/* weights too */
	u32 hot_start, hot_blocks;		/* half of the requests go here */
	u32 max_blocks;				/* of a request */
	u32 unaligned_odds;
};

struct workload workload_random(const struct machine *machine, unsigned int nr_actions);

/* Runs it to its end. */
void workload_run(struct machine *machine, const struct workload *workload);

#endif
