/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl pool status.
 */
#ifndef HYBRIDCTL_POOL_STATUS_H
#define HYBRIDCTL_POOL_STATUS_H

#include "options.h"

int show_pool_status(const struct command *command);

#endif
