/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading the log when the volume starts.  This changes nothing on the device, so a crash in the
 * middle of it does no harm.
 */
#ifndef HY_POOL_LOG_RECOVERY_H
#define HY_POOL_LOG_RECOVERY_H

#include "pool/log/log.h"

struct hy_recovery {
	struct hy_replay replay;	/* the caller sets ->apply and ->check_place */

	/* Private, and zero at first. */
	struct hy_log *log;
	bool unreadable;
};

/*
 * Passes each committed entry to ->apply.  Sleeps.  Returns 0, or an error; for any but -ENOMEM
 * and hy_replay()'s -EAGAIN it sets *@error to the cause.  With accept_loss it returns 0 for a
 * damaged log too, sets ->damaged, and abandons the log.
 */
int hy_recovery_run(struct hy_recovery *recovery, struct hy_log *log, char **error);

/*
 * Once the start is sure to go ahead: does hy_replay_confirm(), and flushes.  Returns -EAGAIN if
 * the log now reads differently, so that recovery must begin again, or -ENOMEM.  Sleeps.
 */
int hy_recovery_confirm(struct hy_recovery *recovery);

#endif
