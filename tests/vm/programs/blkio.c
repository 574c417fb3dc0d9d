// SPDX-License-Identifier: GPL-2.0
/*
 * blkio DEVICE COMMAND...: direct I/O with stamped sectors. The commands run
 * in order; see the table at the end. A LENGTH of "all" reaches the device's end.
 * Exits with 1 for an I/O error, 2 for wrong data and 3 for bad usage.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/uio.h>
#include <unistd.h>

#include "stamp.h"

#define LARGEST_REQUEST (16 * MIB)

struct range {
	uint64_t offset, length;
};

static int device;
static uint64_t device_size, request_size = MIB, stride, random_state = 1;
static unsigned int sector_size;
static bool shuffled;
static char *data;

static struct range parse_range(char **word)
{
	uint64_t offset = parse_size(word[0]);

	return (struct range){ offset, strcmp(word[1], "all") ? parse_size(word[1]) :
							       device_size - offset };
}

/* Calls @act for each request that "size", "stride" and "order" make of a range. */
static void each_request(struct range whole, void (*act)(struct range, uint64_t), uint64_t value)
{
	uint64_t step = stride ? stride : request_size, count, done = 0;

	if (!request_size) {
		while (done < whole.length) {
			uint64_t most = 1 << next_random(&random_state) % 10;
			uint64_t length = (1 + next_random(&random_state) % most) * sector_size;

			length = MIN(length, whole.length - done);
			act((struct range){ whole.offset + done, length }, value);
			done += length;
		}
		return;
	}
	count = (whole.length + step - 1) / step;
	for (uint64_t i = 0; i < count; i++) {
		/* A prime larger than any count visits every request once. */
		done = (shuffled ? i * 2654435761 % count : i) * step;
		act((struct range){ whole.offset + done, MIN(request_size, whole.length - done) },
		    value);
	}
}

static void write_request(struct range at, uint64_t version)
{
	stamp(data, at.offset, at.length, version);
	write_at(device, data, at.length, at.offset);
}

static void fua_request(struct range at, uint64_t version)
{
	struct iovec vector = { data, at.length };

	stamp(data, at.offset, at.length, version);
	if (pwritev2(device, &vector, 1, at.offset, RWF_DSYNC) != (ssize_t)at.length)
		err(1, "FUA write at %" PRIu64, at.offset);
}

static void expect(struct range at, uint64_t stamped_offset, uint64_t version)
{
	for (uint64_t done = 0; done < at.length; done += SECTOR) {
		uint64_t found = stamp_version(data + done, stamped_offset + done);

		if (found != version)
			errx(2, "wrong data at %" PRIu64 ": v%" PRIu64 ", not v%" PRIu64,
			     at.offset + done, found, version);
	}
}

static void verify_request(struct range at, uint64_t version)
{
	read_at(device, data, at.length, at.offset);
	expect(at, at.offset, version);
}

static uint64_t unreadable;

static void salvage_request(struct range at, uint64_t version)
{
	if (pread(device, data, at.length, at.offset) == (ssize_t)at.length)
		expect(at, at.offset, version);
	else
		unreadable++;
}

static uint64_t source_distance;

static void copy_request(struct range at, uint64_t version)
{
	read_at(device, data, at.length, at.offset);
	expect(at, at.offset + source_distance, version);
}

static void duplicate_request(struct range at, uint64_t version)
{
	stamp(data, at.offset + source_distance, at.length, version);
	write_at(device, data, at.length, at.offset);
}

static void read_request(struct range at, uint64_t unused)
{
	(void)unused;
	read_at(device, data, at.length, at.offset);
}

static void flip_request(struct range at, uint64_t unused)
{
	read_request(at, unused);
	for (uint64_t done = 0; done < at.length; done += BLOCK)
		data[done + next_random(&random_state) % BLOCK] ^= 4;
	write_at(device, data, at.length, at.offset);
}

