/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From what the user chose to sectors of the volume.
 */
#ifndef HY_LOCATE_H
#define HY_LOCATE_H

#include "manage/volume.h"
#include "picks.h"

/* What the command line names. */
struct hy_choice {
	char *const *paths;
	unsigned int nr_paths;
	struct hy_sectors ranges;	/* tidy */
	bool metadata;

	u64 rate;			/* of warming, in bytes a second; 0 for no limit */
	bool dry_run;
};

enum hy_purpose {
	HY_TO_WARM,
	HY_TO_PIN,
	HY_TO_RELEASE,			/* to unpin or to evict */
};

/* Each of these appends to @picks, which the caller frees also after a failure. */
int hy_locate(const struct hy_volume *volume, const struct hy_choice *choice,
	      enum hy_purpose purpose, struct hy_picks *picks);
int hy_locate_path(const struct hy_volume *volume, const char *path, enum hy_purpose purpose,
		   struct hy_picks *picks);

/*
 * Finds where a pick is now.  One that has been deleted gets no sectors.  Returns 1 if its file
 * system or device is not there.  The pick is then unchanged, as it is after a failure.
 */
int hy_locate_again(const struct hy_volume *volume, struct hy_pick *pick);

/* The name that a pick of @path has, or had if there is no such file any more. */
int hy_full_path(const char *path, char full[PATH_MAX]);

#endif
