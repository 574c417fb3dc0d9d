// SPDX-License-Identifier: GPL-2.0
/*
 * The formats that have a row of columns for each request, and perhaps a header.
 */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "reader.h"

static bool is_word(const char *cell, const char *word)
{
	return !strcasecmp(cell, word) || (toupper(*cell) == *word && !cell[1]);
}

bool is_operation(const char *cell)
{
	return is_word(cell, "Read") || is_word(cell, "Write");
}

/* Returns 1 for a write, 0 for a read, and -1 for anything else. */
static int direction(const struct format *format, const char *cell)
{
	if (!format->numeric_operation)
		return is_operation(cell) ? is_word(cell, "Write") : -1;
	if (*cell != '0' && *cell != '1')
		return -1;
	return !cell[1] || !strcmp(cell + 1, ".0") || !strcmp(cell + 1, ",0") ? *cell - '0' : -1;
}

/* Fills @of with the column that has each role, and returns the number of columns. */
static unsigned int default_order(const struct format *format, int of[ROLES])
{
	unsigned int i;

	for (i = 0; i < ROLES; i++)
		of[i] = -1;
	for (i = 0; format->columns[i].name; i++)
		of[format->columns[i].role] = i;
	return i;
}

void columns_take_defaults(struct reader *reader)
{
	reader->columns.count = default_order(reader->format, reader->columns.of);
}

/* One bad number is left to the parser, which can say what is wrong with it. */
bool columns_start(const struct reader *reader, const struct format *format)
{
	const struct cells *cells = &reader->cells;
	int of[ROLES];
	unsigned int count = default_order(format, of);
	const char *operation = cells->at[of[OPERATION]];
	int numbers = cell_is_number(cells->at[of[OFFSET]]) + cell_is_number(cells->at[of[LENGTH]]);

	if (cells->count < count || (cells->count > count && !format->open_ended))
		return false;
	/*
	 * With two more columns, a row of SPC has the shape of one of MSR.  But it
	 * has no host's name, and its timestamp has a decimal point.
	 */
	if (cells->count > count &&
	    (!cell_is_number(cells->at[of[OFFSET]]) || !strpbrk(cells->at[count - 1], ".,")))
		return false;
	/* A 0 or a 1 proves little by itself. */
	if (numbers < (format->numeric_operation ? 2 : 1))
		return false;
	return direction(format, operation) >= 0 || (format->blank_operation && !*operation);
}

/* Whatever the case and the punctuation: "Disk Number" and "disk_number" are DiskNumber. */
static bool is_named(const char *cell, const char *name)
{
	for (;; cell++, name++) {
		cell += strspn(cell, " _-");
		name += strspn(name, "_");
		if (tolower(*cell) != tolower(*name))
			return false;
		if (!*name)
			return true;
	}
}

static bool find_columns(const struct cells *cells, const struct format *format, int of[ROLES])
{
	const struct column *column;

	for (column = format->columns; column->name; column++) {
		unsigned int i, matches = 0;

		for (i = 0; i < cells->count; i++) {
			if (is_named(cells->at[i], column->name)) {
				of[column->role] = i;
				matches++;
			}
		}
		if (column->role != UNUSED && matches != 1)
			return false;
	}
	return true;
}

static void adopt(struct reader *reader, const struct format *format, const int of[ROLES])
{
	reader->format = format;
	reader->columns.count = reader->cells.count;
	memcpy(reader->columns.of, of, sizeof(reader->columns.of));
	/* A run of blanks would swallow an empty cell. */
	if (format->blank_operation && !reader->cells.separated && strchr(reader->text.line, '\t'))
		reader->separator = '\t';
}

bool columns_take_header(struct reader *reader, const struct format *format)
{
	int of[ROLES];

	if (!default_order(format, of) || !find_columns(&reader->cells, format, of))
		return false;
	adopt(reader, format, of);
	return true;
}

bool columns_take_free_header(struct reader *reader, const struct format *format)
{
	char *const *at = reader->cells.at;
	int of[ROLES];

	if (!format->free_header || default_order(format, of) != reader->cells.count ||
	    !is_named(at[of[OFFSET]], "offset") ||
	    !(is_named(at[of[LENGTH]], "size") || is_named(at[of[LENGTH]], "length")))
		return false;
	adopt(reader, format, of);
	return true;
}

static int refuse_shape(const struct reader *reader)
{
	const struct column *column;
	char names[128], *end = names;

	for (column = reader->format->columns; column->name; column++)
		end += sprintf(end, ",%s", column->name);
	return hy_fail(EINVAL, "expected %u columns, not %u; the %s format has %s",
		       reader->columns.count, reader->cells.count, reader->format->name, names + 1);
}

int columns_parse(struct reader *reader)
{
	const struct format *format = reader->format;
	char *const *at = reader->cells.at, *device = NULL, both[2 * LINE_BYTES];
	const int *of = reader->columns.of;
	struct trace_request request = {};
	int write = direction(format, at[of[OPERATION]]);

	/* Files that were joined with cat have a header each. */
	if (write < 0 &&
	    (columns_take_header(reader, format) || columns_take_free_header(reader, format)))
		return 0;
	if (reader->cells.width < reader->columns.count ||
	    (reader->cells.count > reader->columns.count && !format->open_ended))
		return refuse_shape(reader);

	if (of[HOST] >= 0) {
		sprintf(both, "%s,%s", at[of[HOST]], cell_drop_zero_fraction(at[of[DEVICE]]));
		device = both;
	} else if (of[DEVICE] >= 0) {
		device = cell_drop_zero_fraction(at[of[DEVICE]]);
		if (!cell_is_number(device))
			return hy_fail(EINVAL, "the device '%.40s' is not a number", device);
	}
	if (device && !request_is_wanted(reader, device))
		return 0;

	if (format->blank_operation && !*at[of[OPERATION]]) {
		reader->remarks->untyped++;
		return 0;
	}
	if (write < 0)
		return hy_fail(EINVAL, "the operation '%.40s' is neither %s (read) nor %s (write)",
			       at[of[OPERATION]], format->numeric_operation ? "0" : "R",
			       format->numeric_operation ? "1" : "W");
	request.write = write;
	return request_measure(&request, at[of[OFFSET]], format->offset_unit, at[of[LENGTH]],
			       format->length_unit) ?: request_add(reader, request, device);
}
