/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl metrics.
 */
#ifndef HYBRIDCTL_METRICS_H
#define HYBRIDCTL_METRICS_H

#include "options.h"

int show_metrics(const struct command *command);

#endif
