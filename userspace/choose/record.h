/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The host's record of what was pinned on a volume.  The pins themselves are on the SSD, and do
 * not depend on it.
 */
#ifndef HY_RECORD_H
#define HY_RECORD_H

#include "manage/volume.h"
#include "picks.h"

/* Keeps other commands from the volume's pins.  Returns as hy_try_locking_volume() does. */
int hy_record_lock(const struct hy_volume *volume, bool wait);

bool hy_record_exists(const struct hy_volume *volume);

/* A record that does not exist is empty, and so is @record after a failure. */
int hy_record_load(const struct hy_volume *volume, struct hy_picks *record);
int hy_record_save(const struct hy_volume *volume, const struct hy_picks *record);

#endif