/* Damages the copies of stamped blocks on a member, and leaves its metadata alone. */
static void rot_request(struct range at, uint64_t version)
{
	char expected[SECTOR] __attribute__((aligned(8)));

	read_request(at, 0);
	for (char *block = data; block < data + at.length; block += BLOCK) {
		stamp(expected, *(uint64_t *)block, SECTOR, version);
		if (!memcmp(block, expected, SECTOR))
			block[next_random(&random_state) % BLOCK] ^= 4;
	}
	write_at(device, data, at.length, at.offset);
}

static void range_ioctl(char **word, unsigned long request, const char *name)
{
	struct range at = parse_range(word);

	if (ioctl(device, request, &at))
		err(1, "%s at %" PRIu64, name, at.offset);
}

static void do_discard(char **word)
{
	range_ioctl(word, BLKDISCARD, "discard");
}

static void do_zero(char **word)
{
	range_ioctl(word, BLKZEROOUT, "write-zeroes");
}

static void do_flush(char **word)
{
	(void)word;
	flush_device(device);
}

static void do_size(char **word)
{
	request_size = strcmp(word[0], "mixed") ? parse_size(word[0]) : 0;
	if (request_size > LARGEST_REQUEST)
		errx(3, "requests have at most %d bytes", LARGEST_REQUEST);
}

static void do_stride(char **word)
{
	stride = parse_size(word[0]);
}

static void do_order(char **word)
{
	shuffled = !strcmp(word[0], "random");
}

static void do_seed(char **word)
{
	random_state = parse_size(word[0]);
}

static void do_from(char **word)
{
	source_distance = parse_size(word[0]) - parse_size(word[1]);
}

static void do_unreadable(char **word)
{
	(void)word;
	printf("%" PRIu64 "\n", unreadable);
}

static void copy_all(int from, int to)
{
	for (uint64_t done = 0; done < device_size; done += MIB) {
		read_at(from, data, MIN(MIB, device_size - done), done);
		write_at(to, data, MIN(MIB, device_size - done), done);
	}
}

static int open_image(const char *path, int flags)
{
	int image = open(path, flags, 0600);

	if (image < 0)
		err(3, "%s", path);
	return image;
}

static void do_save(char **word)
{
	copy_all(device, open_image(word[0], O_WRONLY | O_CREAT));
}

static void do_restore(char **word)
{
	copy_all(open_image(word[0], O_RDONLY), device);
}

/* Random overlapping requests of every kind, checked against a plain array. */
static void do_churn(char **word)
{
	enum { UNKNOWN = UINT32_MAX };
	struct range whole = parse_range(word);
	uint64_t sectors = whole.length / sector_size, count = parse_size(word[2]);
	uint32_t *model = alloc_aligned(sectors * sizeof(*model));

	memset(model, 0xff, sectors * sizeof(*model));
	for (uint32_t version = 1; version <= count; version++) {
		uint64_t first = next_random(&random_state) % sectors;
		uint64_t most = 1 << next_random(&random_state) % 9;
		uint64_t length = 1 + next_random(&random_state) % MIN(most, sectors - first);
		struct range at = { whole.offset + first * sector_size, length * sector_size };
		unsigned int dice = next_random(&random_state) % 100;
		uint32_t now = version % 2 ? version | COMPRESSIBLE : version;

		if (dice < 45) {
			read_request(at, 0);
			for (uint64_t done = 0; done < at.length; done += SECTOR) {
				uint32_t wanted = model[first + done / sector_size];

				if (wanted != UNKNOWN &&
				    stamp_version(data + done, at.offset + done) != wanted)
					errx(2, "step %u: byte %" PRIu64 " is not v%u", version,
					     at.offset + done, wanted);
			}
			continue;
		} else if (dice < 49) {
			flush_device(device);
			continue;
		} else if (dice < 52) {
			now = 0;
			if (ioctl(device, BLKZEROOUT, &at))
				err(1, "write-zeroes");
		} else if (dice < 55) {
			now = UNKNOWN;
			if (ioctl(device, BLKDISCARD, &at) && errno != EOPNOTSUPP)
				err(1, "discard");
		} else if (dice < 58) {
			fua_request(at, now);
		} else {
			write_request(at, now);
		}
		while (length--)
			model[first + length] = now;
	}
	free(model);
}

