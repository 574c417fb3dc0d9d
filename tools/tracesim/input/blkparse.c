// SPDX-License-Identifier: GPL-2.0
/*
 * blkparse's default output: "8,0 1 17 0.003 697 Q RM 223490 + 8 [find]".
 *
 * A request shows as several events, so only one kind may count.  Q is best: it
 * is the request as a cache above the device would get it.  D comes after
 * merging and sorting, and C in the order in which the device finished.
 */
#include <ctype.h>
#include <string.h>

#include "reader.h"

enum { DEVICE_CELL, EVENT = 5, FLAGS, SECTOR, PLUS, SECTORS, TRAILER };

/* More requests than a device has in flight. */
#define MAX_REQUEUE_DISTANCE	4096

/* From the worst to the best; an event's rank is its place here, from 1. */
static const char kinds[] = "CDQ";

static unsigned int rank_of(const char *event)
{
	const char *kind = event[1] ? NULL : strchr(kinds, *event);

	return kind ? kind - kinds + 1 : 0;
}

/* Does @line start with "MAJOR,MINOR CPU"? */
static bool is_event(const char *line)
{
	int end = 0;

	return sscanf(line, " %*[0-9],%*[0-9]%*[ \t]%*[0-9]%n", &end) != EOF && end;
}

bool blkparse_starts(const struct reader *reader, const struct format *format)
{
	(void)format;
	return is_event(reader->text.line);
}

/* "CPU0 (8,0):", "Total (sda):" or, with -s, "fio (1234)". */
static bool starts_summary(const char *line)
{
	const char *end = strrchr(line, ')');

	return end && strstr(line, " (") && !end[1 + strspn(end + 1, ": \t")];
}

/* A summary is free text, but a trace that was appended to it must not pass for more of it. */
static bool starts_another_format(struct reader *reader)
{
	const struct format *format;

	cells_split(&reader->cells, reader->text.line, '\0');
	for (format = formats; format->name; format++)
		if (format->starts(reader, format))
			return true;
	return false;
}

/* A flush has no sectors, and a SCSI command has its bytes in their place. */
static bool moves_data(char *const *at)
{
	return strpbrk(at[FLAGS], "RW") && !strchr(at[FLAGS], 'D') &&
	       *at[SECTOR] != '[' && *at[SECTOR] != '(' && *at[PLUS] != '[' && *at[PLUS] != '(';
}

/* The trailer shows that the line is whole.  With -t, it starts with a time in parentheses. */
static int measure(char *const *at, struct trace_request *request)
{
	if (strcmp(at[PLUS], "+") || (*at[TRAILER] != '[' && *at[TRAILER] != '('))
		return hy_fail(EINVAL, "expected 'SECTOR + COUNT [PROGRAM]' after '%.10s'",
			       at[FLAGS]);
	*request = (struct trace_request) {
		.write = strchr(at[FLAGS], 'W'),
		.metadata = strchr(at[FLAGS], 'M'),
	};
	return request_measure(request, at[SECTOR], SECTOR_BYTES, at[SECTORS], SECTOR_BYTES);
}

/* A request that the driver handed back will be issued again, and must count once. */
static void forget_issue(struct reader *reader)
{
	struct trace *trace = reader->trace;
	int device = request_number_device(reader, reader->cells.at[DEVICE_CELL]);
	struct trace_request requeued, *request;
	size_t back;

	if (device < 0 || measure(reader->cells.at, &requeued))
		return;
	for (back = 1; back <= trace->count - reader->first_request; back++) {
		request = &trace->requests[trace->count - back];
		if (request->offset == requeued.offset && request->length == requeued.length &&
		    request->write == requeued.write && request->device == device) {
			memmove(request, request + 1, (back - 1) * sizeof(*request));
			trace->count--;
			return;
		}
		if (back == MAX_REQUEUE_DISTANCE)
			return;
	}
}

static int take_event(struct reader *reader, unsigned int rank)
{
	struct trace_request request;
	int r;

	if (rank > reader->blkparse.rank) {
		reader->blkparse.rank = rank;
		reader->blkparse.bad_line = 0;
		reader->trace->count = reader->first_request;
	}
	if (reader->blkparse.bad_line)
		return 0;

	r = measure(reader->cells.at, &request) ?:
	    request_add(reader, request, reader->cells.at[DEVICE_CELL]);
	if (r != -EINVAL || rank == rank_of("Q"))
		return r;

	/* This matters only if no better kind of event turns up. */
	reader->blkparse.bad_line = reader->text.line_number;
	reader->blkparse.error = hy_save_error();
	return 0;
}

int blkparse_parse(struct reader *reader)
{
	char *const *at = reader->cells.at;
	unsigned int rank;

	if (!is_event(reader->text.line)) {
		reader->blkparse.in_summary |= starts_summary(reader->text.line);
		if (reader->blkparse.in_summary && !starts_another_format(reader))
			return 0;
		return hy_fail(EINVAL, "not an event in blkparse's default format");
	}
	reader->blkparse.in_summary = false;

	cells_split_at_blanks(&reader->cells, reader->text.line);
	if (reader->cells.count <= FLAGS || !isalpha(*at[EVENT]))
		return hy_fail(EINVAL, "cut short, or not in blkparse's default format");
	if (!moves_data(at) || !request_is_wanted(reader, at[DEVICE_CELL]))
		return 0;

	if (!strcmp(at[EVENT], "R") && reader->blkparse.rank == rank_of("D"))
		forget_issue(reader);
	rank = rank_of(at[EVENT]);
	return rank && rank >= reader->blkparse.rank ? take_event(reader, rank) : 0;
}

int blkparse_finish(struct reader *reader)
{
	unsigned int rank = reader->blkparse.rank;

	if (reader->blkparse.bad_line)
		return hy_fail(EINVAL, "line %llu: %s", reader->blkparse.bad_line,
			       reader->blkparse.error.sentence);
	if (!rank && !reader->options->device)
		return hy_fail(EINVAL,
			       "no reads or writes in Q, D or C events: record with 'blktrace -a queue'");
	if (rank && rank != rank_of("Q"))
		reader->remarks->event = kinds[rank - 1];
	return 0;
}
