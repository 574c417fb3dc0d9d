/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What can be done with members that are not in use, and with no module.  All of
 * it decodes the media with the module's own code.
 */
#ifndef HY_OFFLINE_H
#define HY_OFFLINE_H

#include "manage.h"

int hy_dump(const char *device, bool entries);

/* One member, or both members of a volume. */
int hy_check(char *const devices[], unsigned int count, bool repair);

/* One name of a volume, or its members. */
int hy_rescue(char *const words[], unsigned int count, const struct hy_request *request);

/* Prints the sectors that the members hold and the origin lacks. */
int hy_list_dirty(const struct hy_assembly *assembly);

#endif
