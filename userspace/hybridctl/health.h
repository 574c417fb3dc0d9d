/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is wrong with a volume or a pool, and what to do about it.
 */
#ifndef HYBRIDCTL_HEALTH_H
#define HYBRIDCTL_HEALTH_H

#include "manage/volume.h"
#include "json.h"

#define HEALTH_SIZE 2048

/* One line on the state of an active volume or pool. */
void describe_health(const struct hy_volume *volume, char *text, size_t size);

/* Prints that line, after the name. */
void print_health(const struct hy_volume *volume);

/* If the figures are from the snapshot, says how old it is: in @json, unless that is NULL. */
void print_source(struct json *json);

/* 0, -HY_EDEGRADED or -HY_EFAILED, with no message. */
int judge_health(const struct hy_volume *volume);

#endif
