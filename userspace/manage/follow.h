/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HY_FOLLOW_H
#define HY_FOLLOW_H

int hy_follow(const char *name);

#endif
