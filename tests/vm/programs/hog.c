// SPDX-License-Identifier: GPL-2.0
/*
 * hog SIZE: fills that much memory with stamps and checks them, through swap.
 */
#include <err.h>

#include "stamp.h"

int main(int argc, char **argv)
{
	uint64_t size;
	char **pieces;

	if (argc != 2)
		errx(3, "usage: hog SIZE");
	size = parse_size(argv[1]);
	/* In pieces, since the kernel refuses one allocation larger than it could serve. */
	pieces = alloc_aligned(size / MIB * sizeof(*pieces));
	for (uint64_t n = 0; n < size / MIB; n++) {
		pieces[n] = alloc_aligned(MIB);
		stamp(pieces[n], n * MIB, MIB, 1);
	}
	for (uint64_t at = 0; at < size; at += SECTOR)
		if (stamp_version(pieces[at / MIB] + at % MIB, at) != 1)
			errx(2, "a page came back as zeroes");
	return 0;
}
