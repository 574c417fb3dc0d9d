/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl snapshot, and the reports that can be made from one.
 */
#ifndef HYBRIDCTL_PUBLISH_H
#define HYBRIDCTL_PUBLISH_H

#include "options.h"

/* Saves the snapshot, and beside it the metrics, where every user can read them. */
int run_snapshot(const struct command *command);

/* Does that if there is a snapshot already, so that it shows a change at once.  Cannot fail. */
void renew_snapshot(void);

/* Is @r.  If that is a failure which comes of the snapshot, its sentence now says so. */
int blame_snapshot(int r);

#endif
