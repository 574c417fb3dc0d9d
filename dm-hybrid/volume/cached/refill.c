// SPDX-License-Identifier: GPL-2.0
#include "io/sort.h"
#include "volume/cached/refill.h"

/* As long as the writes of two generations of marks can have kept the origin busy. */
#define REFILL_TIME	(10 * HZ)

/* Enough to fill a disk's queue, and not more than fills may have in flight. */
#define RUNS_AT_ONCE	128

static void store(struct work_struct *work)
{
	hy_fill_store(container_of(work, struct hy_fill, work));
}

static void start_run(struct hy_tenant *tenant, const struct hy_mark *run)
{
	struct hy_fill *fill = hy_fill_alloc(&tenant->fills, hy_block(run->block), run->count);
	struct hy_reference reference = { .flags = HY_REF_FORCE };
	struct hy_origin *origin = tenant->origin;

	if (fill && hy_fill_claim(fill, &reference, BIT(HY_CELL_EMPTY)))
		hy_fill_start(fill, &origin->device, origin->device.bios, REQ_OP_READ, store);
}

void hy_refill(struct hy_tenant *tenant)
{
	unsigned long deadline = jiffies + REFILL_TIME;
	struct hy_casualties *casualties = &tenant->casualties;
	unsigned int i;

	hy_sort(casualties->runs, casualties->nr, sizeof(*casualties->runs));
	for (i = 0; i < casualties->nr; i++) {
		if (!hy_tenant_works(tenant) || time_after(jiffies, deadline))
			break;
		start_run(tenant, &casualties->runs[i]);
		if (i % RUNS_AT_ONCE == RUNS_AT_ONCE - 1)
			hy_fills_wait(&tenant->fills);
	}
	hy_fills_wait(&tenant->fills);
	hy_casualties_forget(casualties);
}
