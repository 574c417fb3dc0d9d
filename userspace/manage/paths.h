/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where the host's files are.  HYBRIDTAB and HYBRID_RUN_DIR in the environment override it.
 */
#ifndef HY_PATHS_H
#define HY_PATHS_H

#include <stdbool.h>

const char *hy_tab_path(void);

/* False if the environment names another file than the one that udev reads. */
bool hy_tab_is_the_systems(void);

/* For locks, and for records that wait until /etc can be written. */
const char *hy_run_directory(void);

#endif
