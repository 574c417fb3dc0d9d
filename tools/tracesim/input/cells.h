/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Splits a line into cells, as programs and spreadsheets write them.
 */
#ifndef TRACESIM_CELLS_H
#define TRACESIM_CELLS_H

#include "text.h"

#define MAX_CELLS	32

struct cells {
	char *at[MAX_CELLS];	/* "" past the last */
	unsigned int count;	/* up to the last that is not empty */
	unsigned int width;	/* with the empty ones at the end */
	bool separated;		/* by more than blanks */
	char storage[LINE_BYTES];
};

/* Splits at @separator if @line has it; else at commas, semicolons or bars; else at blanks. */
void cells_split(struct cells *cells, const char *line, char separator);
void cells_split_at_blanks(struct cells *cells, const char *line);

/* Turns "4096.0", which is how a data frame may write an integer, into "4096". */
char *cell_drop_zero_fraction(char *cell);

/* In any notation, whole or not. */
bool cell_is_number(const char *cell);

#endif
