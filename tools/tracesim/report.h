/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The results, for people and for programs.
 */
#ifndef TRACESIM_REPORT_H
#define TRACESIM_REPORT_H

#include <stdio.h>

#include "reference.h"

#define MAX_SIZES	64

/* The module's layouts, numbered as in enum hy_layout, and then the references. */
#define LAYOUTS		2
#define POLICIES	(LAYOUTS + REFERENCES)

struct results {
	bool replayed[POLICIES];
	size_t nr_sizes;
	u64 cache_bytes[MAX_SIZES];	/* ascending */
	struct outcome outcomes[POLICIES][MAX_SIZES];
};

extern const char *const policy_names[POLICIES];

double percent(u64 part, u64 whole);
u64 reuse_hits(const struct outcome *outcome);
double percent_of_reads(u64 blocks, const struct outcome *outcome);

/* The optimum is defined by its hits alone: caches that have them differ in what they write. */
static inline bool counts_cache_writes(unsigned int policy)
{
	return policy != LAYOUTS + OPTIMUM;
}

void report_table(FILE *out, const struct results *results);
void report_csv(FILE *out, const struct results *results);

/* plot.c */
void report_svg(FILE *out, const struct results *results);

#endif
