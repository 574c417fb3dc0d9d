/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl's command line.
 */
#ifndef HYBRIDCTL_OPTIONS_H
#define HYBRIDCTL_OPTIONS_H

#include "manage/args.h"

enum option_id {
	OPT_ORIGIN,
	OPT_CACHE,
	OPT_NVRAM,
	OPT_OLD_CACHE,
	OPT_OLD_NVRAM,
	OPT_POOL,
	OPT_OLD_POOL,
	OPT_FROM,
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
	OPT_VOLUME,
	OPT_DRY_RUN,
	OPT_FORCE,
	OPT_YES,
	OPT_HELP,
	/*
	 * Add options below.  An abbreviation that fits one option above and any number below
	 * means the one above.
	 */
	FIRST_NEWER_OPTION,
	OPT_BACKGROUND = FIRST_NEWER_OPTION,
	OPT_ORIGIN_TOO,
	OPT_READONLY,
	OPT_REPLACE,
	OPT_RANGE,
	OPT_METADATA,
	OPT_RATE,
	OPT_LIST_PINS,
	OPT_REFRESH,
	OPT_ALL_PINS,
	OPT_LIVE,
	OPT_PARTITIONS,
	NR_OPTIONS,
};

_Static_assert(NR_OPTIONS <= 64, "a verb's options are the bits of a u64");

#define OPT(name) (1ULL << OPT_##name)

struct command {
	const char *options[NR_OPTIONS];	/* NULL if not given; "" if it has no value */
	struct hy_args args;
	char **words;
	unsigned int nr_words;
	const char **ranges;			/* each --range, which may be repeated */
	unsigned int nr_ranges;
};

/* argv[0] is the verb.  --yes and --help are always allowed. */
int parse_options(int argc, char **argv, u64 allowed, struct command *command);
void print_options(u64 allowed);
void print_settings(void);

/* Leaves *@number alone if the option is not given. */
int option_number(const struct command *command, enum option_id id, u64 least, u64 *number);

#endif
