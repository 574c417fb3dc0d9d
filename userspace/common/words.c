// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <inttypes.h>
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

/* Largest first.  The first name of each is the one that is printed. */
static const struct {
	uint64_t seconds;
	const char *names[6];
} time_units[] = {
	{ 604800, { "w", "week", "weeks" } },
	{ 86400, { "d", "day", "days" } },
	{ 3600, { "h", "hr", "hour", "hours" } },
	{ 60, { "min", "m", "mins", "minute", "minutes" } },
	{ 1, { "s", "sec", "secs", "second", "seconds" } },
};

/* Takes a unit of time off *@text, and returns its seconds.  0 if there is none. */
static uint64_t take_time_unit(const char **text)
{
	const char *start = *text + (**text == ' ');
	size_t length = 0;

	while (isalpha((unsigned char)start[length]))
		length++;
	for (size_t i = 0; i < ARRAY_SIZE(time_units); i++)
		for (const char *const *name = time_units[i].names; *name; name++)
			if (strlen(*name) == length && !strncasecmp(*name, start, length)) {
				*text = start + length;
				return time_units[i].seconds;
			}
	return 0;
}

/*
 * Takes a number with its unit off *@text.  A fraction of a second is refused: rounded down, it
 * could become 0, which means never.
 */
static bool take_time(const char **text, uint64_t *seconds)
{
	uint64_t whole, fraction = 0, scale = 1, unit;

	if (!take_digits(text, &whole))
		return false;
	if (**text == '.') {
		const char *digit = ++*text;

		if (!take_digits(text, &fraction) || *text - digit > 9)
			return false;
		for (; digit < *text; digit++)
			scale *= 10;
	}
	unit = take_time_unit(text);
	return unit && !(fraction * unit % scale) &&
	       !__builtin_mul_overflow(whole, unit, seconds) &&
	       !__builtin_add_overflow(*seconds, fraction * unit / scale, seconds);
}

int hy_parse_time(const char *text, uint64_t *seconds)
{
	const char *rest = text;
	uint64_t part;

	if (hy_parse_number(text, seconds))
		return 0;
	*seconds = 0;
	if (!strcasecmp(text, "never"))
		return 0;

	while (take_time(&rest, &part) && !__builtin_add_overflow(*seconds, part, seconds)) {
		if (!*rest)
			return 0;
		rest += *rest == ' ';
	}
	return hy_fail(EINVAL,
		       "'%.40s' is not a time in whole seconds, such as 300, 90s, 5m, 2h, 1d or never",
		       text);
}

struct hy_time_text hy_format_time(uint64_t seconds)
{
	const size_t last = ARRAY_SIZE(time_units) - 1;
	struct hy_time_text time;
	size_t i = 0, length;
	uint64_t rest;

	while (i < last && seconds < time_units[i].seconds)
		i++;
	length = snprintf(time.text, sizeof(time.text), "%" PRIu64 " %s",
			  seconds / time_units[i].seconds, time_units[i].names[0]);
	rest = i < last ? seconds % time_units[i].seconds / time_units[i + 1].seconds : 0;
	if (rest)
		snprintf(time.text + length, sizeof(time.text) - length, " %" PRIu64 " %s", rest,
			 time_units[i + 1].names[0]);
	return time;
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

bool hy_status_has(const char *line, const char *key)
{
	return *hy_status_find(line, key).value;
}

bool hy_status_is(const char *line, const char *key, const char *value)
{
	return !strcmp(hy_status_find(line, key).value, value);
}
