// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>

#include "io/retry.h"

#define FIRST_PAUSE_MS		10U
#define LONGEST_PAUSE_MS	500U
#define MEDIUM_WRITE_TRIES	3

/* After this long without an error, the next one begins a new outage. */
#define CALM			(2 * HY_RETRY_TIMEOUT)

void hy_retry_begin(struct hy_retry *retry, struct hy_device *device, enum hy_purpose purpose)
{
	*retry = (struct hy_retry) {
		.device = device,
		.purpose = purpose,
		.failed_flushes = READ_ONCE(device->failed_flushes),
	};
}

blk_status_t hy_retry_flush(struct hy_retry *retry)
{
	struct hy_device *device = retry->device;

	if (hy_device_flush(device) || READ_ONCE(device->failed_flushes) != retry->failed_flushes)
		return BLK_STS_IOERR;
	return BLK_STS_OK;
}

/* Returns the time at which the shared timeout ends.  A race here only moves that time. */
static unsigned long note_path_error(struct hy_outage *outage)
{
	unsigned long now = jiffies;

	if (!READ_ONCE(outage->ongoing) || now - READ_ONCE(outage->last_error) > CALM)
		WRITE_ONCE(outage->began, now);
	WRITE_ONCE(outage->last_error, now);
	WRITE_ONCE(outage->ongoing, true);
	return READ_ONCE(outage->began) + HY_RETRY_TIMEOUT;
}

bool hy_retry_may_pass(struct hy_device *device, blk_status_t status)
{
	return hy_retry_error_kind(status) == BLK_STS_IOERR &&
	       time_before(jiffies, note_path_error(&device->outages[HY_FOREGROUND]));
}

void hy_retry_has_passed(struct hy_device *device)
{
	WRITE_ONCE(device->outages[HY_FOREGROUND].ongoing, false);
}

static bool deserves_another_try(struct hy_retry *retry, blk_status_t status)
{
	bool medium = hy_retry_error_kind(status) == BLK_STS_MEDIUM;
	unsigned long deadline = jiffies + HY_RETRY_TIMEOUT;
	bool vital = retry->purpose == HY_VITAL;

	if (medium && (!vital || ++retry->medium_errors == MEDIUM_WRITE_TRIES))
		return false;
	if (vital && hy_device_failed(retry->device))
		return false;

	if (!vital)
		deadline = note_path_error(&retry->device->outages[retry->purpose]);
	if (!retry->failures)
		retry->deadline = deadline;
	return time_before(jiffies, retry->deadline);
}

bool hy_retry_again(struct hy_retry *retry, blk_status_t status)
{
	struct hy_device *device = retry->device;
	bool vital = retry->purpose == HY_VITAL;

	if (likely(!status)) {
		if (retry->failures && !vital)
			WRITE_ONCE(device->outages[retry->purpose].ongoing, false);
		return false;
	}
	if (!deserves_another_try(retry, status)) {
		if (vital)
			hy_device_set_failed(device, true);
		return false;
	}

	msleep(min(FIRST_PAUSE_MS << min(retry->failures++, 8U), LONGEST_PAUSE_MS));
	hy_count(device->monitor, HY_IO_RETRIES, 1);
	retry->failed_flushes = READ_ONCE(device->failed_flushes);
	return !vital || !hy_device_failed(device);
}
