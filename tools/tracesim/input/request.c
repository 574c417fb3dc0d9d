// SPDX-License-Identifier: GPL-2.0
/*
 * The checks that a request passes on its way into the trace, in any format.
 */
#include <string.h>
#include <strings.h>

#include "common/words.h"
#include "reader.h"

static bool wants_all(const struct reader *reader)
{
	return reader->options->device && !strcasecmp(reader->options->device, ALL_DEVICES);
}

/* Case tells files apart, but not Windows hosts. */
static bool same_device(const struct reader *reader, const char *a, const char *b)
{
	return !(reader->iolog_version ? strcmp(a, b) : strcasecmp(a, b));
}

bool request_is_wanted(const struct reader *reader, const char *device)
{
	return !reader->options->device || wants_all(reader) ||
	       same_device(reader, device, reader->options->device);
}

static int parse_amount(const char *what, char *cell, unsigned int unit, uint64_t *bytes)
{
	if (hy_parse_number(cell_drop_zero_fraction(cell), bytes) &&
	    !__builtin_mul_overflow(*bytes, unit, bytes))
		return 0;
	return hy_fail(EINVAL, "the %s '%.40s' is not a whole decimal number in range%s", what,
		       cell, cell_is_number(cell) && strpbrk(cell, ".,") ?
				"; save numbers in full, with no separators or exponent" : "");
}

int request_measure(struct trace_request *request, char *offset, unsigned int offset_unit,
		    char *length, unsigned int length_unit)
{
	uint64_t bytes;
	int r;

	r = parse_amount("offset", offset, offset_unit, &request->offset) ?:
	    parse_amount("length", length, length_unit, &bytes);
	if (r)
		return r;
	if (bytes > TRACE_MAX_LENGTH)
		return hy_fail(EINVAL, "the request is longer than %s", HY_SIZE(TRACE_MAX_LENGTH));
	if (bytes && request->offset > TRACE_MAX_END - bytes)
		return hy_fail(EINVAL, "the request ends past %s, the largest origin",
			       HY_SIZE(TRACE_MAX_END));
	request->length = bytes;
	return 0;
}

int request_number_device(struct reader *reader, const char *device)
{
	char *first = reader->remarks->device;

	if (!device && reader->options->device)
		return hy_fail(EINVAL, "this format names no devices: leave out --device");
	if (!device)
		return 0;
	if (wants_all(reader))
		return trace_number_device(reader->trace, device);

	if (reader->trace->count == reader->first_request)
		strcpy(first, device);
	if (!same_device(reader, device, first))
		return hy_fail(EINVAL,
			       "both %.200s and %.200s are traced: choose one with --device, or give --device all",
			       first, device);
	return 0;
}

int request_add(struct reader *reader, struct trace_request request, const char *device)
{
	int number;

	if (!request.length)
		return 0;
	number = request_number_device(reader, device);
	if (number < 0)
		return number;
	request.device = number;
	return trace_append(reader->trace, request);
}
