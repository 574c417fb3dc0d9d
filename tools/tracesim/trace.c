// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "common/error.h"
#include "common/words.h"
#include "trace.h"

/* Keeps each device's alignment, and is too wide for a run or a read around to cross. */
#define DEVICE_GAP	(16ULL << 20)

struct device {
	const char *name;
	unsigned int number;
	char storage[];
};

int trace_append(struct trace *trace, struct trace_request request)
{
	if (trace->count == trace->capacity) {
		size_t capacity = trace->capacity * 2 + 1024;
		void *requests = reallocarray(trace->requests, capacity, sizeof(request));

		if (!requests)
			return hy_no_memory();
		trace->requests = requests;
		trace->capacity = capacity;
	}
	trace->requests[trace->count++] = request;
	return 0;
}

void trace_free(struct trace *trace)
{
	free(trace->requests);
	tdestroy(trace->devices, free);
	memset(trace, 0, sizeof(*trace));
}

static int by_name(const void *left, const void *right)
{
	const struct device *a = left, *b = right;

	return strcmp(a->name, b->name);
}

int trace_number_device(struct trace *trace, const char *name)
{
	struct device key = { .name = name }, *device;
	struct device **found = tfind(&key, &trace->devices, by_name);

	if (found)
		return (*found)->number;
	if (trace->nr_devices > UINT16_MAX)
		return hy_fail(EINVAL, "more than %d devices: choose one with --device",
			       UINT16_MAX + 1);

	device = malloc(sizeof(*device) + strlen(name) + 1);
	if (!device)
		return hy_no_memory();
	device->name = strcpy(device->storage, name);
	device->number = trace->nr_devices;
	if (!tsearch(device, &trace->devices, by_name)) {
		free(device);
		return hy_no_memory();
	}
	return trace->nr_devices++;
}

int trace_join_devices(struct trace *trace)
{
	uint64_t *places, next = 0;
	size_t i;

	if (trace->nr_devices < 2)
		return 0;
	places = calloc(trace->nr_devices, sizeof(*places));
	if (!places)
		return hy_no_memory();

	/* Each place holds its device's size at first, and then its start. */
	for (i = 0; i < trace->count; i++) {
		const struct trace_request *request = &trace->requests[i];

		if (places[request->device] < request->offset + request->length)
			places[request->device] = request->offset + request->length;
	}
	for (i = 0; i < trace->nr_devices; i++) {
		uint64_t end = next + places[i];

		if (end > TRACE_MAX_END) {
			free(places);
			return hy_fail(EINVAL,
				       "together the devices exceed %s, the largest origin: choose one with --device",
				       HY_SIZE(TRACE_MAX_END));
		}
		places[i] = next;
		next = (end / DEVICE_GAP + 2) * DEVICE_GAP;
	}
	for (i = 0; i < trace->count; i++) {
		trace->requests[i].offset += places[trace->requests[i].device];
		trace->requests[i].device = 0;
	}
	free(places);
	return 0;
}
