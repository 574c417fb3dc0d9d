// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "batch.h"

static int find_by_number(const struct hy_volume *volume, struct hy_dm_device *now)
{
	int r = hy_dm_status(NULL, volume->dm.dev, now);

	if (r == -ENODEV || (!r && (!hy_dm_is_hybrid(now) || strcmp(now->uuid, volume->dm.uuid))))
		return hy_fail(ENODEV, "'%s' has been stopped meanwhile", volume->name);
	return r;
}

int hy_chosen_refresh(struct hy_volume *volume)
{
	struct hy_dm_device now;
	int r = find_by_number(volume, &now);

	if (r)
		return r;
	memcpy(volume->name, now.name, sizeof(volume->name));
	r = hy_volume_refresh(volume);
	if (!r && volume->dm.dev != now.dev)
		return hy_fail(EBUSY, "'%s' is being renamed: run this again", now.name);
	return r;
}

int hy_chosen_send(const struct hy_volume *volume, const char *message, char **reply)
{
	struct hy_dm_device now;

	return find_by_number(volume, &now) ?: hy_dm_message(NULL, volume->dm.dev, message, reply);
}

static void write_batch(struct hy_batches *batches, FILE *message)
{
	u64 room = batches->most_sectors ?: UINT64_MAX;

	fputs(batches->verb, message);
	for (unsigned int i = 0; i < batches->most_ranges && room && hy_batches_remain(batches);
	     i++) {
		const struct hy_sector_range *range = &batches->sectors->ranges[batches->next];
		u64 count = min(range->count - batches->offset, room);

		fprintf(message, " %llu %llu", range->sector + batches->offset, count);
		room -= count;
		batches->sent_bytes += count << HY_SECTOR_SHIFT;
		batches->offset += count;
		if (batches->offset == range->count) {
			batches->next++;
			batches->offset = 0;
		}
	}
}

int hy_batches_send_next(struct hy_batches *batches)
{
	char *text = NULL, *reply = NULL;
	size_t bytes;
	FILE *message = open_memstream(&text, &bytes);
	int r;

	if (!message)
		return hy_no_memory();
	write_batch(batches, message);
	r = fclose(message) ? hy_no_memory() : hy_chosen_send(batches->volume, text, &reply);
	snprintf(batches->reply, sizeof(batches->reply), "%.*s",
		 reply ? (int)strcspn(reply, "\n") : 0, reply ? reply : "");
	free(reply);
	free(text);
	return r;
}

int hy_check_choosable(const struct hy_volume *volume)
{
	const char *name = volume->name;

	if (hy_dm_is_pool(&volume->dm))
		return hy_fail(EINVAL, "'%s' is a pool: name one of its volumes", name);
	if (volume->dm.suspended)
		return hy_fail(EBUSY, "'%s' is suspended: run 'dmsetup resume %s'", name, name);
	if (volume->dm.read_only)
		return hy_fail(EROFS, "'%s' is read-only, so its cache does not change", name);
	if (!hy_volume_member_is(volume, HY_ROLE_CACHE, "active"))
		return hy_fail(ENODEV, "'%s' has no working cache: see 'hybridctl status %s'", name,
			       name);
	if (!hy_status_has(volume->status, "pinned_blocks"))
		return hy_fail(HY_ENOMODULE,
			       "the module that is loaded is too old for this: upgrade dm-hybrid, and reboot");
	return 0;
}
