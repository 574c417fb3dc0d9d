// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "background.h"
#include "common/dialog.h"

#define FOREGROUND_SECONDS 10

int continue_in_child(void)
{
	const struct timespec limit = { FOREGROUND_SECONDS };
	sigset_t ended, before;
	pid_t child;
	int status;

	/* Our caller may ignore SIGCHLD, and then no exit status would be kept for us. */
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&ended);
	sigaddset(&ended, SIGCHLD);
	sigprocmask(SIG_BLOCK, &ended, &before);

	child = fork();
	if (child < 0)
		return hy_fail(errno, "cannot start a process: %m");
	if (!child) {
		sigprocmask(SIG_SETMASK, &before, NULL);
		setsid();
		return 0;
	}

	TEMP_FAILURE_RETRY(sigtimedwait(&ended, NULL, &limit));
	if (waitpid(child, &status, WNOHANG) == child)
		exit(WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE);
	hy_warn("going on in the background, as process %d", child);
	exit(EXIT_SUCCESS);
}
