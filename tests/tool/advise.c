// SPDX-License-Identifier: GPL-2.0
/*
 * advise STATUS [POOL_STATUS]: prints hybridctl's advice for the volume "v", a line for each hint.
 * STATUS also has the figures that would come from sysfs, such as origin_reads and drive_bytes.
 */
#include <stdio.h>

#include "common/words.h"
#include "hybridctl/advice.h"

static void print_hint(struct advisor *advisor, const char *kind, const char *text)
{
	printf("%s: %s\n", kind, text);
}

static u64 figure(const char *status, const char *device, const char *name)
{
	char key[64];

	snprintf(key, sizeof(key), "%s_%s", device, name);
	return hy_status_number(status, key);
}

static struct traffic traffic_of(const char *status, const char *device)
{
	return (struct traffic) {
		figure(status, device, "reads"), figure(status, device, "read_sectors"),
		figure(status, device, "read_ms"), figure(status, device, "requests"),
		figure(status, device, "written_sectors"), figure(status, device, "busy_ms"),
	};
}

int main(int argc, char **argv)
{
	struct advisor advisor = { print_hint };
	const char *status = argv[1];
	struct cache_evidence cache = {
		argc > 2 ? "p" : "v", argv[argc - 1], hy_status_number(status, "now"),
		hy_status_number(status, "drive_bytes"),
	};
	struct volume_evidence volume = {
		"v", status, &cache, hy_status_number(status, "rotational"),
		!hy_status_is(status, "sequential_cutoff", "0"), traffic_of(status, "volume"),
		traffic_of(status, "origin"), traffic_of(status, "cache"),
		traffic_of(status, "buffer"),
	};

	advise_on_cache(&advisor, &cache);
	advise_on_volume(&advisor, &volume);
	advise_on_start(&advisor, "v", PLACED_INSIDE, "/dev/mapper/v1",
			hy_status_number(status, "start"));
	return 0;
}
