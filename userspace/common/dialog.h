/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Talking to the user: messages, questions, progress and interrupts.  Not for the library.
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

/* From now on every question is answered with yes. */
void hy_assume_yes(void);

/* Asks whether to go on after a warning.  With no terminal it does not ask, so scripts go on. */
int hy_hesitate(void);

struct hy_progress {
	const char *title;

	/* Zero at first, and private to dialog.c. */
	double started, shown;
	uint64_t left, done;
};

/* Reports the bytes that are left, which may also grow. */
void hy_progress_update(struct hy_progress *progress, uint64_t left);
void hy_progress_end(struct hy_progress *progress);

/*
 * For work that is usually too short to mention, and has no size in bytes.  @percent is negative
 * if it is not known.  End it with hy_progress_end() too.
 */
void hy_progress_percent(struct hy_progress *progress, int percent);

/* From now on SIGINT, SIGTERM and SIGHUP only set a flag. */
void hy_defer_signals(void);

/* Call these where it is safe to stop.  They return -EINTR once that flag is set, else 0. */
int hy_check_interrupt(void);
int hy_pause(unsigned int milliseconds);

/* Seconds, on a clock that does not jump. */
double hy_now(void);

#endif
