// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "interrupt.h"

static unsigned long calls_left;
static void (*interrupt)(void);

void interrupt_at(unsigned long count, void (*handler)(void))
{
	calls_left = count;
	interrupt = handler;
}

static long counted(long number, long a, long b, long c, long d)
{
	if (calls_left && !--calls_left)
		interrupt();
	return syscall(number, a, b, c, d, 0L);
}

ssize_t pwrite64(int fd, const void *data, size_t length, off64_t offset)
{
	return counted(SYS_pwrite64, fd, (long)data, length, offset);
}

ssize_t pwritev64(int fd, const struct iovec *vector, int count, off64_t offset)
{
	return counted(SYS_pwritev, fd, (long)vector, count, offset);
}

int ftruncate64(int fd, off64_t length)
{
	return counted(SYS_ftruncate, fd, length, 0, 0);
}

int fsync(int fd)
{
	return counted(SYS_fsync, fd, 0, 0, 0);
}

int fdatasync(int fd)
{
	return counted(SYS_fdatasync, fd, 0, 0, 0);
}

int unlink(const char *path)
{
	return counted(SYS_unlinkat, AT_FDCWD, (long)path, 0, 0);
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list args;
	long argument;

	va_start(args, request);
	argument = va_arg(args, long);
	va_end(args);
	return counted(SYS_ioctl, fd, request, argument, 0);
}
