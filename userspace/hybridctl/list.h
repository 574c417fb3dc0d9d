/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl list, and pool list.
 */
#ifndef HYBRIDCTL_LIST_H
#define HYBRIDCTL_LIST_H

#include "options.h"

int list_volumes(const struct command *command);
int list_pools(const struct command *command);

#endif
