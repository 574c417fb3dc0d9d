// SPDX-License-Identifier: GPL-2.0
/*
 * What fio's write_iolog records.  After a line that gives the version, each is
 * "FILE ACTION [OFFSET LENGTH]", in bytes.  Version 3 puts a time before that.
 */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "reader.h"

static const char *const idle_actions[] = {
	"add", "open", "close", "wait", "sync", "datasync", "sync_file_range", "trim", NULL
};

bool iolog_starts(const struct reader *reader, const struct format *format)
{
	const struct cells *cells = &reader->cells;

	return cells->count == 4 && !strcasecmp(cells->at[0], format->name) &&
	       !strcasecmp(cells->at[1], "version") && !strcasecmp(cells->at[3], "iolog");
}

static int take_version(struct reader *reader)
{
	const char *version = reader->cells.at[2];

	if (strcmp(version, "2") && strcmp(version, "3"))
		return hy_fail(EINVAL, "iolog version %.20s: only 2 and 3 are known", version);
	reader->iolog_version = *version - '0';
	return 0;
}

static bool is_idle(const char *action)
{
	const char *const *idle;

	for (idle = idle_actions; *idle; idle++)
		if (!strcasecmp(action, *idle))
			return true;
	return false;
}

int iolog_parse(struct reader *reader)
{
	unsigned int first = reader->iolog_version == 3, action, i;
	struct cells *cells = &reader->cells;
	struct trace_request request = {};
	char file[LINE_BYTES], *end = file;

	cells_split_at_blanks(cells, reader->text.line);
	/* fio appends to a log that exists, and gives the version again. */
	if (iolog_starts(reader, reader->format))
		return take_version(reader);
	if (!reader->iolog_version)
		return hy_fail(EINVAL, "expected 'fio version 2 iolog' or 'fio version 3 iolog'");

	/* A file's name may have blanks in it, so the action is found from the end. */
	if (cells->count >= first + 2 && is_idle(cells->at[cells->count - 1]))
		return 0;
	if (cells->count < first + 4 || (first && !cell_is_number(cells->at[0])))
		return hy_fail(EINVAL, "expected '%sFILE ACTION OFFSET LENGTH'",
			       first ? "TIME " : "");
	action = cells->count - 3;
	if (is_idle(cells->at[action]))
		return 0;
	if (!is_operation(cells->at[action]))
		return hy_fail(EINVAL, "'%.40s' is not an action of fio, or the line is cut short",
			       cells->at[action]);

	for (i = first; i < action; i++)
		end += sprintf(end, "%s%s", i > first ? " " : "", cells->at[i]);
	if (!request_is_wanted(reader, file))
		return 0;
	request.write = toupper(*cells->at[action]) == 'W';
	return request_measure(&request, cells->at[action + 1], 1, cells->at[action + 2], 1) ?:
	       request_add(reader, request, file);
}
