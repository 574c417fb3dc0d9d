// SPDX-License-Identifier: GPL-2.0
/*
 * For LD_PRELOAD: kills the program just before its step number $CUT_AT.  A step is a flush, or a
 * request that changes a device-mapper device.
 */
#include <dlfcn.h>
#include <linux/dm-ioctl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

typedef int (*fsync_fn)(int fd);
typedef int (*ioctl_fn)(int fd, unsigned long request, ...);

static void step(void)
{
	static int steps;

	if (++steps == atoi(getenv("CUT_AT")))
		raise(SIGKILL);
}

int fsync(int fd)
{
	fsync_fn real = dlsym(RTLD_NEXT, __func__);

	step();
	return real(fd);
}

int ioctl(int fd, unsigned long request, ...)
{
	ioctl_fn real = dlsym(RTLD_NEXT, __func__);
	va_list arguments;
	void *argument;

	va_start(arguments, request);
	argument = va_arg(arguments, void *);
	va_end(arguments);

	if ((unsigned int)request == DM_DEV_CREATE || (unsigned int)request == DM_TABLE_LOAD ||
	    (unsigned int)request == DM_DEV_SUSPEND || (unsigned int)request == DM_DEV_REMOVE ||
	    (unsigned int)request == DM_DEV_RENAME)
		step();
	return real(fd, request, argument);
}
