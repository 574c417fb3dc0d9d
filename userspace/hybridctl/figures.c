// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "figures.h"

double percent_of(u64 part, u64 whole)
{
	return whole ? 100.0 * part / whole : 0;
}

double hit_percent(u64 hits, u64 reads)
{
	return reads ? 100.0 * hits / reads : -1;
}

u64 status_hits(const char *status)
{
	return hy_status_number(status, "read_hits") + hy_status_number(status, "buffer_hits");
}

u64 status_reads(const char *status)
{
	return status_hits(status) + hy_status_number(status, "read_misses");
}

/*
 * A compressed cache is full when it runs out of room, or else of cells, of which it has two for
 * each block.
 */
u64 status_occupied_bytes(const char *status)
{
	u64 bytes = hy_status_number(status, "cache_used") << HY_BLOCK_SHIFT;

	if (!hy_status_is(status, "cache_compress", "on"))
		return bytes;
	return max(bytes / 2, hy_status_number(status, "cache_stored_bytes"));
}

double full_percent(const char *status)
{
	u64 bytes = hy_status_number(status, "cache_blocks") << HY_BLOCK_SHIFT;

	return bytes ? 100.0 * status_occupied_bytes(status) / bytes : -1;
}

struct percent_text format_percent(double value)
{
	struct percent_text result = { "-" };

	if (value >= 0)
		snprintf(result.text, sizeof(result.text), "%.1f", value);
	return result;
}

struct hy_word state_of(const struct hy_volume *volume)
{
	return hy_status_find(volume->active ? volume->status : "state=inactive", "state");
}
