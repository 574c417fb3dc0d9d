// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded into hybridctl, this acts out a power cut at its write number $CUT_AT, counted from
 * 0.  Only the first $CUT_BYTES of that write land, and the program exits with 99.
 */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pwrite64(int fd, const void *data, size_t bytes, off64_t offset)
{
	static int writes;

	if (writes++ != atoi(getenv("CUT_AT")))
		return syscall(SYS_pwrite64, fd, data, bytes, offset);
	syscall(SYS_pwrite64, fd, data, (size_t)atoi(getenv("CUT_BYTES")), offset);
	_exit(99);
}
