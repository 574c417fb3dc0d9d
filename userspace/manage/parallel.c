// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/dialog.h"
#include "hook.h"
#include "parallel.h"

static int run_step(int (*step)(const char *name, const void *context), const char *name,
		    const void *context)
{
	int r = step(name, context);

	if (r)
		hy_warn("%s", hy_error());
	return r;
}

void hy_parallel_run(struct hy_parallel *parallel,
		     int (*step)(const char *name, const void *context), const char *name,
		     const void *context)
{
	pid_t child;
	int r;

	/* Our caller may ignore SIGCHLD, and then no exit status would be kept for us. */
	signal(SIGCHLD, SIG_DFL);
	fflush(NULL);
	child = parallel->running < HY_MAX_CHILDREN ? fork() : -1;
	if (child > 0) {
		parallel->children[parallel->running++] = child;
		return;
	}

	r = run_step(step, name, context);
	if (!child) {
		hy_hook_run();
		fflush(NULL);
		_exit(-r);
	}
	parallel->error = parallel->error ?: r;
}

int hy_parallel_wait(struct hy_parallel *parallel)
{
	while (parallel->running) {
		int status;

		for (unsigned int i = 0; i < parallel->running && hy_check_interrupt(); i++)
			kill(parallel->children[i], SIGINT);
		if (waitpid(parallel->children[parallel->running - 1], &status, 0) < 0) {
			if (errno == EINTR)
				continue;
			return hy_fail(errno, "cannot wait for a process: %m");
		}
		parallel->running--;
		if (!parallel->error)
			parallel->error = WIFEXITED(status) ? -WEXITSTATUS(status) : -EINTR;
	}
	return parallel->error;
}
