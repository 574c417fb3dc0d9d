// SPDX-License-Identifier: GPL-2.0
#include "choose/pin-list.h"
#include "choose/pin.h"
#include "choose/warm.h"
#include "common/error.h"
#include "choosing.h"

/* Far beyond any volume, and small enough to add up. */
#define MAX_BYTES (1ULL << 61)

/* A bare number counts sectors, as it does for remap. */
static bool parse_place(const char *text, uint64_t *bytes)
{
	if (!hy_parse_number(text, bytes))
		return !hy_parse_size(text, bytes) && *bytes <= MAX_BYTES;
	if (*bytes > MAX_BYTES >> HY_SECTOR_SHIFT)
		return false;
	*bytes <<= HY_SECTOR_SHIFT;
	return true;
}

static int add_range(const char *text, struct hy_sectors *ranges)
{
	char copy[96], *rest = copy;
	uint64_t start, length;

	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy) ||
	    !parse_place(strsep(&rest, ":"), &start) || !rest || !parse_place(rest, &length) ||
	    !length)
		return hy_fail(EINVAL,
			       "--range takes START:LENGTH, as 1G:512M or in sectors as 2048:64, and LENGTH is not 0: not '%.40s'",
			       text);
	return hy_sectors_add_bytes(ranges, start, length);
}

static int parse_rate(const char *text, u64 *rate)
{
	uint64_t bytes = 0;

	if (text && (hy_parse_size(text, &bytes) || (bytes && bytes < HY_BLOCK_SIZE)))
		return hy_fail(EINVAL,
			       "--rate takes a size a second of at least 4K, such as 20M, not '%.40s'",
			       text);
	*rate = bytes;
	return 0;
}

static bool names_something(const struct command *command)
{
	return command->nr_words > 1 || command->nr_ranges || command->options[OPT_METADATA];
}

static int run_on_choice(const struct command *command,
			 int (*run)(const char *name, const struct hy_choice *choice))
{
	struct hy_choice choice = {
		.paths = command->words + 1,
		.nr_paths = command->nr_words - 1,
		.metadata = command->options[OPT_METADATA],
		.dry_run = command->args.dry_run,
	};
	int r = parse_rate(command->options[OPT_RATE], &choice.rate);

	if (!names_something(command))
		return hy_fail(EINVAL,
			       "give files or directories, --range START:LENGTH or --metadata");
	for (unsigned int i = 0; i < command->nr_ranges && !r; i++)
		r = add_range(command->ranges[i], &choice.ranges);
	hy_sectors_tidy(&choice.ranges);
	r = r ?: run(command->words[0], &choice);
	hy_sectors_free(&choice.ranges);
	return r;
}

int run_warm(const struct command *command)
{
	return run_on_choice(command, hy_warm);
}

int run_pin(const struct command *command)
{
	bool refresh = command->options[OPT_REFRESH], list = command->options[OPT_LIST_PINS];
	struct hy_choice nothing = { .dry_run = command->args.dry_run };

	if (command->options[OPT_ALL] && (!refresh || command->nr_words))
		return hy_fail(EINVAL, "--all stands in place of NAME, and only with --refresh");
	if (refresh + list + names_something(command) > 1)
		return hy_fail(EINVAL,
			       "give only one of --refresh, --list and what is to be pinned");
	if (list)
		return hy_pins_list(command->words[0]);
	if (refresh)
		return hy_pin_refresh(command->nr_words ? command->words[0] : NULL, &nothing);
	return run_on_choice(command, hy_pin);
}

int run_unpin(const struct command *command)
{
	if (!command->options[OPT_ALL_PINS])
		return run_on_choice(command, hy_unpin);
	if (names_something(command))
		return hy_fail(EINVAL, "--all does not go with paths, --range or --metadata");
	return hy_unpin_all(command->words[0]);
}

int run_evict(const struct command *command)
{
	return run_on_choice(command, hy_evict);
}
