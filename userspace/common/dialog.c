// SPDX-License-Identifier: GPL-2.0
/*
 * Results go to standard output.  Warnings, questions and progress go to standard error.
 */
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <strings.h>
#include <time.h>
#include <unistd.h>

#include "dialog.h"
#include "words.h"

/* Seconds between two reports of progress: on a terminal, and in a log. */
#define TERMINAL_PERIOD	0.25
#define LOG_PERIOD	2.0

/* The same for hy_progress_percent(). */
#define PERCENT_TERMINAL_PERIOD	1.0
#define PERCENT_LOG_PERIOD	5.0

static atomic_bool interrupted;
static bool assume_yes;
static bool progress_is_on_screen;

void hy_assume_yes(void)
{
	assume_yes = true;
}

static void clear_progress(void)
{
	if (progress_is_on_screen)
		fputs("\r\033[K", stderr);
	progress_is_on_screen = false;
}

void hy_say(const char *format, ...)
{
	va_list args;

	clear_progress();
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	putchar('\n');
}

static void begin_aside(void)
{
	fflush(stdout);
	clear_progress();
}

void hy_warn(const char *format, ...)
{
	char text[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	begin_aside();
	fprintf(stderr, "hybridctl: %s\n", text);
}

int hy_confirm(const char *format, ...)
{
	char question[1024], answer[64] = "";
	va_list args;

	va_start(args, format);
	vsnprintf(question, sizeof(question), format, args);
	va_end(args);

	if (assume_yes) {
		hy_say("%s Yes.", question);
		return 0;
	}
	if (!isatty(STDIN_FILENO))
		return hy_fail(HY_EDECLINED, "%s There is no terminal to ask: answer with --yes",
			       question);

	begin_aside();
	fprintf(stderr, "%s [y/N] ", question);
	if (!fgets(answer, sizeof(answer), stdin))
		fputc('\n', stderr);
	answer[strcspn(answer, " \r\n")] = '\0';
	if (!strcasecmp(answer, "y") || !strcasecmp(answer, "yes"))
		return 0;
	return hy_check_interrupt() ?: hy_fail(HY_EDECLINED, "declined: nothing was changed");
}

int hy_hesitate(void)
{
	/* A script that was started from a terminal may have sent the question elsewhere. */
	if (assume_yes || !isatty(STDIN_FILENO) || !isatty(STDERR_FILENO))
		return 0;
	return hy_confirm("Go on?");
}

double hy_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

static void show_progress(const struct hy_progress *progress, double elapsed, bool terminal)
{
	double rate = progress->done / elapsed;
	char time_left[32] = "unknown";

	if (rate >= 1) {
		unsigned long long seconds = progress->left / rate + 0.5;

		snprintf(time_left, sizeof(time_left), "%llu:%02llu:%02llu", seconds / 3600,
			 seconds / 60 % 60, seconds % 60);
	}
	begin_aside();
	fprintf(stderr, "%s: %.0f%%, %s to go, %s/s, time left %s%s", progress->title,
		100.0 * progress->done / (progress->done + progress->left), HY_SIZE(progress->left),
		HY_SIZE(rate), time_left, terminal ? "" : "\n");
	progress_is_on_screen = terminal;
}

void hy_progress_update(struct hy_progress *progress, uint64_t left)
{
	static int terminal = -1;
	double now = hy_now();

	if (terminal < 0)
		terminal = isatty(STDERR_FILENO);
	if (!progress->started) {
		progress->started = now;
		progress->shown = now;
	}
	if (left < progress->left)
		progress->done += progress->left - left;
	progress->left = left;

	if (left && now - progress->shown >= (terminal ? TERMINAL_PERIOD : LOG_PERIOD)) {
		show_progress(progress, now - progress->started, terminal);
		progress->shown = now;
	}
}

void hy_progress_percent(struct hy_progress *progress, int percent)
{
	bool terminal = isatty(STDERR_FILENO);
	double now = hy_now();
	char done[16] = "";

	if (!progress->started) {
		progress->started = now;
		progress->shown = now;
	}
	if (now - progress->shown < (terminal ? PERCENT_TERMINAL_PERIOD : PERCENT_LOG_PERIOD))
		return;
	progress->shown = now;

	if (percent >= 0)
		snprintf(done, sizeof(done), "%d%%, ", percent);
	begin_aside();
	fprintf(stderr, "%s: %s%s so far%s", progress->title, done,
		HY_TIME(now - progress->started), terminal ? "" : "\n");
	progress_is_on_screen = terminal;
}

void hy_progress_end(struct hy_progress *progress)
{
	double elapsed = hy_now() - progress->started;

	begin_aside();
	if (progress->done && !progress->left)
		fprintf(stderr, "%s: 100%%, %s in %.1f s, %s/s\n", progress->title,
			HY_SIZE(progress->done), elapsed, HY_SIZE(progress->done / elapsed));
}

static void note_signal(int number)
{
	interrupted = true;
}

void hy_defer_signals(void)
{
	/* With no SA_RESTART, a wait for an answer or a lock ends too. */
	struct sigaction action = { .sa_handler = note_signal };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
		sigaction(SIGHUP, &action, NULL);
	signal(SIGPIPE, SIG_IGN);
}

int hy_check_interrupt(void)
{
	return interrupted ? hy_fail(EINTR, "interrupted") : 0;
}

int hy_pause(unsigned int milliseconds)
{
	struct timespec pause = { milliseconds / 1000, milliseconds % 1000 * 1000000L };

	if (!interrupted)
		nanosleep(&pause, NULL);
	return hy_check_interrupt();
}
