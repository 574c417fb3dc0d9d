/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading the log when the volume starts.  This writes nothing, so a crash in the middle of it
 * does no harm.
 */
#ifndef HY_POOL_LOG_RECOVERY_H
#define HY_POOL_LOG_RECOVERY_H

#include "pool/log/log.h"

struct hy_recovery {
	struct hy_replay replay;	/* the caller sets ->apply, and reads the results */

	/* Private, and zero at first. */
	struct hy_log *log;
	bool unreadable;
};

/*
 * Passes each committed entry to ->apply.  Sleeps.  Returns 0, or an error; for any but -ENOMEM
 * it sets *@error to the cause.  With accept_loss it returns 0 for a damaged log too, sets
 * ->damaged, and abandons the log.
 */
int hy_recovery_run(struct hy_recovery *recovery, struct hy_log *log, char **error);

#endif
