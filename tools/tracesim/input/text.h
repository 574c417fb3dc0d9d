/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Decodes a file into lines of ASCII.  It may be in UTF-8 or UTF-16, with any
 * line ending.  A call that fails returns a negative errno, with a sentence in
 * hy_error().
 */
#ifndef TRACESIM_TEXT_H
#define TRACESIM_TEXT_H

#include <stdbool.h>
#include <stdio.h>

#define MAX_LINE	4096
#define LINE_BYTES	(MAX_LINE * sizeof("\\xffff"))	/* should every character be spelled out */
#define BLANKS		" \t\v\f"

enum encoding { BYTES, UTF16_LITTLE, UTF16_BIG };

struct text {
	FILE *file;
	unsigned char head[512];	/* read ahead, since a pipe cannot be rewound */
	size_t head_length;
	size_t head_used;
	enum encoding encoding;
	bool after_cr;

	unsigned long long line_number;
	char line[LINE_BYTES];
};

/* Refuses a file that is not text, and says what to do with it. */
int text_open(struct text *text, FILE *file);

/* Returns 1 for a line, and 0 at the end. */
int text_read_line(struct text *text);

#endif
