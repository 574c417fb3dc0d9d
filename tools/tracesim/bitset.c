// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "bitset.h"

#define WORD_BITS 64

bool bitset_init(struct bitset *set, uint64_t last)
{
	*set = (struct bitset) {};
	do {
		last /= WORD_BITS;
		set->levels[set->nr_levels] = calloc(last + 1, sizeof(uint64_t));
		if (!set->levels[set->nr_levels++])
			return false;
	} while (last);
	return true;
}

void bitset_exit(struct bitset *set)
{
	while (set->nr_levels)
		free(set->levels[--set->nr_levels]);
}

bool bitset_has(const struct bitset *set, uint64_t number)
{
	return set->levels[0][number / WORD_BITS] >> number % WORD_BITS & 1;
}

void bitset_add(struct bitset *set, uint64_t number)
{
	unsigned int level;

	for (level = 0; level < set->nr_levels; level++, number /= WORD_BITS)
		set->levels[level][number / WORD_BITS] |= 1ULL << number % WORD_BITS;
}

void bitset_remove(struct bitset *set, uint64_t number)
{
	unsigned int level;

	for (level = 0; level < set->nr_levels; level++, number /= WORD_BITS) {
		uint64_t *word = &set->levels[level][number / WORD_BITS];

		*word &= ~(1ULL << number % WORD_BITS);
		if (*word)
			break;
	}
}

uint64_t bitset_least(const struct bitset *set)
{
	unsigned int level = set->nr_levels;
	uint64_t number = 0;

	if (!set->levels[level - 1][0])
		return BITSET_NONE;
	while (level--)
		number = number * WORD_BITS + __builtin_ctzll(set->levels[level][number]);
	return number;
}

static unsigned int top_bit(uint64_t word)
{
	return WORD_BITS - 1 - __builtin_clzll(word);
}

uint64_t bitset_greatest_up_to(const struct bitset *set, uint64_t number)
{
	unsigned int level;
	uint64_t word;

	for (level = 0;; level++) {
		word = set->levels[level][number / WORD_BITS];
		word &= UINT64_MAX >> (WORD_BITS - 1 - number % WORD_BITS);
		number /= WORD_BITS;
		if (word)
			break;
		if (!number--)
			return BITSET_NONE;
	}
	number = number * WORD_BITS + top_bit(word);
	while (level--)
		number = number * WORD_BITS + top_bit(set->levels[level][number]);
	return number;
}
