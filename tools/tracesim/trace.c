// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "error.h"
#include "trace.h"
#include "words.h"

#define MAX_LINE	4096
#define MAX_FIELDS	12
#define BLOCK_BYTES	4096
#define SECTOR_BYTES	512

enum format { UNKNOWN, PLAIN, MSR, BLKPARSE };
enum encoding { BYTES, UTF16_LITTLE, UTF16_BIG };

struct reader {
	FILE *file;
	struct trace *trace;
	enum encoding encoding;
	enum format format;
	bool in_summary;
	const char *wanted_device;
	char first_device[64];

	unsigned long long line_number;
	char line[MAX_LINE];
	const char *fields[MAX_FIELDS];		/* "" past the last */
	unsigned int nr_fields;
};

/* Only ASCII means anything in a trace, and nothing else is fit to quote in an error. */
static int next_character(struct reader *reader)
{
	int c = getc_unlocked(reader->file);

	if (c != EOF && reader->encoding != BYTES) {
		int second = getc_unlocked(reader->file);

		if (second == EOF)
			return '?';
		c = reader->encoding == UTF16_BIG ? c << 8 | second : second << 8 | c;
	}
	if (c == EOF || (c >= ' ' && c <= '~') || (c >= '\t' && c <= '\r'))
		return c;
	return '?';
}

static int read_byte_order_mark(struct reader *reader)
{
	int c = getc(reader->file);

	if (c == 0xff && getc(reader->file) == 0xfe)
		reader->encoding = UTF16_LITTLE;
	else if (c == 0xfe && getc(reader->file) == 0xff)
		reader->encoding = UTF16_BIG;
	else if (c < 0x80 && c != 0x1f)
		ungetc(c, reader->file);
	else if (c != 0xef || getc(reader->file) != 0xbb || getc(reader->file) != 0xbf)
		return hy_fail(EINVAL, "not text: decompress it, or run blkparse on it first");
	return 0;
}

/* Returns 1 for a line, and 0 at the end.  A line ends in LF, CRLF or CR. */
static int read_line(struct reader *reader, bool *after_cr)
{
	int c = next_character(reader);
	size_t length = 0;

	if (c == '\n' && *after_cr)
		c = next_character(reader);
	reader->line_number++;
	for (; c != EOF && c != '\n' && c != '\r'; c = next_character(reader)) {
		if (length == MAX_LINE - 1)
			return hy_fail(EINVAL, "longer than %zu characters", length);
		reader->line[length++] = c;
	}
	if (ferror(reader->file))
		return hy_fail(errno, "%m");
	reader->line[length] = '\0';
	*after_cr = c == '\r';
	return c != EOF || length;
}

/* Splits at blanks, or at each of @separators if the line has one. */
static void split(struct reader *reader, const char *separators)
{
	static const char blanks[] = " \t\v\f\"";
	char *rest = reader->line;
	bool separated = strpbrk(rest, separators);
	unsigned int i;

	reader->nr_fields = 0;
	for (i = 0; i < MAX_FIELDS; i++) {
		char *field = NULL, *end;

		if (rest) {
			rest += strspn(rest, blanks);
			field = strsep(&rest, separated ? separators : blanks);
			for (end = strchr(field, '\0'); end > field && strchr(blanks, end[-1]);)
				*--end = '\0';
			if (*field)
				reader->nr_fields = i + 1;
		}
		reader->fields[i] = field ?: "";
	}
}

static int parse_amount(const char *what, const char *text, unsigned int unit, uint64_t *bytes)
{
	if (!hy_parse_number(text, bytes) || __builtin_mul_overflow(*bytes, unit, bytes))
		return hy_fail(EINVAL, "the %s '%.40s' is not a whole decimal number in range",
			       what, text);
	return 0;
}

static int append(struct trace *trace, struct trace_request request)
{
	if (trace->count == trace->capacity) {
		size_t capacity = trace->capacity * 2 + 1024;
		void *requests = reallocarray(trace->requests, capacity, sizeof(request));

		if (!requests)
			return hy_no_memory();
		trace->requests = requests;
		trace->capacity = capacity;
	}
	trace->requests[trace->count++] = request;
	return 0;
}

