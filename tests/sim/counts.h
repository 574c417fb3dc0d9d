/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The counts that the cache keeps beside its index, checked against the index itself.
 */
#ifndef SIM_COUNTS_H
#define SIM_COUNTS_H

#include "machine.h"

struct hy_cells;

/* The cells of the machine's volume, or NULL if that is not loaded or has no SSD. */
struct hy_cells *cells_of(struct machine *machine);

/* Also checks that no line is in two slots.  Does nothing if there are no cells. */
void expect_true_counts(struct machine *machine);

#endif
