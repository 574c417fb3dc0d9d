/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Running a step for each of several volumes at once, so that a stalled disk holds up no other.
 */
#ifndef HY_PARALLEL_H
#define HY_PARALLEL_H

#include <sys/types.h>

#define HY_MAX_CHILDREN 256

/* All zero at first. */
struct hy_parallel {
	pid_t children[HY_MAX_CHILDREN];
	unsigned int running;
	int error;		/* of the first step that failed */
};

/* Runs @step in a child process if there can be one, and prints its failure. */
void hy_parallel_run(struct hy_parallel *parallel,
		     int (*step)(const char *name, const void *context), const char *name,
		     const void *context);

/* Waits for all steps, passing an interrupt on to them, and returns ->error. */
int hy_parallel_wait(struct hy_parallel *parallel);

#endif
