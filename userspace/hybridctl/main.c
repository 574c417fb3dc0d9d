// SPDX-License-Identifier: GPL-2.0
/*
 * hybridctl(8): the table of verbs, and the map from errors to exit codes.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "manage/hook.h"
#include "background.h"
#include "choosing.h"
#include "list.h"
#include "metrics.h"
#include "name.h"
#include "pool-status.h"
#include "publish.h"
#include "scan.h"
#include "snapshot.h"
#include "status.h"
#include "top.h"
#include "verbs.h"

#define ANY UINT_MAX

#define MEMBER_OPTIONS	(OPT(CACHE) | OPT(NVRAM) | OPT(SETTINGS) | OPT(DRY_RUN))
#define CHOICE_OPTIONS	(OPT(RANGE) | OPT(METADATA))
#define REPORT_OPTIONS	(OPT(FIELDS) | OPT(SORT) | OPT(SELECT) | OPT(UNITS) | OPT(NOSUFFIX) | \
			 OPT(NOHEADINGS) | OPT(SEPARATOR) | OPT(REPORTFORMAT))

struct verb {
	const char *name, *usage, *summary, *example;
	int (*run)(const struct command *command);
	unsigned int least_words, most_words;
	u64 options;
	bool changes;		/* it changes state, so signals wait for a safe point */
};

