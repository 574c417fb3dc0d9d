/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The roster says how to recognise the origin of each volume of a pool.  It changes only when a
 * volume starts or stops, and is written before the superblock that relies on it.
 */
#ifndef HY_FORMAT_ROSTER_H
#define HY_FORMAT_ROSTER_H

#include <linux/minmax.h>

#include "super.h"

/* struct hy_disk_origin, in the CPU's byte order.  All zeroes if it is not known. */
struct hy_origin_record {
	u64 sectors;
	u32 sector_size;
	struct hy_imprint imprint;	/* valid with HY_VOLUME_FINGERPRINT */
	char id[HY_ORIGIN_ID_SIZE];
};

/* A lone volume keeps its record in the superblock. */
void hy_origin_record_get(const struct hy_super *super, struct hy_origin_record *record);
void hy_origin_record_put(struct hy_super *super, const struct hy_origin_record *record);

/* How many volumes page @number describes.  The first is @number * HY_PAGE_ORIGINS. */
static inline unsigned int hy_roster_page_origins(unsigned int number)
{
	return min_t(u32, HY_MAX_VOLUMES - number * HY_PAGE_ORIGINS, HY_PAGE_ORIGINS);
}

/* These take the @records of all volumes.  A record whose seat is free means nothing. */

void hy_roster_encode(const struct hy_super *super, unsigned int number, u64 writes,
		      const struct hy_origin_record *records, struct hy_disk_roster_page *page);

/*
 * Returns the count of writes of a copy of page @number, or 0 if it is damaged or older than
 * @super says.  Of two copies, the one with more counts.
 */
u64 hy_roster_check(const struct hy_super *super, unsigned int number,
		    const struct hy_disk_roster_page *page);

/* For a copy that has passed that check.  @seats are those of hy_trust_seat(). */
void hy_roster_decode(const struct hy_seat *seats, unsigned int number,
		      const struct hy_disk_roster_page *page, struct hy_origin_record *records);

#endif
