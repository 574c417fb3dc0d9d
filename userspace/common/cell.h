/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a block from a cell of a stopped cache.
 */
#ifndef HY_CELL_H
#define HY_CELL_H

#include "reader.h"

/*
 * Both return 0, -EIO if the cell cannot be read, or -EBADMSG if it does not hold the data that
 * the entry describes.  They change @block only on success.
 */
int hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		 void *block);

/* For a version in the log that has HY_ENTRY_PLACED. */
int hy_read_placed_frame(const struct hy_reader *reader, const struct hy_entry *version,
			 void *block);

#endif
