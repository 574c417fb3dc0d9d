// SPDX-License-Identifier: GPL-2.0
/*
 * epochs write|atomic|durable DEVICE LENGTH JOURNAL
 *
 * "write" issues numbered epochs of random writes for ever, each closed by a
 * flush, and notes every acknowledged epoch in JOURNAL, which lives on the
 * host. Epoch N's writes depend on N alone, so a checker can replay them.
 *
 * After a power cut, "atomic" demands that the first LENGTH bytes be exactly as
 * at the last acknowledged flush or the one after it. "durable" lets each sector
 * be from either. Both make the journal and the device agree again.
 */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "stamp.h"

#define WRITES_PER_EPOCH 48
#define LONGEST_WRITE (4 * BLOCK)

static int device, journal;
static uint64_t length;
static char *data;

/* With @model, only notes the epoch's number for each sector that it writes. */
static void play_epoch(uint64_t epoch, uint32_t *model)
{
	uint64_t state = epoch;

	for (int i = 0; i < WRITES_PER_EPOCH; i++) {
		/* Half of the writes go to a hot spot, and a quarter are not whole blocks. */
		uint64_t span = i % 2 ? length : length / 32;
		uint64_t unit = i % 4 ? BLOCK : SECTOR;
		uint64_t size = (1 + next_random(&state) % (LONGEST_WRITE / unit)) * unit;
		uint64_t offset = next_random(&state) % ((span - size) / unit) * unit;

		if (model) {
			for (uint64_t done = 0; done < size; done += SECTOR)
				model[(offset + done) / SECTOR] = epoch;
		} else {
			stamp(data, offset, size, epoch);
			write_at(device, data, size, offset);
		}
	}
}

static void acknowledge(uint64_t epoch)
{
	char text[24];

	write_at(journal, text, sprintf(text, "%-16" PRIu64 "\n", epoch), 0);
}

static void write_epoch(uint64_t epoch)
{
	play_epoch(epoch, NULL);
	flush_device(device);
	acknowledge(epoch);
}

static void check(uint64_t acknowledged, bool atomic)
{
	size_t model_size = length / SECTOR * sizeof(uint32_t);
	uint32_t *before = memset(alloc_aligned(model_size), 0, model_size);
	uint32_t *after = alloc_aligned(model_size);
	uint64_t absent = 0, present = 0;

	for (uint64_t epoch = 1; epoch <= acknowledged; epoch++)
		play_epoch(epoch, before);
	play_epoch(acknowledged + 1, memcpy(after, before, model_size));

	for (uint64_t offset = 0; offset < length; offset += SECTOR) {
		uint64_t sector = offset / SECTOR, found;

		if (offset % MIB == 0)
			read_at(device, data, MIB, offset);
		found = stamp_version(data + offset % MIB, offset);
		if (found != before[sector] && found != after[sector])
			errx(2,
			     "sector %" PRIu64 " is of epoch %" PRIu64 ", not %u; %" PRIu64 " done",
			     sector, found, before[sector], acknowledged);
		absent += found != after[sector];
		present += found != before[sector];
	}
	if (atomic && absent && present)
		errx(2, "epoch %" PRIu64 " is torn: %" PRIu64 " sectors there, %" PRIu64 " not",
		     acknowledged + 1, present, absent);
	write_epoch(acknowledged + 1);
}

int main(int argc, char **argv)
{
	char text[24] = "";
	uint64_t acknowledged;

	if (argc != 5)
		errx(3, "usage: epochs write|atomic|durable DEVICE LENGTH JOURNAL");
	device = open(argv[2], O_RDWR | O_DIRECT);
	if (device < 0)
		err(3, "%s", argv[2]);
	length = parse_size(argv[3]);
	if (!length || length % MIB)
		errx(3, "LENGTH must be whole MiB");
	journal = open(argv[4], O_RDWR | O_CREAT, 0600);
	if (journal < 0 || read(journal, text, sizeof(text) - 1) < 0)
		err(3, "%s", argv[4]);
	acknowledged = strtoull(text, NULL, 10);
	data = alloc_aligned(MIB);

	while (!strcmp(argv[1], "write"))
		write_epoch(++acknowledged);
	check(acknowledged, strcmp(argv[1], "durable"));
	return 0;
}
