// SPDX-License-Identifier: GPL-2.0
/*
 * hybridctl's parsers alone, so that their tests need neither root nor device-mapper.
 *
 * parse size TEXT...		prints each in bytes, or why it is none
 * parse time TEXT...		prints each in seconds and as hybridctl shows it, or why it is none
 * parse tab FILE		prints each line as it is understood
 * parse edit FILE UUID [LINE]	prints the file with that volume's line replaced or deleted
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/error.h"
#include "common/hybridtab.h"
#include "common/words.h"

static void print_sizes(char **texts)
{
	uint64_t bytes;

	for (; *texts; texts++)
		if (hy_parse_size(*texts, &bytes))
			puts(hy_error());
		else
			printf("%" PRIu64 "\n", bytes);
}

static void print_times(char **texts)
{
	uint64_t seconds;

	for (; *texts; texts++)
		if (hy_parse_time(*texts, &seconds))
			puts(hy_error());
		else
			printf("%" PRIu64 " = %s\n", seconds, HY_TIME(seconds));
}

static void load(const char *path, struct hy_tab *tab)
{
	static char text[2 * HY_TAB_MAX_BYTES];
	FILE *in = fopen(path, "r");

	if (!in)
		err(1, "%s", path);
	if (hy_tab_parse(text, fread(text, 1, sizeof(text), in), tab))
		errx(1, "%s", hy_error());
	fclose(in);
}

static void print_tab(const struct hy_tab *tab)
{
	char text[HY_TAB_LINE_SIZE];
	unsigned int i;

	for (i = 0; i < tab->nr_lines; i++) {
		hy_tab_format(&tab->lines[i].entry, text);
		if (*tab->lines[i].problem)
			printf("line %u: %s\n", tab->lines[i].number, tab->lines[i].problem);
		else
			puts(text);
	}
}

static void print_edit(struct hy_tab *tab, const char *uuid, const char *line)
{
	struct hy_tab_entry unwanted = {};
	struct hy_tab wanted = {};

	snprintf(unwanted.uuid, sizeof(unwanted.uuid), "%s", uuid);
	if ((line && hy_tab_parse(line, strlen(line), &wanted)) ||
	    hy_tab_edit(tab, line ? &wanted.lines->entry : &unwanted, line))
		errx(1, "%s", hy_error());
	fwrite(tab->text, 1, tab->bytes, stdout);
	hy_tab_free(&wanted);
}

int main(int argc, char **argv)
{
	static struct hy_tab tab;

	if (argc < 3)
		errx(2, "usage: parse size|time|tab|edit ARGUMENT...");
	if (!strcmp(argv[1], "size")) {
		print_sizes(argv + 2);
		return 0;
	}
	if (!strcmp(argv[1], "time")) {
		print_times(argv + 2);
		return 0;
	}

	load(argv[2], &tab);
	if (argc > 3)
		print_edit(&tab, argv[3], argv[4]);
	else
		print_tab(&tab);
	hy_tab_free(&tab);
	return 0;
}
