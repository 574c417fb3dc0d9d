/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl top.
 */
#ifndef HYBRIDCTL_TOP_H
#define HYBRIDCTL_TOP_H

#include "options.h"

int show_top(const struct command *command);

#endif