/* A row with no name is the heading of the rows that follow.  hybridctl(8) has the same order. */
static const struct verb verbs[] = {
	{ .summary = "Everyday use" },
	{ "create", "NAME --origin DEV [--cache DEV] [--nvram DEV] [--pool POOL]",
	  "make a volume of a disk, keeping its data",
	  "data --origin /dev/sdb1 --cache /dev/nvme0n1p3 --mode writeback", run_create, 1, 1,
	  OPT(ORIGIN) | OPT(POOL) | MEMBER_OPTIONS | OPT(NOAUTO) | OPT(INITRAMFS) | OPT(LIVE) |
	  OPT(PARTITIONS), true },
	{ "status", "NAME", "show a volume's health and use", "data --json",
	  show_status, 1, 1, OPT(JSON) | OPT(CHECK) },
	{ "remove", "NAME", "drain a volume and give the origin back", "data --erase",
	  run_remove, 1, 1, OPT(ERASE) | OPT(FORCE), true },

	{ .summary = "Starting and stopping" },
	{ "activate", "NAME | --all", "find a volume's devices and start it", "--all --timeout 30",
	  run_activate, 1, 1,
	  OPT(ALL) | OPT(LISTED) | OPT(COMPLETE) | OPT(TIMEOUT) | OPT(ADD) | OPT(ORIGIN) |
	  OPT(COLD) | OPT(KEEP_DIRTY) | OPT(FORCE) | OPT(BACKGROUND) | OPT(READONLY), true },
	{ "deactivate", "NAME | --all", "stop a volume, keeping its cache and its dirty data",
	  "data", run_deactivate, 1, 1, OPT(ALL), true },
	{ "scan", "", "find volumes and pools, also on disks from another machine", "--json",
	  show_scan, 0, 0, OPT(JSON) },

	{ .summary = "Changing a volume" },
	{ "set", "NAME KEY=VALUE...", "change settings, now and for later boots",
	  "data sequential_cutoff=16M admission=all", run_set, 2, ANY, 0, true },
	{ "rename", "NAME NEW", "give a volume or a pool another name", "data archive", run_rename,
	  2, 2, 0, true },
	{ "attach", "NAME [--cache DEV] [--nvram DEV] [--pool POOL]",
	  "add a device to a running volume or pool",
	  "data --cache PARTUUID=0f6c2d1e-03", run_attach, 1, 1,
	  OPT(POOL) | MEMBER_OPTIONS | OPT(REPLACE), true },
	{ "detach", "NAME [--cache] [--nvram] [--pool]", "empty a device and go on without it",
	  "data --cache", run_detach, 1, 1,
	  OPT(OLD_CACHE) | OPT(OLD_NVRAM) | OPT(OLD_POOL) | OPT(ERASE) | OPT(FORCE), true },
	{ "resize", "NAME", "grow a volume to its origin, and a cache to its device", "data",
	  run_resize, 1, 1, 0, true },

	{ .summary = "Choosing what is cached" },
	{ "warm", "NAME PATH... | --range START:LENGTH | --metadata", "read data into the cache",
	  "data /srv/projects --rate 20M", run_warm, 1, ANY,
	  CHOICE_OPTIONS | OPT(RATE) | OPT(DRY_RUN), true },
	{ "pin", "NAME PATH... | --range START:LENGTH | --metadata | --list | --refresh [--all]",
	  "keep data in the cache", "data --metadata /srv/db", run_pin, 1, ANY,
	  CHOICE_OPTIONS | OPT(LIST_PINS) | OPT(REFRESH) | OPT(ALL) | OPT(DRY_RUN), true },
	{ "unpin", "NAME PATH... | --range START:LENGTH | --metadata | --all",
	  "let pinned data leave the cache again", "data /srv/db", run_unpin, 1, ANY,
	  CHOICE_OPTIONS | OPT(ALL_PINS), true },
	{ "evict", "NAME PATH... | --range START:LENGTH | --metadata", "drop data from the cache",
	  "data --range 1G:512M", run_evict, 1, ANY, CHOICE_OPTIONS, true },
	{ "drain", "NAME | --all", "write all dirty data to the origin", "data", run_drain, 1, 1,
	  OPT(ALL), true },

	{ .summary = "Watching" },
	{ "list", "[NAME...]", "list volumes, as lvs does", "-o name,size,cache_dirty --units m",
	  list_volumes, 0, ANY, REPORT_OPTIONS },
	{ "top", "[NAME...]", "show rates, live", "--interval 5",
	  show_top, 0, ANY, OPT(INTERVAL) | OPT(COUNT) },
	{ "metrics", "[NAME...]", "print the counters for Prometheus", "data", show_metrics, 0,
	  ANY },
	{ "snapshot", "", "save the status for users other than root", "&& ls /run/hybridctl",
	  run_snapshot, 0, 0, 0, true },

	{ .summary = "Pools, in which volumes share an SSD" },
	{ "pool list", "[POOL...]", "list pools", "-o name,cache_size,dirty,volumes", list_pools,
	  0, ANY, REPORT_OPTIONS },
	{ "pool status", "POOL", "show a pool's health, and who uses it", "fast --check",
	  show_pool_status, 1, 1, OPT(JSON) | OPT(CHECK) },
	{ "pool create", "POOL [--cache DEV] [--nvram DEV] [--from NAME]",
	  "make a pool, in which many volumes share an SSD",
	  "fast --cache /dev/nvme0n1 --mode writeback", run_pool_create, 1, 1,
	  MEMBER_OPTIONS | OPT(FROM) | OPT(NOAUTO), true },
	{ "pool remove", "POOL", "end a pool that has no volumes", "fast --erase", run_pool_remove,
	  1, 1, OPT(ERASE) | OPT(FORCE), true },

	{ .summary = "Checking and repair" },
	{ "scrub", "NAME | --all", "check a running volume's cache, and repair it", "data --origin",
	  run_scrub, 1, 1, OPT(ALL) | OPT(ORIGIN_TOO), true },
	{ "dump", "DEV", "print the superblock of a cache or NVRAM device", "/dev/nvme0n1p3",
	  run_dump, 1, 1, OPT(ENTRIES) },
	{ "check", "DEV [DEV]", "verify every checksum of a stopped volume's members",
	  "/dev/nvme0n1p3 /dev/pmem0 --repair", run_check, 1, 2, OPT(REPAIR), true },
	{ "rescue", "NAME | DEV [DEV]", "bring dirty data to the origin without the module",
	  "/dev/nvme0n1p3 --origin /dev/sdb1", run_rescue, 1, 2,
	  OPT(ORIGIN) | OPT(VOLUME) | OPT(KEEP_DIRTY) | OPT(DRY_RUN) | OPT(FORCE), true },

	{ .summary = "For scripts and udev" },
	{ "wait", "", "wait for the listed volumes that are starting", "--timeout 60", run_wait,
	  0, 0, OPT(TIMEOUT) },
	{ "remap", "NAME DST SRC LEN...", "make ranges read as others do, atomically",
	  "data 2048 8192 64 1M 2M 4k", run_remap, 4, ANY, OPT(MOVE) },
	{ "partitions", "NAME", "make a volume's partition devices match its table", "data",
	  run_partitions, 1, 1, OPT(BACKGROUND), true },
	{ "probe", "DEV", "tell udev which listed volume a device belongs to", "/dev/sdb1",
	  run_probe, 1, 1 },
	{ "tab", "", "print hybridtab as it is understood", "| grep writeback", run_tab },
	{ "hold", "NAME", "keep others off the origin of a stopped volume", "data",
	  run_hold, 1, 1, OPT(BACKGROUND), true },
	{ "follow", "NAME", "put a live volume back beneath its origin", "data", run_follow, 1, 1,
	  0, true },
	{ "event", "NAME | --all", "record what a volume has gone on without", "--all",
	  run_event, 1, 1, OPT(ALL), true },
};

