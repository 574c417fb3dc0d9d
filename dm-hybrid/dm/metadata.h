/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Recognising metadata that its file system has not marked with REQ_META.
 */
#ifndef HY_DM_METADATA_H
#define HY_DM_METADATA_H

#include <linux/bio.h>

/* Is this bio, which has just been submitted, a read of such metadata?  Does not sleep. */
bool hy_is_unmarked_metadata(struct bio *bio);

#endif
