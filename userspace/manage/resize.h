/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl resize: growing a volume to its origin, and a cache to its device.
 */
#ifndef HY_RESIZE_H
#define HY_RESIZE_H

int hy_resize(const char *name);

#endif
