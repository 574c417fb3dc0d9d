// SPDX-License-Identifier: GPL-2.0
/*
 * The record of a volume's pins.  One that is accepted must be written so that it reads back the
 * same.  Its ranges also try the arithmetic of sets, against a test of single sectors.
 */
#include <stdint.h>
#include <stdlib.h>

#include "choose/picks.h"

static int parse(const void *text, size_t bytes, struct hy_picks *list)
{
	FILE *in = fmemopen((void *)text, bytes, "r");
	int r = hy_picks_read(in, list);

	fclose(in);
	return r;
}

static void check_round_trip(const struct hy_picks *list)
{
	struct hy_picks again = {};
	size_t bytes;
	char *text;
	FILE *out = open_memstream(&text, &bytes);

	hy_picks_write(out, list);
	fclose(out);
	assert(!parse(text, bytes, &again) && again.count == list->count);
	for (size_t i = 0; i < list->count; i++) {
		const struct hy_pick *a = &list->picks[i], *b = &again.picks[i];

		assert(a->kind == b->kind && !strcmp(a->id, b->id) && !strcmp(a->name, b->name));
		assert(a->sectors.count == b->sectors.count);
		assert(!a->sectors.count || !memcmp(a->sectors.ranges, b->sectors.ranges,
						    a->sectors.count * sizeof(*a->sectors.ranges)));
	}
	hy_picks_free(&again);
	free(text);
}

static bool has(const struct hy_sectors *set, u64 sector)
{
	for (struct hy_sector_range *range = set->ranges; range != hy_sectors_end(set); range++)
		if (sector - range->sector < range->count)
			return true;
	return false;
}

static void check_sets(const struct hy_sectors *a, const struct hy_sectors *b)
{
	struct hy_sectors only = {}, both = {}, rounded = {};

	assert(!hy_sectors_append(&only, a) && !hy_sectors_subtract(&only, b));
	assert(!hy_sectors_append(&both, a) && !hy_sectors_intersect(&both, b));
	assert(!hy_sectors_append(&rounded, a));
	hy_sectors_round(&rounded, 2, 199);
	for (u64 at = 0; at < 256; at++) {
		assert(has(&only, at) == (has(a, at) && !has(b, at)));
		assert(has(&both, at) == (has(a, at) && has(b, at)));
		assert(has(&rounded, at) ==
		       (at < 199 && (has(a, at) || (at < 198 && has(a, at ^ 1)))));
	}
	assert(hy_sectors_bytes(&only) + hy_sectors_bytes(&both) == hy_sectors_bytes(a));
	hy_sectors_free(&only);
	hy_sectors_free(&both);
	hy_sectors_free(&rounded);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	struct hy_picks list = {};

	if (bytes && !parse(data, bytes, &list)) {
		check_round_trip(&list);
		for (size_t i = 1; i < list.count; i++)
			check_sets(&list.picks[i - 1].sectors, &list.picks[i].sectors);
	}
	hy_picks_free(&list);
	return 0;
}
