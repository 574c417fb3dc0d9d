/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A table of any of the three targets: the devices that it has open, and its settings.  All of this
 * sleeps.  An error has its cause in ti->error, and the table must be closed all the same.
 */
#ifndef HY_DM_TABLE_H
#define HY_DM_TABLE_H

#include "dm/instance.h"

struct hy_table {
	struct hy_blueprint blueprint;	/* holds a reference to its pool */
	struct dm_dev *devs[HY_NR_DEVICE_KINDS];
	struct dm_dev *pool_dev;
	struct hy_instance *instance;

	struct mutex lock;		/* guards the rest */
	struct hy_settings settings;
	bool live;			/* once resumed, its settings are the instance's */
};

/* @table is zeroed.  Parses the arguments, and opens the devices that they name. */
int hy_table_open(struct dm_target *ti, struct hy_table *table, enum hy_table_kind kind,
		  unsigned int argc, char **argv);

/* Completes the table, once a pooled volume's blueprint has its pool. */
int hy_table_complete(struct dm_target *ti, struct hy_table *table);

void hy_table_close(struct dm_target *ti, struct hy_table *table);

/* Prints the arguments that hy_table_open() takes. */
void hy_table_print(struct hy_table *table, char *result, unsigned int maxlen);

#endif
