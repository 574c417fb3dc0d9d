/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Running a step for each of several volumes at once, so that a stalled disk holds up no other.
 */
#ifndef HY_PARALLEL_H
#define HY_PARALLEL_H

/* All zero at first. */
struct hy_parallel {
	unsigned int running;
	int error;		/* of the first step that failed */
};

/* Runs @step in a child process, which prints its own failure. */
void hy_parallel_run(struct hy_parallel *parallel,
		     int (*step)(const char *name, const void *context), const char *name,
		     const void *context);

/* Waits for all steps, and returns ->error. */
int hy_parallel_wait(struct hy_parallel *parallel);

#endif
