/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reads trace files.  formats.c lists their formats.
 */
#ifndef TRACESIM_INPUT_H
#define TRACESIM_INPUT_H

#include <stdio.h>

#include "text.h"
#include "trace.h"

#define ALL_DEVICES	"all"

struct input_options {
	const struct format *format;	/* NULL to detect it */
	const char *device;		/* one of several, ALL_DEVICES, or NULL if there is one */
};

/* What was left out or assumed, which the user should hear of. */
struct input_remarks {
	unsigned int titles;		/* lines above the trace */
	unsigned long long untyped;	/* requests recorded as neither read nor write */
	char event;			/* of blkparse, if Q was not to be had */
	char device[LINE_BYTES];	/* the file's only one, unless all were asked for */
};

/* Returns NULL if there is none of that name. */
const struct format *format_by_name(const char *name);

/*
 * Appends the reads and writes in @file to @trace.  Returns 0, or a negative
 * errno with a sentence in hy_error() that names the line; -ENODATA means that the
 * file is sound, but lacks the chosen device.  With ALL_DEVICES, call
 * trace_join_devices() after the last file.
 */
int input_read(struct trace *trace, FILE *file, const struct input_options *options,
	       struct input_remarks *remarks);

#endif
