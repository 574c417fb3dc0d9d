/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Messages.  They arrive at any time, also beside each other, so none of them waits for a resume.
 * Device-mapper sends a message again if its reply does not fit.  Only list_lost and list_volumes
 * reply, and they change nothing.
 */
#ifndef HY_DM_MESSAGE_H
#define HY_DM_MESSAGE_H

#include <linux/device-mapper.h>

int hy_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
	       unsigned int maxlen);

#endif
