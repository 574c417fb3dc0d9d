// SPDX-License-Identifier: GPL-2.0
/*
 * Every option, declared once.
 */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "common/words.h"
#include "options.h"

#define ALWAYS		(OPT(YES) | OPT(HELP))
#define MAX_NUMBER	1000000000

/* What getopt returns for a long option is its id, or its setting's key, plus one of these. */
#define FIRST_OPTION	0x100
#define FIRST_SETTING	0x200

static const struct {
	const char *name, *value, *help;
	char letter;
} options[NR_OPTIONS] = {
	[OPT_ORIGIN] = { "origin", "DEV", "the slow device, which holds the volume" },
	[OPT_CACHE] = { "cache", "DEV", "the SSD" },
	[OPT_NVRAM] = { "nvram", "DEV", "persistent memory, or a fast device for a log" },
	[OPT_OLD_CACHE] = { "cache", NULL, "the SSD" },
	[OPT_OLD_NVRAM] = { "nvram", NULL, "the NVRAM device" },
	[OPT_POOL] = { "pool", "POOL", "share the devices of this pool" },
	[OPT_OLD_POOL] = { "pool", NULL, "the pool, which its other volumes keep" },
	[OPT_FROM] = { "from", "NAME", "the volume whose devices become the pool, in place" },
	[OPT_LIVE] = { "live", NULL, "the origin is a logical volume that stays in use" },
	[OPT_NOAUTO] = { "noauto", NULL, "do not start the volume at boot" },
	[OPT_INITRAMFS] = { "initramfs", NULL, "start the volume in the initramfs" },
	[OPT_PARTITIONS] = { "partitions", "auto|on|off", "make devices for its partitions" },
	[OPT_ALL] = { "all", NULL, "every volume, in place of NAME", 'a' },
	[OPT_LISTED] = { "listed", NULL, "only if hybridtab lists it" },
	[OPT_COMPLETE] = { "complete", NULL, "only if all its devices are there" },
	[OPT_TIMEOUT] = { "timeout", "SECONDS", "wait so long for missing devices" },
	[OPT_BACKGROUND] = { "background", NULL, "if it takes long, return and let it go on" },
	[OPT_ADD] = { "add", NULL, "list it in hybridtab" },
	[OPT_READONLY] = { "readonly", NULL, "show the volume, and write nothing anywhere" },
	[OPT_REPLACE] = { "replace", NULL, "detach the old device, and keep its settings" },
	[OPT_COLD] = { "cold", NULL, "drop the clean copies, and keep the dirty data" },
	[OPT_KEEP_DIRTY] = { "keep-dirty", NULL, "use the dirty data although the origin changed" },
	[OPT_ERASE] = { "erase", NULL, "zero the cached data too, not only our signatures" },
	[OPT_MOVE] = { "move", NULL, "discard the sources in the same step" },
	[OPT_JSON] = { "json", NULL, "print one JSON object" },
	[OPT_CHECK] = { "check", NULL, "set the exit code: 0 ok, 12 degraded, 13 failed" },
	[OPT_FIELDS] = { "options", "[+]FIELDS", "the columns; 'help' names them", 'o' },
	[OPT_SORT] = { "sort", "[-]FIELDS", "the order of the rows", 'O' },
	[OPT_SELECT] = { "select", "CONDITION", "only the rows that match", 'S' },
	[OPT_UNITS] = { "units", "UNIT", "h, b, s, k, m, g, t, p or e; capitals count by 1000" },
	[OPT_NOSUFFIX] = { "nosuffix", NULL, "print sizes without their unit" },
	[OPT_NOHEADINGS] = { "noheadings", NULL, "leave out the headings" },
	[OPT_SEPARATOR] = { "separator", "TEXT", "between the columns, which are not aligned" },
	[OPT_REPORTFORMAT] = { "reportformat", "basic|json", "the form of the report" },
	[OPT_INTERVAL] = { "interval", "SECONDS", "between two views; 1 by default", 'i' },
	[OPT_COUNT] = { "count", "NUMBER", "stop after so many views", 'n' },
	[OPT_ENTRIES] = { "entries", NULL, "also each cached and each buffered block" },
	[OPT_REPAIR] = { "repair", NULL, "mend what has a second copy" },
	[OPT_ORIGIN_TOO] = { "origin", NULL, "also compare the clean copies with the disk" },
	[OPT_VOLUME] = { "volume", "VOLUME", "which volume of a pool: its name, id or UUID" },
	[OPT_RANGE] = { "range", "START:LENGTH", "of the volume, as 1G:512M or in sectors" },
	[OPT_METADATA] = { "metadata", NULL, "that of the mounted ext4 and XFS file systems" },
	[OPT_RATE] = { "rate", "SIZE", "read at most so much a second" },
	[OPT_LIST_PINS] = { "list", NULL, "show what is pinned" },
	[OPT_REFRESH] = { "refresh", NULL, "follow what was pinned to where it is now" },
	[OPT_ALL_PINS] = { "all", NULL, "all pins of the volume" },
	[OPT_DRY_RUN] = { "dry-run", NULL, "say what would be done, and change nothing" },
	[OPT_FORCE] = { "force", NULL, "go on although data is lost", 'f' },
	[OPT_YES] = { "yes", NULL, "answer every question with yes", 'y' },
	[OPT_HELP] = { "help", NULL, "show this text", 'h' },
};

