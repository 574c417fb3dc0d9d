/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gathers the figures for advice.h from the status, the tables and sysfs, and prints the advice.
 * It reads no device, so a disk can stay asleep.
 */
#ifndef HYBRIDCTL_EVIDENCE_H
#define HYBRIDCTL_EVIDENCE_H

#include "json.h"
#include "reading.h"

/*
 * On @volumes, and on the cache of @owner: a lone volume, or their pool.  It goes into @json, as
 * "advice", unless that is NULL.  Prints nothing if there is no advice.
 */
void print_advice(const struct hy_volume *owner, const struct volumes *volumes, struct json *json);

#endif
