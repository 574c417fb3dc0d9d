/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The crash explorer.  A run is recorded to its end first; the power is cut
 * afterwards, in its journal, as often as wanted.
 */
#ifndef SIM_EXPLORE_H
#define SIM_EXPLORE_H

#include "workload.h"

extern u64 nr_crash_states;

/*
 * Cuts the power in the run of the stopped @machine, from the time @from on: at
 * every persistence point if about @budget states allow that, else at a sample.
 * Each state is recovered and checked; some are used further, and cut again.
 */
void explore(const struct machine *machine, u32 from, unsigned int budget);

/* Stops @machine if it runs, and powers on what a cut at @time, or before the stop, leaves. */
struct machine *crash_at(struct machine *machine, u32 time, enum survival survival);

static inline struct machine *crash(struct machine *machine, enum survival survival)
{
	return crash_at(machine, machine->journal.nr, survival);
}

/* Starts the volume after crash(), or a pool and all of its, and checks against @before. */
void recover(struct machine *machine, const struct machine *before);

/* The two steps of that for a pool.  A volume may take its step later, even after more cuts. */
void recover_pool(struct machine *pool);
void recover_volume(struct machine *volume);

/* As recover() without the check, for a volume that may have lost data in other ways. */
void inherit_model(struct machine *machine, const struct machine *before);

void explore_print_trail(void);

#endif
