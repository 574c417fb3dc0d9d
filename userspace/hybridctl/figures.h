/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the reports read or work out from the status of a volume or a pool.
 */
#ifndef HYBRIDCTL_FIGURES_H
#define HYBRIDCTL_FIGURES_H

#include "manage/volume.h"

static inline u64 number(const struct hy_volume *volume, const char *key)
{
	return hy_status_number(volume->status, key);
}

/* 0 if there is no whole. */
double percent_of(u64 part, u64 whole);

/* Of the blocks that were read, or -1 if there were none. */
double hit_percent(u64 hits, u64 reads);
u64 status_hits(const char *status);
u64 status_reads(const char *status);

/* How much of the cache's size is taken. */
u64 status_occupied_bytes(const char *status);

/* The same in percent, or -1 if there is no cache. */
double full_percent(const char *status);

/* For a table: with one decimal, or "-" if it is negative. */
struct percent_text {
	char text[8];
};

struct percent_text format_percent(double value);
#define PERCENT_TEXT(value) (format_percent(value).text)

/* Its value is the status's state, or "inactive". */
struct hy_word state_of(const struct hy_volume *volume);

#endif
