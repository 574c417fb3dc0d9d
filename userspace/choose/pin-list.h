/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The pins that a running volume has, and hybridctl pin --list.
 */
#ifndef HY_PIN_LIST_H
#define HY_PIN_LIST_H

#include "common/sector-set.h"
#include "manage/volume.h"

/* @pins is empty before, and tidy after. */
int hy_pins_get(const struct hy_volume *volume, struct hy_sectors *pins);

/* The cache allots space, and so pins, in whole lines. */
void hy_round_to_lines(const struct hy_volume *volume, struct hy_sectors *sectors);

/* The most that the volume may have pinned. */
static inline u64 hy_pin_cap_bytes(const struct hy_volume *volume)
{
	return hy_status_number(volume->status, "pin_max_blocks") << HY_BLOCK_SHIFT;
}

int hy_pins_list(const char *name);

#endif