static void hyphenate(char *name)
{
	for (; *name && *name != '='; name++)
		if (*name == '_')
			*name = '-';
}

/* NULL for a setting that has no option with a value. */
static const char *setting_option(unsigned int key)
{
	static char names[HY_NR_SETTINGS][32];

	snprintf(names[key], sizeof(names[key]), "%s", hy_setting_info(key)->name);
	hyphenate(names[key]);
	return hy_setting_scope(key) == HY_SCOPE_HOST ? NULL : names[key];
}

static void declare(u64 allowed, struct option *longs, char *letters)
{
	unsigned int i;

	*letters++ = ':';
	for (i = 0; i < NR_OPTIONS; i++) {
		if (!(allowed >> i & 1) || !options[i].name)
			continue;
		*longs++ = (struct option) { options[i].name, !!options[i].value, NULL,
					     FIRST_OPTION + i };
		if (options[i].letter)
			letters += sprintf(letters, options[i].value ? "%c:" : "%c",
					   options[i].letter);
	}
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
		if (allowed & OPT(SETTINGS) && setting_option(key))
			*longs++ = (struct option) { setting_option(key), required_argument, NULL,
						     FIRST_SETTING + key };
}

/* The options that the first release did not have.  Later keys follow its last in enum hy_key. */
static bool is_newer(const struct option *option)
{
	if (option->val >= FIRST_SETTING)
		return option->val - FIRST_SETTING > HY_KEY_BUFFER_SIZE;
	return option->val - FIRST_OPTION >= FIRST_NEWER_OPTION;
}

/*
 * Scripts may abbreviate an option, so a newer option must not make that ambiguous.  Returns @word,
 * or else a copy with the full name of the only older option that it abbreviates.
 */
static char *expand(char *word, const struct option *longs)
{
	size_t length = strcspn(word + 2, "=");
	unsigned int older = 0, newer = 0;
	const char *name = NULL;
	char *full;

	for (; longs->name && length; longs++) {
		if (strncmp(longs->name, word + 2, length))
			continue;
		if (!longs->name[length])
			return word;
		if (is_newer(longs)) {
			newer++;
		} else {
			older++;
			name = longs->name;
		}
	}
	if (older != 1 || !newer || asprintf(&full, "--%s%s", name, word + 2 + length) < 0)
		return word;
	return full;
}

static int take_range(struct command *command, const char *value)
{
	const char **more = reallocarray(command->ranges, command->nr_ranges + 1, sizeof(*more));

	if (!more)
		return hy_no_memory();
	more[command->nr_ranges++] = value;
	command->ranges = more;
	return 0;
}

static int take(struct command *command, int code, const char *value)
{
	enum option_id id = 0;

	if (code >= FIRST_SETTING)
		return hy_setting_parse(&command->args.settings,
					hy_setting_info(code - FIRST_SETTING)->name, value);
	if (code == FIRST_OPTION + OPT_RANGE)
		return take_range(command, value);

	while (code != FIRST_OPTION + (int)id && code != options[id].letter)
		id++;
	if (command->options[id] && options[id].value)
		return hy_fail(EINVAL, "--%s is given twice", options[id].name);
	command->options[id] = value ? value : "";
	return 0;
}

