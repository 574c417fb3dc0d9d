// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "stamp.h"

#define WORDS (SECTOR / sizeof(uint64_t))

/* splitmix64, by Steele, Lea and Flood: "Fast Splittable Pseudorandom Number Generators" */
uint64_t next_random(uint64_t *state)
{
	uint64_t value = *state += 0x9e3779b97f4a7c15;

	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
	value = (value ^ value >> 27) * 0x94d049bb133111eb;
	return value ^ value >> 31;
}

static void stamp_sector(uint64_t *word, uint64_t offset, uint64_t version)
{
	uint64_t value = offset ^ version << 40;
	size_t filled = version & COMPRESSIBLE ? WORDS / 2 : WORDS;

	if (!version) {
		memset(word, 0, SECTOR);
		return;
	}
	word[0] = offset;
	word[1] = version;
	value = next_random(&value);
	for (size_t i = 2; i < WORDS; i++) {
		word[i] = i < filled ? value : 0;
		value = value * 6364136223846793005 + 1;
	}
}

void stamp(void *data, uint64_t offset, size_t length, uint64_t version)
{
	for (size_t done = 0; done < length; done += SECTOR)
		stamp_sector(data + done, offset + done, version);
}

uint64_t stamp_version(const void *data, uint64_t offset)
{
	const uint64_t *word = data;
	uint64_t expected[WORDS];

	stamp_sector(expected, offset, word[1]);
	for (size_t i = 0; i < WORDS; i++)
		if (word[i] != expected[i])
			errx(2, "wrong data at %" PRIu64 "+%zu: stamped %" PRIu64 " v%" PRIu64,
			     offset, i * sizeof(*word), word[0], word[1]);
	return word[1];
}

uint64_t parse_size(const char *text)
{
	static const char units[] = "KMGT";
	char *end;
	uint64_t value = strtoull(text, &end, 10);
	const char *unit = strchr(units, *end);

	if (end == text || !unit || (*end && end[1]))
		errx(3, "'%s' is not a number", text);
	return *end ? value << 10 * (unit - units + 1) : value;
}

void *alloc_aligned(size_t length)
{
	void *data;

	if (posix_memalign(&data, BLOCK, length))
		errx(3, "out of memory");
	return data;
}

void read_at(int fd, void *data, size_t length, uint64_t offset)
{
	if (pread(fd, data, length, offset) != (ssize_t)length)
		err(1, "read of %zu bytes at %" PRIu64, length, offset);
}

void write_at(int fd, const void *data, size_t length, uint64_t offset)
{
	if (pwrite(fd, data, length, offset) != (ssize_t)length)
		err(1, "write of %zu bytes at %" PRIu64, length, offset);
}

void flush_device(int fd)
{
	if (fdatasync(fd))
		err(1, "flush");
}
