// SPDX-License-Identifier: GPL-2.0
/*
 * CRC-32C, eight bytes a step, after Kounavis and Berry, "A Systematic Approach to
 * Building High Performance Software-Based CRC Generators".
 */
#include "crc32c.h"

#define POLYNOMIAL 0x82f63b78U

/* tables[n][byte] is the CRC of that byte followed by n zero bytes. */
static __u32 tables[8][256];

static void fill_tables(void)
{
	unsigned int byte, n, bit;

	for (byte = 0; byte < 256; byte++) {
		__u32 crc = byte;

		for (n = 0; n < 8; n++) {
			for (bit = 0; bit < 8; bit++)
				crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
			tables[n][byte] = crc;
		}
	}
}

__u32 crc32c(__u32 crc, const void *data, size_t bytes)
{
	const __u8 *next = data;

	if (!tables[0][1])
		fill_tables();

	for (; bytes >= 8; bytes -= 8, next += 8) {
		crc = tables[7][next[0] ^ (__u8)crc] ^ tables[6][next[1] ^ (__u8)(crc >> 8)] ^
		      tables[5][next[2] ^ (__u8)(crc >> 16)] ^ tables[4][next[3] ^ crc >> 24] ^
		      tables[3][next[4]] ^ tables[2][next[5]] ^ tables[1][next[6]] ^
		      tables[0][next[7]];
	}
	while (bytes--)
		crc = crc >> 8 ^ tables[0][*next++ ^ (__u8)crc];
	return crc;
}
