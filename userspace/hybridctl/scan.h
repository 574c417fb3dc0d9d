/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl scan.
 */
#ifndef HYBRIDCTL_SCAN_H
#define HYBRIDCTL_SCAN_H

#include "options.h"

int show_scan(const struct command *command);

#endif
