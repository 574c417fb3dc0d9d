// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cells.h"

#define DIGITS		"0123456789"
#define PADDING		BLANKS "\""

static char *trim(char *cell)
{
	char *end;

	cell += strspn(cell, PADDING);
	for (end = strchr(cell, '\0'); end > cell && strchr(PADDING, end[-1]);)
		*--end = '\0';
	return cell;
}

/* A separator in quotes is part of its cell, unless the quotes are around the whole line. */
static char *take_cell(char **rest, const char *separators, bool first)
{
	char *cell = *rest + strspn(*rest, " ");
	const char *closing = *cell == '"' ? strchr(cell + 1, '"') : NULL;

	*rest = strpbrk(closing ?: cell, separators);
	if (!*rest && first)
		*rest = strpbrk(cell, separators);
	if (*rest)
		*(*rest)++ = '\0';
	return trim(cell);
}

static char *take_word(char **rest)
{
	*rest += strspn(*rest, PADDING);
	return strsep(rest, PADDING);
}

static void split(struct cells *cells, const char *line, const char *separators)
{
	char *rest = cells->storage, *empty = stpcpy(rest, line);
	unsigned int i;

	cells->count = 0;
	cells->separated = separators;
	for (i = 0; i < MAX_CELLS && rest; i++) {
		cells->at[i] = separators ? take_cell(&rest, separators, !i) : take_word(&rest);
		if (*cells->at[i])
			cells->count = i + 1;
	}
	cells->width = separators ? i : cells->count;
	while (i < MAX_CELLS)
		cells->at[i++] = empty;
}

/* Where semicolons outnumber commas, the commas are decimal points. */
static const char *find_separators(const char *line)
{
	int lead = 0, pending = 0;

	if (!strpbrk(line, ",;"))
		return strchr(line, '|') != strrchr(line, '|') ? "|" : NULL;
	for (; *line; line++) {
		if (*line == ';' || *line == ',') {
			pending += *line == ';' ? 1 : -1;
		} else if (isalnum(*line)) {
			lead += pending;
			pending = 0;
		}
	}
	return lead > 0 ? ";" : ",;";
}

void cells_split(struct cells *cells, const char *line, char separator)
{
	const char given[] = { separator, '\0' };

	split(cells, line, separator && strchr(line, separator) ? given : find_separators(line));
}

void cells_split_at_blanks(struct cells *cells, const char *line)
{
	split(cells, line, NULL);
}

char *cell_drop_zero_fraction(char *cell)
{
	size_t digits = strspn(cell, DIGITS), zeros;

	if (!digits || (cell[digits] != '.' && cell[digits] != ','))
		return cell;
	zeros = strspn(cell + digits + 1, "0");
	/* "512.000" is 512000 in much of the world. */
	if (zeros == 3 && digits <= 3 && *cell != '0')
		return cell;
	if (zeros && !cell[digits + 1 + zeros])
		cell[digits] = '\0';
	return cell;
}

bool cell_is_number(const char *cell)
{
	char *end;

	if (!isdigit(cell[*cell == '-' || *cell == '+']))
		return false;
	strtod(cell, &end);
	return !end[strspn(end, DIGITS ".,")];
}