int option_number(const struct command *command, enum option_id id, u64 least, u64 *number)
{
	const char *text = command->options[id];
	uint64_t value;

	if (!text)
		return 0;
	if (!hy_parse_number(text, &value) || value < least || value > MAX_NUMBER)
		return hy_fail(EINVAL, "--%s takes a whole number from %llu to %u, not '%.40s'",
			       options[id].name, least, MAX_NUMBER, text);
	*number = value;
	return 0;
}

static int fill_request(struct command *command)
{
	struct hy_args *args = &command->args;
	const char *const *given = command->options;

	args->origin = given[OPT_ORIGIN];
	args->members[HY_ROLE_CACHE] = given[OPT_CACHE];
	args->members[HY_ROLE_NVRAM] = given[OPT_NVRAM];
	args->roles[HY_ROLE_CACHE] = given[OPT_OLD_CACHE];
	args->roles[HY_ROLE_NVRAM] = given[OPT_OLD_NVRAM];
	args->pool = given[OPT_POOL];
	args->leave_pool = given[OPT_OLD_POOL];
	args->live = given[OPT_LIVE];
	args->from = given[OPT_FROM];
	args->force = given[OPT_FORCE];
	args->volume = given[OPT_VOLUME];
	args->erase = given[OPT_ERASE];
	args->dry_run = given[OPT_DRY_RUN];
	args->complete = given[OPT_COMPLETE];
	args->listed = given[OPT_LISTED];
	args->add = given[OPT_ADD];
	args->cold = given[OPT_COLD];
	args->read_only = given[OPT_READONLY];
	args->replace = given[OPT_REPLACE];
	args->keep_dirty = given[OPT_KEEP_DIRTY];
	if (given[OPT_NOAUTO])
		hy_setting_parse(&args->settings, "auto", "off");
	if (given[OPT_INITRAMFS])
		hy_setting_parse(&args->settings, "initramfs", "on");
	if (given[OPT_PARTITIONS] &&
	    hy_setting_parse(&args->settings, "partitions", given[OPT_PARTITIONS]))
		return -EINVAL;
	return option_number(command, OPT_TIMEOUT, 0, &args->timeout);
}

int parse_options(int argc, char **argv, u64 allowed, struct command *command)
{
	struct option longs[NR_OPTIONS + HY_NR_SETTINGS + 1] = {};
	char letters[2 * NR_OPTIONS + 2] = "";
	int code, i, r = 0;

	declare(allowed | ALWAYS, longs, letters);

	/* An option may be written as its setting is.  After "--" come names of files. */
	for (i = 1; i < argc && strcmp(argv[i], "--"); i++) {
		if (strncmp(argv[i], "--", 2))
			continue;
		hyphenate(argv[i]);
		argv[i] = expand(argv[i], longs);
	}

	while (!r && (code = getopt_long(argc, argv, letters, longs, NULL)) != -1) {
		char letter[] = { '-', optopt, '\0' };

		if (code == ':')
			r = hy_fail(EINVAL, "%s needs a value", argv[optind - 1]);
		else if (code == '?')
			r = hy_fail(EINVAL, "'%s' has no option '%.40s': see 'hybridctl %s --help'",
				    argv[0],
				    optopt && optopt < FIRST_OPTION ? letter : argv[optind - 1],
				    argv[0]);
		else
			r = take(command, code, optarg);
	}
	command->words = argv + optind;
	command->nr_words = argc - optind;
	return r ?: fill_request(command);
}

static void print_option(enum option_id id)
{
	char letter[] = { '-', options[id].letter, ',', '\0' }, name[48];

	snprintf(name, sizeof(name), "--%s %s", options[id].name,
		 options[id].value ? options[id].value : "");
	hy_say("  %3s %-26s%s", options[id].letter ? letter : "", name, options[id].help);
}

static void print_some_options(u64 chosen)
{
	unsigned int id, key;

	for (id = 0; id < NR_OPTIONS; id++) {
		if (!(chosen >> id & 1))
			continue;
		if (id != OPT_SETTINGS)
			print_option(id);
		for (key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
			if (id == OPT_SETTINGS && setting_option(key))
				hy_say("      --%s %s", setting_option(key),
				       hy_setting_syntax(key).text);
	}
}

void print_options(u64 allowed)
{
	print_some_options(allowed & ~ALWAYS);
	print_some_options(ALWAYS);
}

void print_settings(void)
{
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
		if (hy_setting_scope(key) != HY_SCOPE_FORMAT)
			hy_say("  %s=%s", hy_setting_info(key)->name, hy_setting_syntax(key).text);
}
