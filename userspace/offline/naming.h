/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How the offline tools name a volume of a pool.
 */
#ifndef HY_NAMING_H
#define HY_NAMING_H

#include "common/seats.h"

struct hy_title {
	char text[HY_ORIGIN_ID_SIZE + 32];
};

/* An origin's identity from a member is untrusted, so this replaces control characters. */
struct hy_title hy_printable_id(const char *identity);

/* "volume 3 (WWID=...)", or with its UUID if the origin has no identity. */
struct hy_title hy_seat_title(const struct hy_seats *seats, unsigned int id);

#endif