static const struct {
	int code;
	const char *meaning;
	int errors[5];
} exit_codes[] = {
	{ 2, "bad usage or input", { EINVAL, E2BIG, ENOTBLK, EOPNOTSUPP } },
	{ 3, "no such volume or device", { ENODEV, ENOENT, ENXIO } },
	{ 4, "in use, or exists", { EBUSY, EEXIST } },
	{ 5, "a question was not answered with yes", { HY_EDECLINED } },
	{ 6, "data would be lost", { HY_ELOSS } },
	{ 7, "a device is damaged, foreign or ambiguous", { EBADMSG, EMEDIUMTYPE, ENOTUNIQ } },
	{ 8, "a device of the volume is missing", { HY_EMISSING } },
	{ 9, "no module, or no permission", { HY_ENOMODULE, EPERM, EACCES, EROFS } },
	{ 10, "too little memory or space", { ENOMEM, ENOSPC } },
	{ 11, "I/O error", { EIO } },
	{ 12, "status --check: the volume needs attention", { HY_EDEGRADED } },
	{ 13, "status --check: the volume has failed", { HY_EFAILED } },
	{ 130, "interrupted", { EINTR } },
};

static int exit_code(int r)
{
	size_t i, j;

	for (i = 0; i < ARRAY_SIZE(exit_codes) && r; i++)
		for (j = 0; j < ARRAY_SIZE(exit_codes[i].errors); j++)
			if (exit_codes[i].errors[j] == -r)
				return exit_codes[i].code;
	return !!r;
}

static int print_help(void)
{
	size_t i;

	hy_say("Usage: hybridctl VERB [ARGUMENT...] [OPTION...]\n");
	hy_say("Caches a slow disk on an SSD, and buffers its writes.");
	for (i = 0; i < ARRAY_SIZE(verbs); i++) {
		if (verbs[i].name)
			hy_say("  %-13s%s", verbs[i].name, verbs[i].summary);
		else
			hy_say("\n%s:", verbs[i].summary);
	}
	hy_say("\nExamples:\n  hybridctl %s %s", verbs[1].name, verbs[1].example);
	hy_say("  mount /dev/mapper/data /srv\n  hybridctl status data");
	hy_say("\nExit codes, beside 0 for success and 1 for any other failure:");
	for (i = 0; i < ARRAY_SIZE(exit_codes); i++)
		hy_say("  %-5d%s", exit_codes[i].code, exit_codes[i].meaning);
	hy_say("\nSee 'hybridctl VERB --help' and hybridctl(8).");
	return 0;
}

static int print_pool_help(void)
{
	hy_say("Usage:");
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (verbs[i].name && hy_starts_with(verbs[i].name, "pool "))
			hy_say("  hybridctl %s %s", verbs[i].name, verbs[i].usage);
	hy_say("\nThese take a pool too:");
	hy_say("  activate, deactivate, attach, detach, resize, set, drain and scrub");
	hy_say("See 'hybridctl pool VERB --help' and hybridctl(8).");
	return 0;
}

static int print_verb_help(const struct verb *verb)
{
	hy_say("Usage: hybridctl %s%s%s\n\nTo %s.\n\nOptions:", verb->name,
	       *verb->usage ? " " : "", verb->usage, verb->summary);
	print_options(verb->options);
	if (verb->run == run_set) {
		hy_say("\nSettings:");
		print_settings();
	}
	if (verb->run == run_set || verb->options & OPT(SETTINGS))
		hy_say("\nA SIZE is like 512M or 1.5G. A TIME is like 90s, 5m, 2h, 1d or never.");
	hy_say("\nExample:\n  hybridctl %s %s", verb->name, verb->example);
	return 0;
}

