/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The front end: it parses a command line, calls libhybrid, and prints.
 */
#ifndef HYBRIDCTL_H
#define HYBRIDCTL_H

#include "dialog.h"
#include "manage.h"

/* options.c */

enum option_id {
	OPT_ORIGIN,
	OPT_CACHE,
	OPT_NVRAM,
	OPT_OLD_CACHE,
	OPT_OLD_NVRAM,
	OPT_SETTINGS,		/* one option for each setting that the kernel knows */
	OPT_NOAUTO,
	OPT_INITRAMFS,
	OPT_ALL,
	OPT_LISTED,
	OPT_COMPLETE,
	OPT_TIMEOUT,
	OPT_ADD,
	OPT_COLD,
	OPT_KEEP_DIRTY,
	OPT_ERASE,
	OPT_MOVE,
	OPT_JSON,
	OPT_CHECK,
	OPT_FIELDS,
	OPT_SORT,
	OPT_SELECT,
	OPT_UNITS,
	OPT_NOSUFFIX,
	OPT_NOHEADINGS,
	OPT_SEPARATOR,
	OPT_REPORTFORMAT,
	OPT_INTERVAL,
	OPT_COUNT,
	OPT_ENTRIES,
	OPT_REPAIR,
	OPT_DRY_RUN,
	OPT_FORCE,
	OPT_YES,
	OPT_HELP,
	NR_OPTIONS,
};

#define OPT(name) (1ULL << OPT_##name)

struct command {
	const char *options[NR_OPTIONS];	/* NULL if not given; "" if it has no value */
	struct hy_request request;
	char **words;
	unsigned int nr_words;
};

/* argv[0] is the verb.  --yes and --help are always allowed. */
int parse_options(int argc, char **argv, u64 allowed, struct command *command);
void print_options(u64 allowed);
void print_settings(void);

/* Leaves *@number alone if the option is not given. */
int option_number(const struct command *command, enum option_id id, u64 least, u64 *number);

/* console.c, which also supplies dialog.h */

void console_assume_yes(void);

/* From now on a signal that asks us to stop waits for hy_check_interrupt(). */
void console_defer_signals(void);

/* name.c */

/* Replaces the path of a volume's device with the volume's name.  A name stays. */
int name_volume(char **word);

/* Reports, each in the file of its name. */

int list_volumes(const struct command *command);
int show_status(const struct command *command);
int show_top(const struct command *command);
int show_metrics(const struct command *command);

/* status.c: what the reports have in common. */

/* Of the blocks that were read, or -1 if there were none. */
double hit_percent(u64 hits, u64 reads);
u64 status_hits(const char *status);
u64 status_reads(const char *status);

/* One line on the volume's state and what to do about it. */
void describe_health(const struct hy_volume *volume, char *text, size_t size);

/* Visits the named volumes, or all if none is named. */
int each_named_volume(const struct command *command, bool inactive_too,
		      int (*visit)(struct hy_volume *volume, void *context), void *context);

/* verbs.c */

int run_create(const struct command *command);
int run_activate(const struct command *command);
int run_deactivate(const struct command *command);
int run_remove(const struct command *command);
int run_attach(const struct command *command);
int run_detach(const struct command *command);
int run_resize(const struct command *command);
int run_set(const struct command *command);
int run_drain(const struct command *command);
int run_remap(const struct command *command);
int run_dump(const struct command *command);
int run_check(const struct command *command);
int run_rescue(const struct command *command);
int run_probe(const struct command *command);
int run_tab(const struct command *command);
int run_hold(const struct command *command);
int run_event(const struct command *command);

#endif