static int add_request(struct reader *reader, struct trace_request request, const char *offset,
		       const char *length, unsigned int unit)
{
	uint64_t bytes;
	int r;

	r = parse_amount("offset", offset, unit, &request.offset) ?:
	    parse_amount("length", length, unit, &bytes);
	if (r || !bytes)
		return r;
	if (bytes > TRACE_MAX_LENGTH)
		return hy_fail(EINVAL, "the request is longer than %s", HY_SIZE(TRACE_MAX_LENGTH));
	if (request.offset > TRACE_MAX_END - bytes)
		return hy_fail(EINVAL, "the request ends past %s, the largest origin",
			       HY_SIZE(TRACE_MAX_END));
	request.length = bytes;
	return append(reader->trace, request);
}

/* Returns 1 if the line's device is the one to replay, and 0 to skip the line. */
static int check_device(struct reader *reader, const char *device)
{
	if (reader->wanted_device)
		return !strcasecmp(device, reader->wanted_device);
	if (!*reader->first_device)
		snprintf(reader->first_device, sizeof(reader->first_device), "%s", device);
	if (strncasecmp(device, reader->first_device, sizeof(reader->first_device) - 1))
		return hy_fail(EINVAL, "both %s and %.63s are traced: choose one with --device",
			       reader->first_device, device);
	return 1;
}

static bool is_operation(const char *text, const char *word)
{
	return !strcasecmp(text, word) || (toupper(*text) == *word && !text[1]);
}

/* @fields are the operation, the offset and the length. */
static int parse_columns(struct reader *reader, const char *const *fields)
{
	struct trace_request request = { .write = is_operation(fields[0], "Write") };

	if (!request.write && !is_operation(fields[0], "Read"))
		return hy_fail(EINVAL, "the operation '%.40s' is neither a read nor a write",
			       fields[0]);
	return add_request(reader, request, fields[1], fields[2], 1);
}

static int parse_plain(struct reader *reader)
{
	if (reader->nr_fields != 3)
		return hy_fail(EINVAL, "expected 'R|W OFFSET LENGTH', in bytes");
	if (reader->wanted_device)
		return hy_fail(EINVAL, "this format names no devices: leave out --device");
	return parse_columns(reader, reader->fields);
}

static int parse_msr(struct reader *reader)
{
	char device[sizeof(reader->first_device)];
	int r;

	if (reader->nr_fields != 7)
		return hy_fail(EINVAL,
			       "expected Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime");
	snprintf(device, sizeof(device), "%.40s,%.20s", reader->fields[1], reader->fields[2]);
	r = check_device(reader, device);
	return r <= 0 ? r : parse_columns(reader, reader->fields + 3);
}

/* Does @line start with "MAJOR,MINOR CPU"? */
static bool is_event(const char *line)
{
	int end = 0;

	return sscanf(line, " %*[0-9],%*[0-9]%*[ \t]%*[0-9]%n", &end) != EOF && end;
}

/* "CPU0 (8,0):", "Total (sda):" or, with -s, "fio (1234)". */
static bool starts_summary(const char *line)
{
	const char *end = strrchr(line, ')');

	return end && strstr(line, " (") && !end[1 + strspn(end + 1, ": \t")];
}

/*
 * "8,0 1 17 0.003 697 Q RM 223490 + 8 [find]".  Only Q counts: it is the request
 * as a cache above the device would get it, before merging.
 */
static int parse_blkparse(struct reader *reader)
{
	const char *const *fields = reader->fields;
	struct trace_request request = {};
	int r;

	if (!is_event(reader->line)) {
		reader->in_summary |= starts_summary(reader->line);
		if (reader->in_summary)
			return 0;
		return hy_fail(EINVAL, "not an event in blkparse's default format");
	}
	reader->in_summary = false;

	split(reader, "");
	if (reader->nr_fields < 7 || !isalpha(*fields[5]))
		return hy_fail(EINVAL, "cut short, or not in blkparse's default format");
	if (strcmp(fields[5], "Q") || !strpbrk(fields[6], "RW") || strchr(fields[6], 'D'))
		return 0;
	/* A flush has no sectors, and a SCSI command has a count of bytes. */
	if (*fields[7] == '[' || *fields[8] == '[' || *fields[8] == '(')
		return 0;
	if (strcmp(fields[8], "+") || *fields[10] != '[')
		return hy_fail(EINVAL, "expected 'SECTOR + COUNT [PROGRAM]' after '%.10s'",
			       fields[6]);

	request.write = strchr(fields[6], 'W');
	request.metadata = strchr(fields[6], 'M');
	r = check_device(reader, fields[0]);
	return r <= 0 ? r : add_request(reader, request, fields[7], fields[9], SECTOR_BYTES);
}

