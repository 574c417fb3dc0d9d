/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The partitions of a running volume.  The kernel makes none on a device-mapper device, so each is
 * a linear mapping.  They have the names and UUIDs that kpartx and parted give, and are found by
 * those UUIDs, so these programs and we take each other's mappings for our own.
 *
 * The caller has the volume's lock.
 */
#ifndef HY_PARTITIONS_H
#define HY_PARTITIONS_H

#include "common/partition-table.h"
#include "volume.h"

struct hy_mapping {
	struct hy_partition partition;	/* it has no sectors if its making was cut short */
	char name[HY_NAME_SIZE];
	dev_t dev;
};

struct hy_mappings {
	struct hy_mapping mappings[HY_MAX_PARTITIONS];
	unsigned int count;
};

/* Makes the mappings match the table, if the volume is to have any.  One in use can only grow. */
int hy_partitions_follow(const struct hy_volume *volume);

/* The same for a volume that has just started or grown.  A failure only warns. */
void hy_partitions_appear(const struct hy_volume *volume);

/* After a change of the setting "partitions".  A failure only warns. */
void hy_partitions_apply_setting(const struct hy_volume *volume);

/* Fails if a partition is in use, or the volume by anything but its partitions. */
int hy_partitions_check_unused(const struct hy_volume *volume);

/* Removes all the mappings, or none.  If the next step fails, @removed brings them back. */
int hy_partitions_remove(const struct hy_volume *volume, struct hy_mappings *removed);
void hy_partitions_restore(const struct hy_volume *volume, const struct hy_mappings *removed);

/* Names the mappings for a volume that is about to be called @name. */
int hy_partitions_rename(const struct hy_volume *volume, const char *name);

/* hybridctl partitions */
int hy_update_partitions(const char *name);

#endif
