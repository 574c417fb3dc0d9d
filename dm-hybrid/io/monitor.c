// SPDX-License-Identifier: GPL-2.0
#include <linux/ktime.h>
#include <linux/math64.h>

#include "compat.h"
#include "io/monitor.h"

static void begin_counting(struct hy_monitor *monitor)
{
	WRITE_ONCE(monitor->counted_since, div_u64(ktime_get_ns(), NSEC_PER_SEC));
}

int hy_monitor_init(struct hy_monitor *monitor, struct mapped_device *md,
		    work_func_t health_changed)
{
	unsigned int topic;

	monitor->number = disk_devt(dm_disk(md));
	strscpy(monitor->name, dm_device_name(md), sizeof(monitor->name));
	for (topic = 0; topic < HY_NR_TOPICS; topic++)
		ratelimit_default_init(&monitor->log_limits[topic]);
	INIT_WORK(&monitor->health_work, health_changed);

	begin_counting(monitor);
	monitor->counters = alloc_percpu(struct hy_counters);
	return monitor->counters ? 0 : -ENOMEM;
}

void hy_monitor_exit(struct hy_monitor *monitor)
{
	cancel_work_sync(&monitor->health_work);
	free_percpu(monitor->counters);
}

struct workqueue_struct *hy_monitor_alloc_queue(struct hy_monitor *monitor, const char *job,
						unsigned int flags)
{
	if (!(flags & WQ_UNBOUND))
		flags |= WQ_PERCPU;
	return alloc_workqueue("hy-%s/%s", WQ_MEM_RECLAIM | flags, 0, job, monitor->name);
}

u64 hy_monitor_read_counter(struct hy_monitor *monitor, enum hy_counter counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += per_cpu_ptr(monitor->counters, cpu)->values[counter];
	return sum;
}

void hy_monitor_clear_counters(struct hy_monitor *monitor)
{
	int cpu;

	for_each_possible_cpu(cpu)
		memset(per_cpu_ptr(monitor->counters, cpu), 0, sizeof(struct hy_counters));
	begin_counting(monitor);
}
