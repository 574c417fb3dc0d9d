// SPDX-License-Identifier: GPL-2.0

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "figures.h"

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

static int by_value(const void *a, const void *b)
{
	const uint64_t *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

void print_figures(uint64_t *took, size_t count, uint64_t ns)
{
	qsort(took, count, sizeof(*took), by_value);
	printf("{\"operations\": %zu, \"ns\": %ju, \"p99_ns\": %ju, \"worst_ns\": %ju}\n", count,
	       (uintmax_t)ns, (uintmax_t)took[count * 99 / 100], (uintmax_t)took[count - 1]);
}

/* One random step for all words: a call for each would outweigh the I/O. */
void scramble(unsigned char *data, size_t len, unsigned short seed[3])
{
	uint64_t step = (uint64_t)nrand48(seed) << 32 | nrand48(seed) | 1, word = step;
	size_t done;

	for (done = 0; done + sizeof(word) <= len; done += sizeof(word), word += step)
		memcpy(data + done, &word, sizeof(word));
	memcpy(data + done, &word, len - done);
}
