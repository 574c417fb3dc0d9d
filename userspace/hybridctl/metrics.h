/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl metrics.
 */
#ifndef HYBRIDCTL_METRICS_H
#define HYBRIDCTL_METRICS_H

#include "common/text.h"
#include "options.h"

int show_metrics(const struct command *command);

/* All metrics, for a collector of text files.  The caller frees the text, also after a failure. */
int make_metrics_file(struct hy_text *file);

#endif
