/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Requests to the volume, each checked against the model.  All wait for their
 * end, return whether they succeeded, and fail the test on an error unless
 * machine->errors_allowed.  Places are in sectors.
 */
#ifndef SIM_CLIENT_H
#define SIM_CLIENT_H

#include "machine.h"

#define BLOCK(number) ((number) * BLOCK_SECTORS)

enum content {
	NOISE,
	TEXT,			/* compresses well */
	HALF_NOISE,		/* compresses a little better than 2 to 1 */
	MIXED,			/* each block in its own measure, or not at all */
	RECURRING,		/* one of two blocks, so a cell often gets what it held before */
	SELF_CHECKED,		/* ends in its own CRC, as metadata may: all have one checksum */
	EARLIER,		/* what these sectors held at some time */
	FEW_BYTES_CHANGED,
	SOME_PIECES_CHANGED,
	COPY_OF_LAST_WRITE,
	UNCHANGED,
	ZEROES,
	NR_CONTENTS,
};

const u8 *client_content(struct machine *machine, enum content content, u32 sector, u32 count);

bool client_read(struct machine *machine, u32 sector, u32 count, blk_opf_t flags);
bool client_write(struct machine *machine, u32 sector, u32 count, const u8 *data, blk_opf_t flags);
bool client_clear(struct machine *machine, u32 sector, u32 count, blk_opf_t operation);
bool client_flush(struct machine *machine);

/* Unchecked.  @data is aligned to a page, and keeps what the read left there even if it failed. */
bool client_read_into(struct machine *machine, u32 sector, u32 count, u8 *data);

/* The pages change in flight.  Whatever lands, the volume must not take it for damage. */
void client_write_unstable(struct machine *machine, u32 sector, u32 count);

/* Two writes of the same sectors at once.  Whichever wins each sector must go on winning. */
void client_write_twice(struct machine *machine, u32 sector, u32 count);

/* Returns the target's error.  With one, the volume must be unchanged unless it is -EIO. */
int client_remap(struct machine *machine, const struct dm_hybrid_range *ranges, u32 nr, bool move);

/* Shorthands, in blocks: one request for them all, the same with noise, and one for each. */
bool write_content(struct machine *machine, u32 block, u32 count, enum content content);
bool write_blocks(struct machine *machine, u32 block, u32 count);
void write_each(struct machine *machine, u32 block, u32 count, u32 stride);
void read_each(struct machine *machine, u32 block, u32 count);

/* Writes and flushes the whole volume, a few blocks at a time. */
void client_rewrite_all(struct machine *machine);

/* Reads the whole volume.  Returns how many blocks gave an error. */
u32 client_verify(struct machine *machine);

/* Reads the blocks in @wanted, or all, at once and unchecked.  Other sectors are NULL. */
const u8 **client_survey(struct machine *machine, const bool *wanted);

#endif
