// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/words.h"
#include "speed.h"

/* The longest read spans several stripes of a wide array, so all of its disks work at once. */
#define SHORTEST_READ	(1U << 20)
#define LONGEST_READ	(32U << 20)
#define ENOUGH_SECONDS	0.1

static bool is_measurable(const struct hy_device *device)
{
	return device->bytes >= 4ULL * LONGEST_READ;
}

/*
 * Bytes a second, or 0.  Reads on from the middle, where a disk has its average speed, and doubles
 * the length until a read takes long enough to time.  The first pays for a seek or a spin-up.
 */
static double read_speed(const struct hy_device *device, void *data)
{
	int fd = hy_device_open_to_read(device, O_DIRECT);
	u64 offset = device->bytes / 2 / SHORTEST_READ * SHORTEST_READ;
	double speed = 0;

	if (fd < 0)
		return 0;
	for (size_t bytes = SHORTEST_READ; bytes <= LONGEST_READ; offset += bytes, bytes *= 2) {
		double began = hy_now(), seconds;

		if (hy_device_read(device, fd, offset, data, bytes) || hy_check_interrupt()) {
			speed = 0;
			break;
		}
		seconds = hy_now() - began;
		speed = bytes / seconds;
		if (seconds >= ENOUGH_SECONDS && bytes > SHORTEST_READ)
			break;
	}
	close(fd);
	return speed;
}

void hy_suggest_streams(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	enum hy_role role = plan->members[HY_ROLE_NVRAM].dev ? HY_ROLE_NVRAM : HY_ROLE_CACHE;
	const struct hy_device *member = &plan->members[role];
	double of_origin, of_member;
	void *data;

	if (!hy_tab_is_writeback(entry) || *entry->settings.value[HY_KEY_STREAMS] ||
	    !hy_setting_number(&entry->settings, HY_KEY_SEQUENTIAL_CUTOFF) ||
	    plan->supers[role].medium != HY_MEDIUM_LOG || !is_measurable(&plan->origin) ||
	    !is_measurable(member))
		return;

	data = aligned_alloc(sysconf(_SC_PAGESIZE), LONGEST_READ);
	if (!data)
		return;
	/* So that page faults are not timed. */
	memset(data, 1, LONGEST_READ);
	of_origin = read_speed(&plan->origin, data);
	of_member = read_speed(member, data);
	free(data);

	/* A disk writes as fast as it reads.  Flash writes more slowly, so a near tie is a loss. */
	if (!of_member || of_origin < 0.8 * of_member)
		return;
	hy_say("The origin reads %s/s in sequence, and %s reads %s/s.", HY_SIZE(of_origin),
	       member->path, HY_SIZE(of_member));
	hy_say("So large copies would be faster with --streams direct. They then go straight");
	hy_say("to the origin, and are outside the atomic flush. To change it later, run");
	hy_say("'hybridctl set %s streams=direct'.", entry->name);
}
