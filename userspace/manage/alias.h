/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Renaming a device that is in use.  systemd knows a mounted device by the path that it had, and
 * unmounts it when that path goes.  So 94-hybrid-start.rules keeps the path as an alias, for
 * systemd alone, for as long as the device exists.
 */
#ifndef HY_ALIAS_H
#define HY_ALIAS_H

int hy_rename_with_alias(const char *name, const char *new);

#endif
