/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A set of numbers, at a bit for each possible one, that finds a neighbour in a
 * few steps however sparse it is.
 */
#ifndef TRACESIM_BITSET_H
#define TRACESIM_BITSET_H

#include <stdbool.h>
#include <stdint.h>

#define BITSET_NONE	UINT64_MAX
#define BITSET_LEVELS	11	/* of 6 bits, for any 64-bit number */

struct bitset {
	/* Above level 0, a bit says that a word of the level below is not 0. */
	uint64_t *levels[BITSET_LEVELS];
	unsigned int nr_levels;
};

/* An empty set, for numbers up to @last.  Returns false if there is no memory. */
bool bitset_init(struct bitset *set, uint64_t last);
void bitset_exit(struct bitset *set);

bool bitset_has(const struct bitset *set, uint64_t number);
void bitset_add(struct bitset *set, uint64_t number);
void bitset_remove(struct bitset *set, uint64_t number);

/* These return BITSET_NONE if there is no such member. */
uint64_t bitset_least(const struct bitset *set);
uint64_t bitset_greatest_up_to(const struct bitset *set, uint64_t number);

#endif
