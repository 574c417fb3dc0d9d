/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How volume management talks to its user.  The front end supplies these.
 */
#ifndef HY_DIALOG_H
#define HY_DIALOG_H

#include <stdbool.h>
#include <stdint.h>

#include "error.h"

/* Each takes one line, with no newline. */
void hy_say(const char *format, ...) __printf(1, 2);
void hy_warn(const char *format, ...) __printf(1, 2);

/* 0 for yes, else -HY_EDECLINED. */
int hy_confirm(const char *format, ...) __printf(1, 2);

/* After a warning: asks whether to go on, but only on a terminal, so that scripts do go on. */
int hy_hesitate(void);

struct hy_progress {
	const char *title;

	/* Zero at first, and the front end's own. */
	double started, shown;
	uint64_t left, done;
};

/* Reports the bytes that are left, which may also grow. */
void hy_progress_update(struct hy_progress *progress, uint64_t left);
void hy_progress_end(struct hy_progress *progress);

/*
 * A signal that asks us to stop is only noted, and acted on in these two, where
 * stopping is safe.  They return 0 or -EINTR.
 */
int hy_check_interrupt(void);
int hy_pause(unsigned int milliseconds);

/* Seconds, on a clock that does not jump. */
double hy_now(void);

#endif
