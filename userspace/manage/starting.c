// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "common/words.h"
#include "host.h"
#include "starting.h"

#define POLL_MS 250

/* The percentage stands still while a disk spins up, and while a log is replayed. */
#define STALL_SECONDS 120

#define TITLE_SIZE (HY_NAME_SIZE + 16)

bool hy_is_starting(const struct hy_dm_device *device, const char *status)
{
	return device->suspended && hy_status_has(status, "start_percent") &&
	       hy_status_number(status, "start_percent") < 100;
}

static int percent_of(const struct hy_dm_device *device)
{
	return hy_is_starting(device, device->params) ?
	       (int)hy_status_number(device->params, "start_percent") : -1;
}

static bool ends_soon(struct hy_start_display *display)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_nsec += POLL_MS * 1000000L;
	until.tv_sec += until.tv_nsec / 1000000000L;
	until.tv_nsec %= 1000000000L;
	return !sem_clockwait(&display->ended, CLOCK_MONOTONIC, &until);
}

static void *run_display(void *context)
{
	struct hy_start_display *display = context;
	char title[TITLE_SIZE];
	struct hy_progress progress = { title };
	struct hy_dm_device device;

	snprintf(title, sizeof(title), "Starting '%s'", display->name);
	hy_progress_percent(&progress, -1);
	while (!ends_soon(display))
		if (!hy_dm_status(display->name, 0, &device))
			hy_progress_percent(&progress, percent_of(&device));
	hy_progress_end(&progress);
	return NULL;
}

/* If there can be no thread, the start is merely silent. */
void hy_start_display_begin(struct hy_start_display *display, const char *name)
{
	sigset_t all, before;

	display->name = name;
	sem_init(&display->ended, 0, 0);

	/* Signals are for the caller, whose waits they end. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	display->running = !pthread_create(&display->thread, NULL, run_display, display);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void hy_start_display_end(struct hy_start_display *display)
{
	sem_post(&display->ended);
	if (display->running)
		pthread_join(display->thread, NULL);
	sem_destroy(&display->ended);
}

/* The listed volumes, at one moment. */
struct survey {
	unsigned int mark;		/* 0 if none is starting */
	char slowest[HY_NAME_SIZE];	/* of those that are */
	int percent;			/* of that one */
	bool any_is_down;		/* of those that start at boot */
};

static int take_survey(struct survey *survey)
{
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	*survey = (struct survey) { .percent = 100 };
	for (unsigned int i = 0; !r && i < tab.nr_lines; i++) {
		const struct hy_tab_entry *entry = &tab.lines[i].entry;
		struct hy_dm_device device = {};
		int percent;

		/* No device waits for a live volume. */
		if (*tab.lines[i].problem || hy_tab_is_live(entry))
			continue;
		r = hy_dm_status(entry->name, 0, &device);
		if (r == -ENODEV)
			r = 0;
		if (!device.nr_targets || device.suspended)
			survey->any_is_down |= !hy_setting_is(&entry->settings, HY_KEY_AUTO, "off");

		percent = percent_of(&device);
		survey->mark += percent + 1;
		if (percent >= 0 && percent < survey->percent) {
			survey->percent = percent;
			snprintf(survey->slowest, sizeof(survey->slowest), "%s", entry->name);
		}
	}
	hy_tab_free(&tab);
	return r;
}

/* Is a start making progress?  If so, the time since the last call does not count. */
static bool excuse_starts(struct hy_patience *patience, const struct survey *survey)
{
	double now = hy_now();
	bool advancing;

	if (survey->mark != patience->mark)
		patience->advanced = now;
	advancing = survey->mark && now - patience->advanced < STALL_SECONDS;
	if (advancing && patience->looked)
		patience->deadline += now - patience->looked;
	patience->mark = survey->mark;
	patience->looked = now;
	return advancing;
}

int hy_patience_pause(struct hy_patience *patience)
{
	struct survey survey;
	int r = hy_pause(POLL_MS);

	if (!r && !take_survey(&survey))
		excuse_starts(patience, &survey);
	return r;
}

int hy_wait_for_starts(uint64_t timeout)
{
	struct hy_patience patience = { .deadline = hy_now() + timeout };
	char title[TITLE_SIZE];
	struct hy_progress progress = { title };
	struct survey survey;
	int r = 0;

	while (!r && !(r = take_survey(&survey))) {
		if (excuse_starts(&patience, &survey)) {
			snprintf(title, sizeof(title), "Starting '%s'", survey.slowest);
			hy_progress_percent(&progress, survey.percent);
			r = hy_pause(POLL_MS);
		} else if (survey.mark) {
			r = hy_fail(ETIMEDOUT,
				    "the start of '%s' has stood at %d%% for %s: see 'dmesg'",
				    survey.slowest, survey.percent, HY_TIME(STALL_SECONDS));
		} else if (survey.any_is_down && hy_now() < patience.deadline) {
			r = hy_pause(POLL_MS);
		} else {
			break;
		}
	}
	hy_progress_end(&progress);
	return r;
}
