/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a reboot, a power-off or a hibernation means for the volumes.
 */
#ifndef HY_DM_POWER_H
#define HY_DM_POWER_H

/* These register and unregister our notifiers. */
int hy_power_init(void);
void hy_power_exit(void);

#endif
