/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The results, for people and for programs.  They are grouped by layout, and
 * ascend in size within each.
 */
#ifndef TRACESIM_REPORT_H
#define TRACESIM_REPORT_H

#include <stdio.h>

#include "replay.h"

extern const char *const layout_names[];

void report_table(FILE *out, const struct result *results, size_t count);
void report_csv(FILE *out, const struct result *results, size_t count);
void report_svg(FILE *out, const struct result *results, size_t count);

#endif
