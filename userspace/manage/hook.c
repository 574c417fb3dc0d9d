// SPDX-License-Identifier: GPL-2.0
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/dialog.h"
#include "hook.h"
#include "paths.h"

#define HOOK		HELPERDIR "/tab-changed"
#define MAX_DEVICES	16

static char *arguments[MAX_DEVICES + 2] = { HOOK };
static unsigned int nr_devices;
static bool armed;

void hy_hook_arm(void)
{
	armed = true;
}

void hy_hook_add_device(const struct hy_device *device)
{
	char *path = device->dev && nr_devices < MAX_DEVICES ? realpath(device->path, NULL) : NULL;

	if (path)
		arguments[++nr_devices] = path;
}

static bool succeeds(char *const words[])
{
	int status = -1;
	pid_t child;

	if (!hy_tab_is_the_systems() || access(HOOK, X_OK))
		return true;
	if (!posix_spawn(&child, HOOK, NULL, NULL, words, environ))
		TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
	return !status;
}

void hy_hook_run(void)
{
	if (armed && !succeeds(arguments))
		hy_warn("%s has failed: run it again before the next boot", HOOK);
}

int hy_hook_update_initramfs(void)
{
	if (succeeds((char *[]){ HOOK, "--initramfs", NULL }))
		return 0;
	return hy_fail(EIO, "the initramfs must know of this first: mend that, and run this again");
}
