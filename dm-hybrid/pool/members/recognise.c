// SPDX-License-Identifier: GPL-2.0
#include "pool/members/recognise.h"

#define OR_KEEP_DIRTY ". To start without comparing it, add 'keep_dirty on' (hybridctl: --keep-dirty)"

/* Returns whether the origin has changed, or an error. */
static int compare(struct hy_origin *origin, const struct hy_settings *settings,
		   const struct hy_seat *seat, const struct hy_origin_record *record, bool starting,
		   char **error)
{
	bool dirty = seat->flags & HY_VOLUME_ANY_DIRTY;
	int r;

	if (record->id[0] && hy_setting_given(settings, HY_KEY_ORIGIN_ID) &&
	    strcmp(record->id, settings->origin_id))
		return hy_refuse(error, -EINVAL,
				 "The origin is not this volume's: 'hybridctl dump' names the right one");
	if (seat->sectors > origin->sectors)
		return hy_refuse(error, -EINVAL,
				 "The table is shorter than the volume, which cannot shrink: name the right origin, or grow this one back to its old size");

	if (record->sector_size != bdev_logical_block_size(origin->device.bdev))
		return true;
	if (!(seat->flags & HY_VOLUME_FINGERPRINT) || (!starting && !dirty))
		return false;

	r = hy_origin_compare_imprint(origin, &record->imprint, seat->sectors);
	if (r == -ENOMEM)
		return hy_refuse(error, r, "Cannot allocate memory to read the origin");
	/* Even with accept_loss, do not give data up for an error that may pass. */
	if (r < 0 && dirty && !hy_setting(settings, HY_KEY_KEEP_DIRTY))
		return hy_refuse(error, r, "The origin cannot be read" HY_TRY_AGAIN OR_KEEP_DIRTY);
	return r != 0;
}

int hy_recognise(struct hy_members *members, struct hy_origin *origin,
		 const struct hy_settings *settings, bool starting, char **error)
{
	struct hy_monitor *monitor = origin->device.monitor;
	struct hy_origin_record record;
	struct hy_seat seat;
	bool dirty;
	int r;

	mutex_lock(&members->lock);
	seat = members->seats[origin->id];
	record = members->records[origin->id];
	mutex_unlock(&members->lock);

	hy_origin_forget_imprint(origin);
	r = seat.sectors ? compare(origin, settings, &seat, &record, starting, error) : 0;
	if (r < 0)
		return r;
	if (!r)
		return hy_setting(settings, HY_KEY_COLD) ? HY_KEEP_DIRTY : HY_KEEP_ALL;

	dirty = seat.flags & HY_VOLUME_ANY_DIRTY;
	if (dirty && hy_setting(settings, HY_KEY_KEEP_DIRTY)) {
		if (starting)
			hy_warn(monitor, "the origin differs from how it was left: keeping the dirty data, and no clean copy");
		return HY_KEEP_DIRTY;
	}
	if (dirty && !hy_setting(settings, HY_KEY_ACCEPT_LOSS))
		return hy_refuse(error, -EINVAL,
				 "The origin was changed or swapped while it lacked dirty data, or is a mirror whose legs differ. If nothing wrote to it, add 'keep_dirty on' (hybridctl: --keep-dirty). To keep it as it is and give that data up, add 'accept_loss on' (hybridctl: --force)");
	if (starting)
		hy_warn(monitor, "the origin has changed since the volume stopped, or cannot be read: starting cold");
	return HY_KEEP_NOTHING;
}