/* Only a header that names the columns in our order may be passed over. */
static bool is_header(const struct reader *reader)
{
	const char *const *fields = reader->fields + (reader->nr_fields == 7 ? 4 : 1);

	return !strcasecmp(fields[0], "offset") &&
	       (!strcasecmp(fields[1], "size") || !strcasecmp(fields[1], "length"));
}

/* A row whose first cell a spreadsheet has made "#N/A" or "#REF!" is still a row. */
static bool is_comment(const char *text)
{
	char separator[2];

	return *text == '#' && sscanf(text, "#%*[A-Z0/!?]%1[,;]", separator) != 1;
}

static int parse_line(struct reader *reader)
{
	const char *text = reader->line + strspn(reader->line, " \t\v\f");

	if (!*text || is_comment(text) || !strncmp(text, "Input file ", strlen("Input file ")))
		return 0;
	if (reader->format == UNKNOWN && is_event(text))
		reader->format = BLKPARSE;
	if (reader->format == BLKPARSE)
		return parse_blkparse(reader);

	split(reader, ",;");
	if (!reader->nr_fields || is_header(reader))
		return 0;
	if (reader->format == UNKNOWN) {
		if (reader->nr_fields != 3 && reader->nr_fields != 7)
			return hy_fail(EINVAL,
				       "not blkparse output, MSR Cambridge CSV or 'R|W OFFSET LENGTH'; a comment starts with #");
		reader->format = reader->nr_fields == 3 ? PLAIN : MSR;
	}
	return reader->format == PLAIN ? parse_plain(reader) : parse_msr(reader);
}

int trace_read(struct trace *trace, FILE *file, const char *device)
{
	struct reader reader = { .file = file, .trace = trace, .wanted_device = device };
	size_t before = trace->count;
	bool after_cr = false;
	int r = read_byte_order_mark(&reader);

	if (r)
		return r;
	while (!r && (r = read_line(&reader, &after_cr)) > 0)
		r = parse_line(&reader);
	if (r)
		return hy_fail(-r, "line %llu: %s", reader.line_number, hy_error());

	if (trace->count > before)
		return 0;
	if (device)
		return hy_fail(EINVAL, "no reads or writes of device '%.63s'", device);
	return hy_fail(EINVAL, "no reads or writes%s",
		       reader.format == BLKPARSE ? ": record with 'blktrace -a queue'" : "");
}

void trace_free(struct trace *trace)
{
	free(trace->requests);
	memset(trace, 0, sizeof(*trace));
}

static int by_offset(const void *left, const void *right)
{
	const struct trace_request *a = left, *b = right;

	return (a->offset > b->offset) - (a->offset < b->offset);
}

int trace_footprint(const struct trace *trace, uint64_t *blocks)
{
	struct trace_request *sorted = calloc(trace->count + 1, sizeof(*sorted));
	uint64_t counted_to = 0;
	size_t i;

	if (!sorted)
		return hy_no_memory();
	for (i = 0; i < trace->count; i++)
		sorted[i] = trace->requests[i];
	qsort(sorted, trace->count, sizeof(*sorted), by_offset);

	*blocks = 0;
	for (i = 0; i < trace->count; i++) {
		uint64_t first = sorted[i].offset / BLOCK_BYTES;
		uint64_t end = (sorted[i].offset + sorted[i].length - 1) / BLOCK_BYTES + 1;

		if (end > counted_to) {
			*blocks += end - (first > counted_to ? first : counted_to);
			counted_to = end;
		}
	}
	free(sorted);
	return 0;
}
