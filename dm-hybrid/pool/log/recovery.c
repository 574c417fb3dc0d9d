// SPDX-License-Identifier: GPL-2.0
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "pool/log/recovery.h"

#define LOG_IS_BAD "The buffer's log is damaged or unreadable"

static int read_member(struct hy_replay *replay, u64 offset, void *data, size_t bytes)
{
	struct hy_recovery *recovery = container_of(replay, struct hy_recovery, replay);
	struct hy_log *log = recovery->log;
	int r;

	cond_resched();
	if (log->pmem)
		return copy_mc_to_kernel(data, log->pmem->base + offset, bytes) ? -EIO : 0;
	r = hy_transfer_read(&log->ring.member->device, offset, data, bytes);
	recovery->unreadable |= !!r;
	return r;
}

static void write_back(struct hy_replay *replay, u64 offset, const void *data, size_t bytes)
{
	struct hy_recovery *recovery = container_of(replay, struct hy_recovery, replay);
	struct hy_device *device = &recovery->log->ring.member->device;

	if (!hy_device_failed(device))
		hy_transfer_write_vital(device, offset, data, bytes);
}

static int replay_log(struct hy_log *log, struct hy_replay *replay)
{
	int r;

	replay->super = hy_log_super(log);
	replay->salvage = hy_setting(log->members->settings, HY_KEY_ACCEPT_LOSS);
	replay->read = read_member;
	if (!log->pmem && hy_log_is_armed(log)) {
		replay->scratch = vmalloc(HY_REPLAY_SCRATCH_BYTES);
		if (!replay->scratch)
			return -ENOMEM;
	}
	r = hy_replay(replay);
	vfree(replay->scratch);
	return r;
}

int hy_recovery_run(struct hy_recovery *recovery, struct hy_log *log, char **error)
{
	int r;

	recovery->log = log;
	r = replay_log(log, &recovery->replay);
	if (r == -ENOMEM || r == -EAGAIN)
		return r;

	/* Even with accept_loss, keep the data of a device that may only be unplugged. */
	if (recovery->unreadable && (r || recovery->replay.damaged) &&
	    !hy_member_answers(log->members, log->ring.member)) {
		*error = "The log's device cannot be read" HY_TRY_AGAIN;
		return -EIO;
	}
	if (r) {
		*error = recovery->unreadable ? LOG_IS_BAD HY_MAY_BE_TEMPORARY :
						LOG_IS_BAD HY_MAY_HIDE_WRITES;
		return -EBADMSG;
	}

	if (recovery->replay.damaged) {
		hy_warn(log->ring.monitor, "the buffer's log is damaged: saving what is left, then going on without it");
		log->ring.abandoned = true;
	}
	return 0;
}

int hy_recovery_confirm(struct hy_recovery *recovery)
{
	struct hy_replay *replay = &recovery->replay;
	struct hy_log *log = recovery->log;
	struct hy_retry retry;
	bool whole;

	if (log->pmem || log->members->read_only || hy_log_failed(log) ||
	    replay->certain.position == replay->tail.position)
		return 0;

	replay->keep = write_back;
	replay->scratch = vmalloc(HY_REPLAY_SCRATCH_BYTES);
	if (!replay->scratch)
		return -ENOMEM;
	hy_retry_begin(&retry, &log->ring.member->device, HY_VITAL);
	do {
		whole = hy_replay_confirm(replay);
	} while (whole && hy_retry_again(&retry, hy_retry_flush(&retry)));
	vfree(replay->scratch);
	return whole ? 0 : -EAGAIN;
}
