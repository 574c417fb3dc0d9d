/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The verbs that are not reports.  Each checks its arguments and calls manage/ or offline/.
 */
#ifndef HYBRIDCTL_VERBS_H
#define HYBRIDCTL_VERBS_H

#include "options.h"

int run_create(const struct command *command);
int run_pool_create(const struct command *command);
int run_pool_remove(const struct command *command);
int run_activate(const struct command *command);
int run_wait(const struct command *command);
int run_deactivate(const struct command *command);
int run_remove(const struct command *command);
int run_rename(const struct command *command);
int run_attach(const struct command *command);
int run_detach(const struct command *command);
int run_resize(const struct command *command);
int run_set(const struct command *command);
int run_drain(const struct command *command);
int run_remap(const struct command *command);
int run_scrub(const struct command *command);
int run_dump(const struct command *command);
int run_check(const struct command *command);
int run_rescue(const struct command *command);
int run_partitions(const struct command *command);
int run_probe(const struct command *command);
int run_tab(const struct command *command);
int run_hold(const struct command *command);
int run_follow(const struct command *command);
int run_event(const struct command *command);

#endif
