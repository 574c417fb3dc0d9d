/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a block from a cell of a stopped cache.
 */
#ifndef HY_CELL_H
#define HY_CELL_H

#include "reader.h"

/*
 * @checksum is hy_checksum() of the bytes as they are stored.  Returns 0, -EIO if the cell cannot
 * be read, or -EBADMSG if it holds other data.  Changes @block only on success.
 */
int hy_read_stored_cell(const struct hy_reader *reader, u64 cell, u32 packing, u32 checksum,
			void *block);

/*
 * The same for a cell that the map describes.  A partial one is good only if the caller passes
 * @sectors, which gets the mask of those that the cell holds.
 */
int hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		 void *block, u8 *sectors);

#endif
