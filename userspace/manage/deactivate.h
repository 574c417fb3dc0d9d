/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl deactivate and hybridctl hold.
 */
#ifndef HY_DEACTIVATE_H
#define HY_DEACTIVATE_H

/* Stops a volume, or a pool with all its volumes, or with no @name everything. */
int hy_deactivate(const char *name);

int hy_hold_origin(const char *name);

#endif
