/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Numbers, sizes and times as people write them, and the words of a status line.
 */
#ifndef HY_WORDS_H
#define HY_WORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#endif

static inline bool hy_starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

/* Decimal digits and nothing else. */
bool hy_parse_number(const char *text, uint64_t *number);

/* 4096, 512M, 4g, 1.5GiB or 8s, rounded down to bytes.  Every unit is a power of two. */
int hy_parse_size(const char *text, uint64_t *bytes);

/* A size for people, such as "1.5 GiB".  Returned by value, so one printf() can take several. */
struct hy_size_text {
	char text[24];
};

struct hy_size_text hy_format_size(uint64_t bytes);
#define HY_SIZE(bytes) (hy_format_size(bytes).text)

/* 300, 90s, 5m, "5 min", 1.5h, 1h30m, 1d or 2w, in whole seconds.  "never" is 0. */
int hy_parse_time(const char *text, uint64_t *seconds);

/* A time for people, in its two largest units: "45 s", "5 min" or "2 h 5 min". */
struct hy_time_text {
	char text[32];
};

struct hy_time_text hy_format_time(uint64_t seconds);
#define HY_TIME(seconds) (hy_format_time(seconds).text)

/* Takes the next key=value word off *@line.  Longer keys and values are cut. */
struct hy_word {
	char key[64];
	char value[128];
};

bool hy_status_next(const char **line, struct hy_word *word);

/* A key that is not in the line has the value "", and the number 0. */
struct hy_word hy_status_find(const char *line, const char *key);
uint64_t hy_status_number(const char *line, const char *key);
bool hy_status_has(const char *line, const char *key);
bool hy_status_is(const char *line, const char *key, const char *value);

#endif
