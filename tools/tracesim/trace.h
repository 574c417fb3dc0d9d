/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Block traces: the output of blkparse, MSR Cambridge CSV, and lines of
 * "R|W <byte offset> <byte length>".
 */
#ifndef TRACESIM_TRACE_H
#define TRACESIM_TRACE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define TRACE_MAX_END		(1ULL << 50)	/* bytes: the largest origin */
#define TRACE_MAX_LENGTH	(1U << 30)

struct trace_request {
	uint64_t offset;
	uint32_t length;	/* never 0 */
	bool write;
	bool metadata;
};

struct trace {
	struct trace_request *requests;
	size_t count;
	size_t capacity;
};

/*
 * Appends the reads and writes in @file to @trace, which starts zeroed.  The
 * first request decides the format.  @device picks one of several in the trace,
 * and may be NULL.  Returns 0, or a negative errno with a sentence in hy_error()
 * that names the line.
 */
int trace_read(struct trace *trace, FILE *file, const char *device);
void trace_free(struct trace *trace);

/* Counts the distinct 4 KiB blocks that the requests touch. */
int trace_footprint(const struct trace *trace, uint64_t *blocks);

#endif