/* Replaces device paths with volume names.  The verb's usage text says which words are volumes. */
static int name_volumes(const struct verb *verb, struct command *command)
{
	unsigned int i, count = hy_starts_with(verb->usage, "[NAME...]") ? command->nr_words :
				hy_starts_with(verb->usage, "NAME") && command->nr_words;
	int r = 0;

	/* rescue also takes members, so a path that is not a volume is left as it is. */
	if (verb->run == run_rescue) {
		char *name = command->words[0];

		if (command->nr_words == 1 && !name_volume(&name))
			command->words[0] = name;
		return 0;
	}
	for (i = 0; i < count && !r && verb->run != run_create; i++)
		r = name_volume(&command->words[i]);
	return r;
}

/* top is not among these, because a snapshot has no rates. */
static bool can_use_snapshot(const struct verb *verb)
{
	return verb->run == show_status || verb->run == show_pool_status ||
	       verb->run == list_volumes || verb->run == list_pools || verb->run == show_metrics;
}

static int run_verb(const struct verb *verb, int argc, char **argv)
{
	struct command command = {};
	int r = parse_options(argc, argv, verb->options, &command);
	unsigned int words = command.nr_words + !!command.options[OPT_ALL];

	if (r)
		return r;
	if (command.options[OPT_HELP])
		return print_verb_help(verb);
	if (words < verb->least_words || words > verb->most_words)
		return hy_fail(EINVAL, "usage: hybridctl %s %s", verb->name, verb->usage);

	if (command.options[OPT_YES])
		hy_assume_yes();
	r = command.options[OPT_BACKGROUND] ? continue_in_child() : 0;
	if (r)
		return r;
	if (verb->changes)
		hy_defer_signals();
	if (can_use_snapshot(verb))
		fall_back_on_snapshot();
	r = name_volumes(verb, &command) ?: verb->run(&command);
	if (verb->changes && verb->run != run_snapshot)
		renew_snapshot();
	return blame_snapshot(r);
}

static bool is_help(const char *word)
{
	return !strcmp(word, "help") || !strcmp(word, "--help") || !strcmp(word, "-h");
}

/* Returns how many of the words in @argv name @verb, or 0. */
static int match(const struct verb *verb, int argc, char **argv)
{
	size_t length = strcspn(verb->name, " ");

	if (strncmp(*argv, verb->name, length) || argv[0][length])
		return 0;
	if (!verb->name[length])
		return 1;
	return argc > 1 && !strcmp(argv[1], verb->name + length + 1) ? 2 : 0;
}

static int run(int argc, char **argv)
{
	bool help;
	size_t i;

	/* --yes may come before the verb. */
	for (; argc && (!strcmp(*argv, "--yes") || !strcmp(*argv, "-y")); argc--, argv++)
		hy_assume_yes();
	if (!argc)
		return hy_fail(EINVAL, "a verb is needed: see 'hybridctl --help'");
	if (!strcmp(*argv, "--version") || !strcmp(*argv, "-V")) {
		hy_say("hybridctl %s (format version %u)", VERSION, HY_FORMAT_VERSION);
		return 0;
	}

	help = is_help(*argv);
	if (help && argc == 1)
		return print_help();
	for (i = 0; i < ARRAY_SIZE(verbs); i++) {
		int words = verbs[i].name ? match(&verbs[i], argc - help, argv + help) : 0;

		if (!words)
			continue;
		if (help)
			return print_verb_help(&verbs[i]);
		argv[words - 1] = (char *)verbs[i].name;
		return run_verb(&verbs[i], argc - words + 1, argv + words - 1);
	}
	if (!strcmp(argv[help], "pool"))
		return help || (argc > 1 && is_help(argv[1])) ? print_pool_help() :
		       hy_fail(EINVAL, "usage: hybridctl pool create|list|status|remove ...");
	return hy_fail(EINVAL, "there is no verb '%.40s': see 'hybridctl --help'", argv[help]);
}

int main(int argc, char **argv)
{
	int r = run(argc - 1, argv + 1);

	if ((fflush(stdout) || ferror(stdout)) && !r && errno != EPIPE)
		r = hy_fail(EIO, "cannot write the output: %m");
	if (r && *hy_error())
		hy_warn("%s", hy_error());
	hy_hook_run();
	return exit_code(r);
}
