/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a discard leaves.  A trimmed sector may read as zeroes, as its old data, as another
 * place's data or as noise, and need not read the same twice, not even after a power cut.
 */
#ifndef SIM_TRIMMED_H
#define SIM_TRIMMED_H

#include "image.h"

/*
 * What to put in @bytes of one block of @image, or NULL to leave them.  Any unsteady sector may
 * read as noise.  Only a @deceitful one sometimes reads as something that makes sense.
 */
const u8 *trimmed_content(const struct image *image, u64 offset, u32 bytes, bool deceitful);

/* The same, but always unsteady and deceitful, with @old as the data that it remembers. */
const u8 *trimmed_unsteady(const u8 *old, u32 bytes);

/* Replaces the unsteady sectors in @data, which is from @offset.  @mood is random for each read. */
void trimmed_read(const struct image *image, u64 offset, u8 *data, u32 bytes, u64 mood);

/* A test may decide what all deceitful sectors read as.  The runner resets it for each round. */
enum trimmed_face { TRIMMED_ANYTHING, TRIMMED_OLD, TRIMMED_ZEROES, TRIMMED_OTHER, TRIMMED_NOISE };

extern enum trimmed_face trimmed_face;

#endif