static struct range contested;
static atomic_ulong finished_version;
static atomic_bool race_over;

static void *race_reader(void *unused)
{
	char *seen = alloc_aligned(contested.length);
	bool last;

	do {
		uint64_t oldest;

		last = race_over;
		oldest = finished_version;
		read_at(device, seen, contested.length, contested.offset);
		for (uint64_t done = 0; done < contested.length; done += SECTOR)
			if (stamp_version(seen + done, contested.offset + done) < oldest)
				errx(2, "byte %" PRIu64 " is older than the finished v%" PRIu64,
				     contested.offset + done, oldest);
	} while (!last);
	return unused;
}

/* Writes versions 1 to COUNT over one range while two threads read it. */
static void do_race(char **word)
{
	pthread_t readers[2];

	contested = parse_range(word);
	for (int i = 0; i < 2; i++)
		if (pthread_create(&readers[i], NULL, race_reader, NULL))
			errx(3, "cannot start a thread");
	for (uint64_t version = 1; version <= parse_size(word[2]); version++) {
		write_request(contested, version);
		finished_version = version;
		if (version % 3 == 0)
			flush_device(device);
		usleep(next_random(&random_state) % 40000);
	}
	race_over = true;
	for (int i = 0; i < 2; i++)
		pthread_join(readers[i], NULL);
}

static const struct command {
	const char *name;
	int words;
	void (*run)(char **word);
	void (*request)(struct range at, uint64_t version);
} commands[] = {
	{ "size", 1, do_size, NULL },		/* BYTES|mixed: of a request; at first 1M */
	{ "stride", 1, do_stride, NULL },	/* BYTES from one request to the next */
	{ "order", 1, do_order, NULL },		/* random|ascending */
	{ "seed", 1, do_seed, NULL },
	{ "write", 3, NULL, write_request },	/* OFFSET LENGTH VERSION */
	{ "fua", 3, NULL, fua_request },
	{ "verify", 3, NULL, verify_request },
	{ "salvage", 3, NULL, salvage_request },	/* verify, but count I/O errors */
	{ "unreadable", 0, do_unreadable, NULL },	/* print that count */
	{ "from", 2, do_from, NULL },		/* SOURCE DESTINATION, for the next two */
	{ "verify-copy", 3, NULL, copy_request },
	{ "write-copy", 3, NULL, duplicate_request },
	{ "rot", 3, NULL, rot_request },
	{ "read", 2, NULL, read_request },	/* OFFSET LENGTH */
	{ "flip", 2, NULL, flip_request },	/* one bit in each block */
	{ "discard", 2, do_discard, NULL },
	{ "zero", 2, do_zero, NULL },
	{ "flush", 0, do_flush, NULL },
	{ "save", 1, do_save, NULL },		/* FILE */
	{ "restore", 1, do_restore, NULL },
	{ "churn", 3, do_churn, NULL },		/* OFFSET LENGTH COUNT */
	{ "race", 3, do_race, NULL },
	{ }
};

int main(int argc, char **argv)
{
	if (argc < 3)
		errx(3, "usage: blkio DEVICE COMMAND...");
	device = open(argv[1], O_RDWR | O_DIRECT);
	if (device < 0 || ioctl(device, BLKGETSIZE64, &device_size) ||
	    ioctl(device, BLKSSZGET, &sector_size))
		err(3, "%s", argv[1]);
	data = alloc_aligned(LARGEST_REQUEST);

	for (int next = 2; next < argc;) {
		const struct command *command = commands;
		char **word = &argv[next + 1];

		while (command->name && strcmp(command->name, argv[next]))
			command++;
		if (!command->name || next + command->words >= argc)
			errx(3, "'%s' is no command, or lacks an argument", argv[next]);
		if (command->run)
			command->run(word);
		else
			each_request(parse_range(word), command->request,
				     command->words == 3 ? parse_size(word[2]) : 0);
		next += 1 + command->words;
	}
	return 0;
}
