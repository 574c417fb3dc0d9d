/* SPDX-License-Identifier: GPL-2.0 */
/* What the benchmark's own load programs share. */
#ifndef FIGURES_H
#define FIGURES_H

#include <stddef.h>
#include <stdint.h>

uint64_t now_ns(void);

/* Prints the JSON of @count operations that took @ns in all, and each its time in @took. */
void print_figures(uint64_t *took, size_t count, uint64_t ns);

/* Fills @data with bytes that neither compress nor repeat; @seed is for nrand48(). */
void scramble(unsigned char *data, size_t len, unsigned short seed[3]);

#endif
