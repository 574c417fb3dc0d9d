/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The verbs that choose what is cached.  Each checks its arguments and calls choose/.
 */
#ifndef HYBRIDCTL_CHOOSING_H
#define HYBRIDCTL_CHOOSING_H

#include "options.h"

int run_warm(const struct command *command);
int run_pin(const struct command *command);
int run_unpin(const struct command *command);
int run_evict(const struct command *command);

#endif
