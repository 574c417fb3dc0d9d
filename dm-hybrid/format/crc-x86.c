// SPDX-License-Identifier: GPL-2.0
/*
 * Every cache hit and every buffered write checksums a block.  crc32c() goes through the crypto
 * API, and is fast only if it can use PCLMULQDQ and take over the FPU.  This version needs
 * neither.  It splits a block into four strands, and since their length is fixed, a table lookup
 * can combine their CRCs.
 */
#include <linux/cache.h>
#include <linux/cpufeature.h>
#include <linux/mm.h>

#include "crc.h"

/* The crc32 instruction takes three cycles, so independent strands keep its pipeline full. */
#define STRAND_BYTES	1024
#define STRIPE_BYTES	(4 * STRAND_BYTES)
#define STEP_WORDS	16

/* What each byte of a CRC becomes after a strand of zeroes. */
static u32 shifted[sizeof(u32)][256] __read_mostly;

void hy_crc_init(void)
{
	const void *zeroes = page_address(ZERO_PAGE(0));
	u32 shift, byte;

	for (shift = 0; shift < ARRAY_SIZE(shifted); shift++)
		for (byte = 0; byte < ARRAY_SIZE(shifted[0]); byte++)
			shifted[shift][byte] = crc32c(byte << 8 * shift, zeroes, STRAND_BYTES);
}

static u32 join(u32 crc, u32 next_strand)
{
	return shifted[0][crc & 0xff] ^ shifted[1][crc >> 8 & 0xff] ^ shifted[2][crc >> 16 & 0xff] ^
	       shifted[3][crc >> 24] ^ next_strand;
}

static u32 add_stripe(u32 crc, const void *data)
{
	const void *end = data + STRAND_BYTES;
	u64 a = crc, b = 0, c = 0, d = 0;

	for (; data < end; data += STEP_WORDS * sizeof(u64))
		asm(".set .Lword, 0\n\t"
		    ".rept %c[words]\n\t"
		    "crc32q .Lword(%[data]), %[a]\n\t"
		    "crc32q .Lword + %c[strand](%[data]), %[b]\n\t"
		    "crc32q .Lword + 2 * %c[strand](%[data]), %[c]\n\t"
		    "crc32q .Lword + 3 * %c[strand](%[data]), %[d]\n\t"
		    ".set .Lword, .Lword + 8\n\t"
		    ".endr"
		    : [a] "+&r" (a), [b] "+&r" (b), [c] "+&r" (c), [d] "+&r" (d)
		    : [data] "r" (data), [strand] "i" (STRAND_BYTES), [words] "i" (STEP_WORDS)
		    : "memory");
	return join(join(join(a, b), c), d);
}

u32 hy_crc(u32 initial, const void *data, size_t bytes)
{
	u64 crc = initial;

	if (!cpu_feature_enabled(X86_FEATURE_XMM4_2))
		return crc32c(initial, data, bytes);

	for (; bytes >= STRIPE_BYTES; bytes -= STRIPE_BYTES, data += STRIPE_BYTES)
		crc = add_stripe(crc, data);
	for (; bytes >= sizeof(u64); bytes -= sizeof(u64), data += sizeof(u64))
		asm("crc32q (%1), %0" : "+r" (crc) : "r" (data) : "memory");
	for (; bytes; bytes--, data++)
		asm("crc32b (%1), %k0" : "+r" (crc) : "r" (data) : "memory");
	return crc;
}
