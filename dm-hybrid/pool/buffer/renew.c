// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>

#include "pool/buffer/renew.h"

/* The head must gain on the tail even if the oldest entries are all live. */
#define PACE		4
#define LEAST_BYTES	SZ_512K

/* Entries of the oldest generation. */
struct renewal {
	struct hy_buffer *buffer;
	u32 generation;
	u64 ranges[HY_MAX_VOLUMES];	/* a bit for each number */
	unsigned int nr_versions;	/* the first so many on the list of logged ones */
	unsigned int entries;
	u64 data_bytes;
};

/* Returns a bit for each range of @holding that is to be renewed. */
static u64 old_ranges(const struct renewal *renewal, struct hy_holding *holding)
{
	struct hy_range range;
	unsigned int i;
	u64 old = 0;

	for (i = 0; hy_ranges_count(&holding->ranges) && i < HY_MAX_RANGES; i++)
		if (hy_ranges_get(&holding->ranges, i, &range) && range.committed &&
		    range.generation == renewal->generation)
			old |= BIT_ULL(i);
	return old;
}

static void choose(struct renewal *renewal, u64 bytes)
{
	struct hy_buffer *buffer = renewal->buffer;
	struct hy_version *version;
	unsigned int id;

	for (id = 0; id < buffer->nr_holdings; id++) {
		renewal->ranges[id] = old_ranges(renewal, &buffer->holdings[id]);
		renewal->entries += hweight64(renewal->ranges[id]);
	}

	list_for_each_entry(version, &buffer->versions.logged, logged) {
		u64 data_bytes = renewal->data_bytes + hy_fragment_bytes(version->content.pieces);

		if (version->content.base == HY_BASE_FRAME &&
		    !hy_places_has(&buffer->frames, &version->content))
			data_bytes += HY_BLOCK_SIZE;
		if (buffer->log.pmem)
			data_bytes = 0;
		if (version->generation != renewal->generation ||
		    !hy_log_has_room(&buffer->log, renewal->entries + 1, data_bytes) ||
		    renewal->data_bytes + renewal->entries * sizeof(struct hy_disk_entry) > bytes)
			break;

		renewal->nr_versions++;
		renewal->entries++;
		renewal->data_bytes = data_bytes;
	}
}

static void add_entries(void *context)
{
	struct renewal *renewal = context;
	struct hy_buffer *buffer = renewal->buffer;
	unsigned int left = renewal->nr_versions;
	struct hy_version *version;
	unsigned int id;
	u64 rest;

	for (id = 0; id < buffer->nr_holdings; id++)
		for (rest = renewal->ranges[id]; rest; rest &= rest - 1)
			hy_buffer_log_range(buffer, __ffs64(rest),
					    &buffer->holdings[id].ranges.all[__ffs64(rest)],
					    HY_ENTRY_RANGE_KEPT);
	list_for_each_entry(version, &buffer->versions.logged, logged) {
		if (!left--)
			break;
		hy_buffer_log_version(buffer, version);
	}
}

/* Returns false if nothing could be renewed. */
static bool renew(struct hy_buffer *buffer, u64 bytes)
{
	struct list_head *logged = &buffer->versions.logged;
	struct hy_log *log = &buffer->log;
	struct renewal renewal = { buffer, log->oldest };

	if (renewal.generation != log->newest)
		choose(&renewal, bytes);
	if (!renewal.entries || !hy_log_has_room(log, renewal.entries, renewal.data_bytes))
		return false;

	/* If this fails, the head never moves again.  So the old entries are safe either way. */
	hy_log_commit(log, renewal.entries, renewal.data_bytes, add_entries, &renewal);
	while (renewal.entries--)
		hy_log_forget(log, renewal.generation);
	while (renewal.nr_versions--)
		list_move_tail(logged->next, logged);
	return true;
}

void hy_renew_for(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes)
{
	u64 bytes = PACE * (entries * sizeof(struct hy_disk_entry) + data_bytes) + LEAST_BYTES;
	struct hy_log *log = &buffer->log;
	u32 newest = log->newest;
	bool paid = false;

	/* What has been renewed here is not renewed again. */
	while (!hy_log_is_roomy(log, entries, data_bytes) && !hy_log_failed(log)) {
		if (hy_log_head_can_move(log)) {
			hy_log_checkpoint(log);
			continue;
		}
		if ((paid && hy_log_has_room(log, entries, data_bytes)) ||
		    (s32)(log->oldest - newest) >= 0 || !renew(buffer, bytes))
			break;
		paid = true;
	}
}
