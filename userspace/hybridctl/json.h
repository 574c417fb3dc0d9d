/* SPDX-License-Identifier: GPL-2.0 */
/*
 * JSON on the standard output, a value a line.
 */
#ifndef HYBRIDCTL_JSON_H
#define HYBRIDCTL_JSON_H

#include <stdbool.h>
#include <stdint.h>

/* Zero at first. */
struct json {
	int depth;
	bool has_values;	/* in the innermost object or array */
};

/* @key is NULL at the top, and in an array. */
void json_open(struct json *json, const char *key, char bracket);
void json_close(struct json *json, char bracket);
void json_string(struct json *json, const char *key, const char *text);
void json_number(struct json *json, const char *key, uint64_t number);

/* Each word of a status line. */
void json_status(struct json *json, const char *status);

#endif
