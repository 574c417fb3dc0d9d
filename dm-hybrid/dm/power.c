// SPDX-License-Identifier: GPL-2.0
#include <linux/reboot.h>
#include <linux/suspend.h>

#include "dm/power.h"
#include "dm/registry.h"

/* A device that does not answer must not keep the machine from rebooting. */
#define HALT_TIMEOUT (10 * HZ)

/*
 * A hibernation image would hold our indexes as they were.  But the media change afterwards:
 * before the power goes, and again when the kernel that reads the image starts the volume.
 */
static int refuse_hibernation(struct notifier_block *block, unsigned long event, void *unused)
{
	if (event != PM_HIBERNATION_PREPARE || hy_registry_is_empty())
		return NOTIFY_DONE;
	DMERR("cannot hibernate while a volume is active: deactivate it first");
	return notifier_from_errno(-EBUSY);
}

static struct work_struct halt_work;
static struct completion halted;

static void halt_volumes(struct work_struct *work)
{
	/* Halt them all before we wait for any, because one may have a dead device. */
	hy_registry_halt(false);
	hy_registry_halt(true);
	complete(&halted);
}

/*
 * The drivers are about to be shut down, and after a kexec our memory belongs to the next kernel.
 * None of our I/O may be in flight by then.  Users may still be writing, so we cannot make a clean
 * stop, and the next start recovers as from a crash.
 */
static int halt_for_reboot(struct notifier_block *block, unsigned long event, void *unused)
{
	schedule_work(&halt_work);
	if (!wait_for_completion_timeout(&halted, HALT_TIMEOUT))
		DMWARN("going down with I/O in flight: a device does not answer");
	return NOTIFY_DONE;
}

static struct notifier_block hibernation_notifier = { .notifier_call = refuse_hibernation };

/* We run first, before the notifiers of the devices below us. */
static struct notifier_block reboot_notifier = {
	.notifier_call = halt_for_reboot,
	.priority = INT_MAX,
};

int hy_power_init(void)
{
	int r;

	INIT_WORK(&halt_work, halt_volumes);
	init_completion(&halted);
	r = register_pm_notifier(&hibernation_notifier);
	if (r)
		return r;
	r = register_reboot_notifier(&reboot_notifier);
	if (r)
		unregister_pm_notifier(&hibernation_notifier);
	return r;
}

void hy_power_exit(void)
{
	unregister_reboot_notifier(&reboot_notifier);
	unregister_pm_notifier(&hibernation_notifier);
	flush_work(&halt_work);
}
