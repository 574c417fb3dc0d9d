/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Giving a volume or a pool its table, and taking it away.  Whatever it then runs without is
 * recorded on the host first.
 */
#ifndef HY_RUNNING_H
#define HY_RUNNING_H

#include "volume.h"

/* Records on the host the members, or the seat, that the volume has gone on without. */
int hy_volume_record_dropped(const struct hy_volume *volume);

/* If the buffer's device has failed, waits until the module has saved its data, or cannot. */
int hy_volume_await_evacuation(struct hy_volume *volume);

/* Creates the dm device.  The entry's settings fill in what @table does not say. */
int hy_volume_start(struct hy_volume *volume, struct hy_table table, bool read_only);

/*
 * Makes @table live, without the members that have failed or left.  @consent is a one-time
 * key to switch on: HY_KEY_FORMAT, HY_KEY_ACCEPT_LOSS, or HY_NO_CONSENT for none.
 */
#define HY_NO_CONSENT HY_NR_KEYS
int hy_volume_reload(struct hy_volume *volume, struct hy_table table, enum hy_key consent);

/*
 * The steps of those two, for a caller that changes several devices in one standstill.  Only the
 * preparation uses files.  None of them refreshes @volume.
 */
int hy_volume_create(struct hy_volume *volume, struct hy_table table, bool read_only);
int hy_volume_prepare_table(struct hy_volume *volume, struct hy_table *table, enum hy_key consent);
int hy_volume_swap_table(const struct hy_volume *volume, const struct hy_table *table);

/* Hides the origin of a running volume again: it may have been given to LVM since its start. */
void hy_volume_hide_origin(const struct hy_volume *volume);

/* Its partitions go with it. */
int hy_volume_stop(struct hy_volume *volume);

#endif
