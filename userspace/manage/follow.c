// SPDX-License-Identifier: GPL-2.0
/*
 * Putting a live volume back beneath its origin, when udev reports that this has a new table.
 * Each new table brings a call, so one that finds the origin unfit need not wait.
 */
#include "common/dialog.h"
#include "activate.h"
#include "follow.h"
#include "host.h"
#include "live.h"

static int follow(struct hy_volume *volume, const void *context)
{
	/* Without "complete", a cache that is merely late would be dropped. */
	const struct hy_args args = { .listed = true, .complete = true };
	struct hy_assembly assembly;
	int r;

	if (!hy_tab_is_live(&volume->entry))
		return hy_fail(EINVAL, "'%s' is not a live volume: run 'hybridctl activate %s'",
			       volume->name, volume->name);
	if (volume->active || hy_live_is_paused(&volume->entry) ||
	    hy_setting_is(&volume->entry.settings, HY_KEY_AUTO, "off"))
		return 0;

	r = hy_find_and_start(volume, &assembly, &args);
	if (r == -HY_EMISSING || r == -EOPNOTSUPP) {
		hy_say("'%s' stays down: %s.", volume->name, hy_error());
		return 0;
	}
	if (r)
		return r;
	hy_say("'%s' caches %s again.", volume->name, assembly.origin.path);
	r = hy_volume_save(volume);
	return r == -EROFS ? 0 : r;
}

int hy_follow(const char *name)
{
	int r = hy_volume_change(name, HY_REACH_LISTED, follow, NULL);

	/* The new table was that of 'hybridctl remove'. */
	return r == -ENODEV ? 0 : r;
}
