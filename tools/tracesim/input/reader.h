/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the parsers of the formats share.  A call that fails returns a negative
 * errno, with a sentence in hy_error().
 */
#ifndef TRACESIM_READER_H
#define TRACESIM_READER_H

#include "cells.h"
#include "common/error.h"
#include "input.h"

#define SECTOR_BYTES	512
#define MAX_COLUMNS	7

enum role { UNUSED, OPERATION, OFFSET, LENGTH, HOST, DEVICE, ROLES };

struct column {
	const char *name;
	enum role role;
};

struct reader;

struct format {
	const char *name;
	/* Is the current line, which is split into cells, how such a trace starts? */
	bool (*starts)(const struct reader *reader, const struct format *format);
	int (*parse)(struct reader *reader);
	int (*finish)(struct reader *reader);	/* may be NULL */

	/* The rest describes a format that has a row of columns for each request. */
	struct column columns[MAX_COLUMNS + 1];
	unsigned int offset_unit;	/* in bytes */
	unsigned int length_unit;
	bool numeric_operation;		/* 0 reads and 1 writes */
	bool blank_operation;		/* may occur, for a request of unknown kind */
	bool open_ended;		/* more columns may follow */
	bool free_header;		/* only the offset and the length need have their names */
};

/* Ends in an entry with no name. */
extern const struct format formats[];

struct reader {
	struct text text;
	struct cells cells;
	struct trace *trace;
	size_t first_request;		/* of this file */
	const struct input_options *options;
	struct input_remarks *remarks;
	const struct format *format;	/* NULL until a header or a request shows it */
	char separator;			/* 0 unless the file has settled it */

	struct {
		unsigned long long first_line;
		unsigned long long last_line;
		unsigned int cells;	/* of the last title, if it is laid out like a header */
	} titles;
	struct {
		unsigned int count;
		int of[ROLES];		/* -1 for none */
	} columns;
	struct {
		bool in_summary;
		unsigned int rank;	/* of the kind of event being kept; 0 for none */
		unsigned long long bad_line;	/* the first such event that was refused */
		struct hy_saved_error error;
	} blkparse;
	unsigned int iolog_version;
};

/* request.c */
bool request_is_wanted(const struct reader *reader, const char *device);
/* Converts @offset and @length, which are in the given units.  The length may come out as 0. */
int request_measure(struct trace_request *request, char *offset, unsigned int offset_unit,
		    char *length, unsigned int length_unit);
/* Returns the number that @device's requests carry.  It is NULL if the format has none. */
int request_number_device(struct reader *reader, const char *device);
int request_add(struct reader *reader, struct trace_request request, const char *device);

/* columns.c */
bool is_operation(const char *cell);
bool columns_start(const struct reader *reader, const struct format *format);
/* If the current line has the names of @format's columns, takes their order from it. */
bool columns_take_header(struct reader *reader, const struct format *format);
/* Accepts other names, if @format allows that and the columns are in their usual places. */
bool columns_take_free_header(struct reader *reader, const struct format *format);
void columns_take_defaults(struct reader *reader);
int columns_parse(struct reader *reader);

/* blkparse.c */
bool blkparse_starts(const struct reader *reader, const struct format *format);
int blkparse_parse(struct reader *reader);
int blkparse_finish(struct reader *reader);

/* iolog.c */
bool iolog_starts(const struct reader *reader, const struct format *format);
int iolog_parse(struct reader *reader);

#endif
