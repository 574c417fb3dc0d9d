// SPDX-License-Identifier: GPL-2.0
/*
 * The readers of block traces.  Each request is within the limits, and each refusal has a cause.
 */
#include <assert.h>

#include "error.h"
#include "trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	FILE *file = bytes ? fmemopen((void *)data, bytes, "r") : NULL;
	struct trace trace = {};
	uint64_t blocks;
	size_t i;

	if (!file)
		return 0;
	if (trace_read(&trace, file, bytes % 4 ? NULL : "8,0")) {
		assert(*hy_error());
	} else {
		for (i = 0; i < trace.count; i++) {
			const struct trace_request *request = &trace.requests[i];

			assert(request->length && request->length <= TRACE_MAX_LENGTH);
			assert(request->offset <= TRACE_MAX_END - request->length);
		}
		assert(!trace_footprint(&trace, &blocks) && !blocks == !trace.count);
	}
	trace_free(&trace);
	fclose(file);
	return 0;
}
