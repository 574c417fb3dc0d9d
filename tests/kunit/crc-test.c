// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/random.h>

#include "format/crc.h"

#define MOST_BYTES 8200

static void agrees_with_the_kernel(struct kunit *test)
{
	static const size_t lengths[] = { 0, 1, 7, 8, 60, 512, 4095, 4096, 4097, 8192, MOST_BYTES };
	u8 *data = kunit_kmalloc(test, MOST_BYTES + 8, GFP_KERNEL);
	unsigned int i, offset;

	KUNIT_ASSERT_NOT_NULL(test, data);
	hy_crc_init();
	get_random_bytes(data, MOST_BYTES + 8);
	for (i = 0; i < ARRAY_SIZE(lengths); i++) {
		for (offset = 0; offset < 8; offset++) {
			u32 initial = get_random_u32();

			KUNIT_EXPECT_EQ(test, hy_crc(initial, data + offset, lengths[i]),
					crc32c(initial, data + offset, lengths[i]));
		}
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(agrees_with_the_kernel),
	{}
};

static struct kunit_suite suite = { .name = "hybrid_crc", .test_cases = cases };

kunit_test_suite(suite);
