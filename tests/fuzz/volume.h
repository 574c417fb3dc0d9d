/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the fuzzers of the module share.  Whatever the input, the module must not
 * crash, hang, leak, take more memory than there is, or write outside the volume.
 */
#ifndef FUZZ_VOLUME_H
#define FUZZ_VOLUME_H

#include "../sim/inspect.h"
#include "../sim/sample.h"
#include "../sim/test.h"

/* Each fuzzer has these.  The first runs once, and the second for each input. */
void fuzz_prepare(void);
void fuzz_one(const u8 *data, size_t bytes);

/*
 * A machine that has lost its power with something of every kind on its members.  It has a lone
 * volume or a pool, depending on whether lone.c or pool.c is linked.
 */
struct machine *crashed_machine(enum config config);

/* The same with segments, which the first has not. */
struct machine *crashed_with_segments(enum config config, bool compress);

/* Powers on a copy of that, with no expectation of what it holds. */
struct machine *copy_machine(const struct machine *crashed);

/* Reads, writes, drains and stops a running volume. */
void exercise(struct machine *machine);

/* The same for one that may refuse to start, with and without accept_loss. */
void start_and_exercise(struct machine *machine);

/* Overwrites a block that a member keeps twice.  If @spared is 1 or 2, that copy is left alone. */
void poke_copies(struct device *device, u64 first, u64 second, const void *block,
		 unsigned int spared);

/* The input as text, which ends at its first NUL. */
char *input_text(const u8 *data, size_t bytes);

/* Some structure on a member, in a copy that the input may change. */
struct object {
	void *data;
	size_t bytes;
};

/* Takes the input as a list of changes to fields of @objects. */
void apply_changes(const struct object *objects, unsigned int nr, const u8 *data, size_t bytes);

/* The same for the marks and the sums of volume @id, which keep good checksums. */
void change_bay(struct machine *machine, unsigned int id, const u8 *data, size_t bytes);

#endif
