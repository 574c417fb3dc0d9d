// SPDX-License-Identifier: GPL-2.0
/*
 * The readers of block traces.  Each request is within the limits, and each refusal has a cause.
 */
#include <assert.h>

#include "common/error.h"
#include "footprint.h"
#include "input/input.h"

static void check(const struct trace *trace)
{
	struct footprint footprint;
	size_t i;

	assert(!footprint_measure(&footprint, trace) && footprint.blocks);
	for (i = 0; i < trace->count; i++) {
		const struct trace_request *request = &trace->requests[i];
		uint64_t last = (request->offset + request->length - 1) / 4096;

		assert(request->length && request->length <= TRACE_MAX_LENGTH);
		assert(request->offset <= TRACE_MAX_END - request->length);
		assert(footprint_number(&footprint, last) < footprint.blocks);
	}
	footprint_free(&footprint);
}

static void read_as(const uint8_t *data, size_t bytes, const char *device, const char *format)
{
	const struct input_options options = { format ? format_by_name(format) : NULL, device };
	FILE *file = bytes ? fmemopen((void *)data, bytes, "r") : NULL;
	struct input_remarks remarks;
	struct trace trace = {};

	if (!file)
		return;
	hy_set_error("%s", "");
	if (input_read(&trace, file, &options, &remarks) || trace_join_devices(&trace))
		assert(*hy_error());
	else
		check(&trace);
	trace_free(&trace);
	fclose(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	static const char *const formats[] = {
		"blkparse", "fio", "msr", "systor", "tencent", "alibaba", "spc", "plain"
	};

	read_as(data, bytes, NULL, NULL);
	read_as(data, bytes, bytes % 3 ? ALL_DEVICES : "8,0", NULL);
	read_as(data, bytes, NULL, formats[bytes % 8]);
	return 0;
}
