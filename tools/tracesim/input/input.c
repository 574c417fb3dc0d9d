// SPDX-License-Identifier: GPL-2.0
/*
 * Passes over what stands above a trace, finds its format, and gives each line
 * to that format's parser.  Whatever could be a request or a header is either
 * understood or refused, since to skip one would change the results unnoticed.
 */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "reader.h"

#define MAX_TITLES	20

/* A row whose first cell a spreadsheet has made "#N/A" or "#REF!" is still a row. */
static bool is_comment(const char *line)
{
	char separator[2];

	return *line == '#' && sscanf(line, "#%*[A-Z0/!?]%1[,;]", separator) != 1;
}

/* Excel's "sep=;" names the separator. */
static bool take_separator(struct reader *reader, const char *line)
{
	line += *line == '"';
	if (strncasecmp(line, "sep=", 4) || !line[4] || isalnum(line[4]))
		return false;
	reader->separator = line[4] == ' ' ? '\0' : line[4];
	return true;
}

static bool is_candidate(const struct reader *reader, const struct format *format)
{
	return !reader->options->format || format == reader->options->format;
}

static bool mentions(const struct cells *cells, const char *const *words)
{
	unsigned int i;

	for (; *words; words++)
		for (i = 0; i < cells->count; i++)
			if (strcasestr(cells->at[i], *words))
				return true;
	return false;
}

static const char *const places[] = { "offset", "lba", "lbn", "sector", "addr", NULL };

static bool could_be_header(const struct cells *cells)
{
	static const char *const amounts[] = { "size", "len", "bytes", "count", NULL };

	return cells->count >= 3 && mentions(cells, places) && mentions(cells, amounts);
}

static bool could_be_request(const struct cells *cells)
{
	unsigned int i, numbers = 0;

	for (i = 0; i < cells->count; i++) {
		numbers += cell_is_number(cells->at[i]);
		if (i && is_operation(cells->at[i - 1]) && isdigit(*cells->at[i]))
			return true;
	}
	return numbers == cells->count || (numbers >= 2 && 2 * numbers >= cells->count);
}

static int refuse_header(void)
{
	return hy_fail(EINVAL,
		       "a header of no known format, so the columns and their units are in doubt: name them as in --help");
}

static int refuse_format(void)
{
	return hy_fail(EINVAL,
		       "in none of the formats that --help lists; a comment starts with #");
}

static int take_title(struct reader *reader)
{
	const struct cells *cells = &reader->cells;
	bool tabular = cells->separated || strchr(reader->text.line, '\t') ||
		       mentions(cells, places);

	if (!reader->remarks->titles++)
		reader->titles.first_line = reader->text.line_number;
	reader->titles.cells = tabular ? cells->count : 0;
	reader->titles.last_line = reader->text.line_number;
	if (reader->remarks->titles <= MAX_TITLES)
		return 0;
	reader->text.line_number = reader->titles.first_line;
	return refuse_format();
}

static int start(struct reader *reader, const struct format *format)
{
	/* A title with a cell above each column is a header, in words that we do not know. */
	if (format->columns->name && reader->titles.cells == reader->cells.count) {
		reader->text.line_number = reader->titles.last_line;
		return refuse_header();
	}
	reader->format = format;
	columns_take_defaults(reader);
	return format->parse(reader);
}

/* The line starts no format. */
static int take_other_line(struct reader *reader)
{
	struct cells words = {};

	cells_split_at_blanks(&words, reader->text.line);
	if (!could_be_request(&reader->cells) && !could_be_request(&words))
		return could_be_header(&reader->cells) ? refuse_header() : take_title(reader);
	if (reader->options->format)
		return start(reader, reader->options->format);
	return hy_fail(EINVAL,
		       "in none of the formats that --help lists: name one with --format to see what is wrong, or start a comment with #");
}

static int find_format(struct reader *reader)
{
	const struct format *format, *found = NULL;

	for (format = formats; format->name; format++)
		if (is_candidate(reader, format) && columns_take_header(reader, format))
			return 0;
	for (format = formats; format->name; format++)
		if (is_candidate(reader, format) && columns_take_free_header(reader, format))
			return 0;

	for (format = formats; format->name; format++) {
		if (!is_candidate(reader, format) || !format->starts(reader, format))
			continue;
		/* Unlike a row of columns, a line of blkparse or of fio is unmistakable. */
		if (!format->columns->name)
			return start(reader, format);
		if (found)
			return hy_fail(EINVAL, "this could be %s or %s: choose with --format",
				       found->name, format->name);
		found = format;
	}
	if (found)
		return start(reader, found);
	return take_other_line(reader);
}

static int parse_line(struct reader *reader)
{
	const char *line = reader->text.line + strspn(reader->text.line, BLANKS);

	if (!*line || is_comment(line) || !strncmp(line, "Input file ", strlen("Input file ")))
		return 0;
	if (reader->format && !reader->format->columns->name)
		return reader->format->parse(reader);
	if (take_separator(reader, line))
		return 0;

	cells_split(&reader->cells, reader->text.line, reader->separator);
	if (!reader->cells.count)
		return 0;
	return reader->format ? reader->format->parse(reader) : find_format(reader);
}

static int finish(struct reader *reader)
{
	const char *device = reader->options->device;

	if (!reader->format && reader->remarks->titles) {
		refuse_format();
		return hy_fail(EINVAL, "line %llu: %s", reader->titles.first_line, hy_error());
	}
	if (reader->format && reader->format->finish && reader->format->finish(reader))
		return -EINVAL;
	if (reader->trace->count > reader->first_request)
		return 0;
	if (device)
		return hy_fail(ENODATA, "no reads or writes of device '%.200s'", device);
	return hy_fail(EINVAL, "no reads or writes");
}

int input_read(struct trace *trace, FILE *file, const struct input_options *options,
	       struct input_remarks *remarks)
{
	struct reader reader = {
		.trace = trace,
		.first_request = trace->count,
		.options = options,
		.remarks = remarks,
	};
	int r = text_open(&reader.text, file);

	*remarks = (struct input_remarks) {};
	if (r)
		return r;
	while (!r && (r = text_read_line(&reader.text)) > 0)
		r = parse_line(&reader);
	if (r)
		return hy_fail(-r, "line %llu: %s", reader.text.line_number, hy_error());
	return finish(&reader);
}
