// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "common/error.h"
#include "text.h"

#define DOS_END_OF_FILE	0x1a
#define NO_BREAK_SPACE	0xa0
#define BYTE_ORDER_MARK	0xfeff

#define MAGIC(offset, bytes, advice)	{ offset, bytes, sizeof(bytes) - 1, advice }

static const char run_blkparse[] = "a binary blktrace file: run 'blkparse -i FILE' on it first";
static const char decompress[] = "compressed: decompress it first, or into a pipe";
static const char untar[] = "a tar archive: unpack it first";
static const char save_as_utf8[] = "in UTF-32: save it as UTF-8";

/* blktrace's magic is in the recording host's byte order, and its low byte is a version. */
static const struct binary {
	size_t offset;
	const char *magic;
	size_t length;
	const char *advice;
} binaries[] = {
	MAGIC(0, "\007tae", run_blkparse),
	MAGIC(0, "\010tae", run_blkparse),
	MAGIC(0, "eat\007", run_blkparse),
	MAGIC(0, "eat\010", run_blkparse),
	MAGIC(0, "\x1f\x8b", decompress), /* gzip */
	MAGIC(0, "\3757zXZ", decompress), /* xz */
	MAGIC(0, "\x28\xb5\x2f\xfd", decompress), /* zstd */
	MAGIC(0, "\x04\x22\x4d\x18", decompress), /* lz4 */
	MAGIC(4, "1AY&SY", decompress), /* bzip2 */
	MAGIC(0, "PK\003\004", "a zip archive or a workbook: unpack it, or save it as CSV"),
	MAGIC(257, "ustar\0", untar),
	MAGIC(257, "ustar  \0", untar),
	MAGIC(0, "\xff\xfe\0\0", save_as_utf8),
	MAGIC(0, "\0\0\xfe\xff", save_as_utf8),
};

static bool head_has(const struct text *text, size_t offset, const char *bytes, size_t length)
{
	return offset + length <= text->head_length && !memcmp(text->head + offset, bytes, length);
}

/* Without a byte order mark, UTF-16 shows by the zero that goes with each ASCII character. */
static enum encoding find_encoding(const struct text *text)
{
	const unsigned char *head = text->head;

	if (head_has(text, 0, "\xff\xfe", 2))
		return UTF16_LITTLE;
	if (head_has(text, 0, "\xfe\xff", 2))
		return UTF16_BIG;
	if (text->head_length >= 4 && head[0] >= '\t' && !head[1] && head[2] >= '\t' && !head[3])
		return UTF16_LITTLE;
	if (text->head_length >= 4 && !head[0] && head[1] >= '\t' && !head[2] && head[3] >= '\t')
		return UTF16_BIG;
	return BYTES;
}

int text_open(struct text *text, FILE *file)
{
	size_t i;

	*text = (struct text) { .file = file };
	text->head_length = fread(text->head, 1, sizeof(text->head), file);
	if (ferror(file))
		return hy_fail(errno, "%m");

	for (i = 0; i < sizeof(binaries) / sizeof(*binaries); i++)
		if (head_has(text, binaries[i].offset, binaries[i].magic, binaries[i].length))
			return hy_fail(EINVAL, "%s", binaries[i].advice);

	text->encoding = find_encoding(text);
	for (i = 0; text->encoding == BYTES && i < text->head_length; i++) {
		if (text->head[i] == '\n' || text->head[i] == '\r')
			break;
		if (!text->head[i])
			return hy_fail(EINVAL, "not text: decompress it, or convert it first");
	}
	return 0;
}

static int next_byte(struct text *text)
{
	if (text->head_used < text->head_length)
		return text->head[text->head_used++];
	return getc_unlocked(text->file);
}

static int next_unit(struct text *text)
{
	int first = next_byte(text), second;

	if (first == EOF || text->encoding == BYTES)
		return first;
	second = next_byte(text);
	if (second == EOF)
		return '?';
	return text->encoding == UTF16_BIG ? first << 8 | second : second << 8 | first;
}

/*
 * Only ASCII means anything in a trace, and nothing else is fit to quote in an
 * error.  The rest is spelled out, so that two names that differ stay apart.
 * @before holds the bytes that came before @c, for UTF-8.
 */
static size_t append(struct text *text, size_t length, int c, unsigned int before)
{
	static const size_t spelled = sizeof("\\xff") - 1;
	bool utf8 = text->encoding == BYTES;

	if ((c >= ' ' && c <= '~') || (c >= '\t' && c <= '\r')) {
		text->line[length] = c;
		return length + 1;
	}
	/* Files that were joined with cat have a byte order mark at the start of each. */
	if (utf8 ? c == 0xbf && (before & 0xffff) == 0xefbb : c == BYTE_ORDER_MARK)
		return length - (utf8 ? 2 * spelled : 0);
	if (c == NO_BREAK_SPACE && (!utf8 || (before & 0xff) == 0xc2))
		return append(text, length - (utf8 ? spelled : 0), ' ', 0);
	return length + sprintf(text->line + length, "\\x%02x", c);
}

int text_read_line(struct text *text)
{
	int c = next_unit(text);
	unsigned int before = 0;
	size_t length = 0, units = 0;

	if (c == '\n' && text->after_cr)
		c = next_unit(text);
	if (c == DOS_END_OF_FILE)
		c = next_unit(text);
	text->line_number++;
	for (; c != EOF && c != '\n' && c != '\r'; c = next_unit(text)) {
		if (units++ == MAX_LINE)
			return hy_fail(EINVAL, "longer than %d characters", MAX_LINE);
		length = append(text, length, c, before);
		before = before << 8 | c;
	}
	if (ferror(text->file))
		return hy_fail(errno, "%m");
	text->line[length] = '\0';
	text->after_cr = c == '\r';
	return c != EOF || length;
}
