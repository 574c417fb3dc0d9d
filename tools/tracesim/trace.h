/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A block trace in memory, whatever format it came in.  A call that fails
 * returns a negative errno, with a sentence in hy_error().
 */
#ifndef TRACESIM_TRACE_H
#define TRACESIM_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TRACE_MAX_END		(1ULL << 50)	/* bytes: the largest origin */
#define TRACE_MAX_LENGTH	(1U << 30)

struct trace_request {
	uint64_t offset;
	uint32_t length;	/* never 0 */
	uint16_t device;	/* 0, unless several wait for trace_join_devices() */
	bool write;
	bool metadata;
};

/* Starts zeroed. */
struct trace {
	struct trace_request *requests;
	size_t count;
	size_t capacity;
	void *devices;		/* a tsearch() tree of their names and numbers */
	unsigned int nr_devices;
};

int trace_append(struct trace *trace, struct trace_request request);
void trace_free(struct trace *trace);

/* Returns the number of the device @name, and gives it one if it is new. */
int trace_number_device(struct trace *trace, const char *name);

/* Lays the devices out one after another, as if they were parts of one origin. */
int trace_join_devices(struct trace *trace);

#endif
