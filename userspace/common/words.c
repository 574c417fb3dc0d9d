// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "error.h"
#include "words.h"

static const char unit_letters[] = "KMGTPE";

/* Takes digits off *@text.  False if there are none, or too many for 64 bits. */
static bool take_digits(const char **text, uint64_t *number)
{
	const char *start = *text;

	for (*number = 0; isdigit((unsigned char)**text); (*text)++)
		if (__builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, **text - '0', number))
			return false;
	return *text != start;
}

bool hy_parse_number(const char *text, uint64_t *number)
{
	return take_digits(&text, number) && !*text;
}

/* The unit's size as a power of two, or -1. */
static int unit_shift(const char *unit)
{
	const char *letter;

	if (!*unit || !strcasecmp(unit, "B"))
		return 0;
	if (!strcasecmp(unit, "s"))
		return 9;

	letter = strchr(unit_letters, toupper((unsigned char)*unit++));
	if (!letter || (*unit && strcasecmp(unit, "B") && strcasecmp(unit, "iB")))
		return -1;
	return 10 * (letter - unit_letters + 1);
}

int hy_parse_size(const char *text, uint64_t *bytes)
{
	const char *rest = text, *fraction = "";
	size_t digits = 0;
	uint64_t part = 0;
	int shift = -1;

	if (take_digits(&rest, bytes)) {
		if (*rest == '.') {
			fraction = rest + 1;
			digits = strspn(fraction, "0123456789");
			rest += digits ? digits + 1 : 0;
		}
		shift = unit_shift(rest + (rest[0] == ' ' && rest[1]));
	}
	if (shift < 0 || (digits && !shift))
		return hy_fail(EINVAL, "'%.40s' is not a size such as 4096, 512M or 1.5GiB", text);
	if (*bytes > UINT64_MAX >> shift)
		return hy_fail(EINVAL, "'%.40s' is too large: sizes end below 16 EiB", text);

	/* From the last digit up, so that no sum overflows. */
	while (digits--)
		part = (part + ((uint64_t)(fraction[digits] - '0') << shift)) / 10;
	*bytes = (*bytes << shift) + part;
	return 0;
}

struct hy_size_text hy_format_size(uint64_t bytes)
{
	double value = bytes / 1024.0;
	struct hy_size_text size;
	unsigned int unit = 0;

	for (; value >= 1023.95; unit++)
		value /= 1024;
	if (bytes < 1024)
		snprintf(size.text, sizeof(size.text), "%u B", (unsigned int)bytes);
	else
		snprintf(size.text, sizeof(size.text), "%.1f %ciB", value, unit_letters[unit]);
	return size;
}

bool hy_status_next(const char **line, struct hy_word *word)
{
	for (;;) {
		const char *start = *line + strspn(*line, " ");
		int length = strcspn(start, " "), key = strcspn(start, " =");

		*line = start + length;
		if (!length)
			return false;
		if (key == length)
			continue;
		snprintf(word->key, sizeof(word->key), "%.*s", key, start);
		snprintf(word->value, sizeof(word->value), "%.*s", length - key - 1,
			 start + key + 1);
		return true;
	}
}

struct hy_word hy_status_find(const char *line, const char *key)
{
	struct hy_word word;

	while (hy_status_next(&line, &word))
		if (!strcmp(word.key, key))
			return word;
	return (struct hy_word) {};
}

uint64_t hy_status_number(const char *line, const char *key)
{
	uint64_t number;

	return hy_parse_number(hy_status_find(line, key).value, &number) ? number : 0;
}

bool hy_status_is(const char *line, const char *key, const char *value)
{
	return !strcmp(hy_status_find(line, key).value, value);
}
