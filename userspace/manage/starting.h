/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starts that take long.  The module reads the cache's whole map within one ioctl, and meanwhile
 * its status says how far it has come.
 */
#ifndef HY_STARTING_H
#define HY_STARTING_H

#include <pthread.h>
#include <semaphore.h>

#include "common/dialog.h"
#include "common/mapper.h"

/* Always false with a module that does not report its progress. */
bool hy_is_starting(const struct hy_dm_device *device, const char *status);

/* Shows the progress of our own start, from a thread. */
struct hy_start_display {
	const char *name;
	pthread_t thread;
	sem_t ended;
	bool running;
};

/* Between these two calls, the caller must not use dialog.h. */
void hy_start_display_begin(struct hy_start_display *display, const char *name);
void hy_start_display_end(struct hy_start_display *display);

/*
 * A wait for devices.  Its clock stops while a listed volume is starting and makes progress,
 * because the devices may lie on that volume.
 */
struct hy_patience {
	double deadline;

	/* Zero at first, and private to starting.c. */
	unsigned int mark;	/* changes when any start makes progress */
	double advanced;	/* when it last changed */
	double looked;		/* when the volumes were last looked at */
};

/* Sleeps until it is time to look for the devices again. */
int hy_patience_pause(struct hy_patience *patience);

/*
 * hybridctl wait: returns once no listed volume is starting, and those that start at boot are
 * active or have had @timeout seconds.  Fails with ETIMEDOUT if the starts make no progress.
 */
int hy_wait_for_starts(uint64_t timeout);

#endif
