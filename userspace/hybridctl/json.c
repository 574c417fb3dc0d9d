// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/words.h"
#include "json.h"

static void print_string(const char *text)
{
	putchar('"');
	for (; *text; text++)
		printf(*text < ' ' || *text > '~' || strchr("\"\\", *text) ? "\\u%04x" : "%c",
		       (unsigned char)*text);
	putchar('"');
}

static void begin_value(struct json *json, const char *key)
{
	if (json->depth)
		printf("%s\n%*s", json->has_values ? "," : "", 2 * json->depth, "");
	json->has_values = true;
	if (key) {
		print_string(key);
		fputs(": ", stdout);
	}
}

void json_open(struct json *json, const char *key, char bracket)
{
	begin_value(json, key);
	putchar(bracket);
	json->depth++;
	json->has_values = false;
}

void json_close(struct json *json, char bracket)
{
	json->depth--;
	json->has_values = true;
	printf("\n%*s%c%s", 2 * json->depth, "", bracket, json->depth ? "" : "\n");
}

void json_string(struct json *json, const char *key, const char *text)
{
	begin_value(json, key);
	print_string(text);
}

void json_number(struct json *json, const char *key, uint64_t number)
{
	begin_value(json, key);
	printf("%llu", (unsigned long long)number);
}

void json_status(struct json *json, const char *status)
{
	struct hy_word word;
	uint64_t value;

	while (hy_status_next(&status, &word))
		if (hy_parse_number(word.value, &value))
			json_number(json, word.key, value);
		else
			json_string(json, word.key, word.value);
}
