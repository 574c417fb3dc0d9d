/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Lets a test play a later release of the module: one that reads a newer format version, or
 * knows more features.  The build includes this ahead of each of the module's sources.
 */
#ifndef SIM_RELEASE_H
#define SIM_RELEASE_H

#include "kernel/base.h"

#include <dm-hybrid-format.h>

/* What the module knows beyond this release.  Zero unless a test sets it. */
struct sim_release {
	u32 versions;
	u64 compat_features, incompat_features;
	u64 lacked_features;		/* incompatible ones, to play an earlier release */
};

extern struct sim_release sim_later_release;

static const struct sim_release sim_this_release = {
	HY_FORMAT_VERSION, HY_COMPAT_SUPPORTED, HY_INCOMPAT_SUPPORTED,
};

#undef HY_FORMAT_VERSION
#undef HY_COMPAT_SUPPORTED
#undef HY_INCOMPAT_SUPPORTED

#define HY_FORMAT_VERSION (sim_this_release.versions + sim_later_release.versions)
#define HY_COMPAT_SUPPORTED (sim_this_release.compat_features | sim_later_release.compat_features)
#define HY_INCOMPAT_SUPPORTED \
	((sim_this_release.incompat_features | sim_later_release.incompat_features) & \
	 ~sim_later_release.lacked_features)

#endif
