// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/string.h>

#include "pool/cache/policy/policy.h"
#include "format/settings.h"

#define LINE_BYTES	512
#define UUID		"0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0"

/* Returns "" if it succeeds. */
static const char *parse(struct kunit *test, struct hy_settings *settings, const char *words)
{
	int argc;
	char **argv = argv_split(GFP_KERNEL, words, &argc);
	const char *error;

	KUNIT_ASSERT_NOT_NULL(test, argv);
	error = hy_settings_parse(settings, argc, argv);
	argv_free(argv);
	return error ?: "";
}

static char *print(struct kunit *test, const struct hy_settings *settings, unsigned int size)
{
	char *line = kunit_kmalloc(test, size, GFP_KERNEL);
	unsigned int length;

	KUNIT_ASSERT_NOT_NULL(test, line);
	length = hy_settings_print(settings, line, size);
	KUNIT_EXPECT_EQ(test, length, strlen(line));
	return line;
}

static void no_words_give_the_defaults(struct kunit *test)
{
	struct hy_settings settings;

	KUNIT_ASSERT_STREQ(test, parse(test, &settings, "0"), "");
	KUNIT_ASSERT_STREQ(test, parse(test, &settings, ""), "");
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_MODE), HY_MODE_WRITETHROUGH);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_LAYOUT), HY_LAYOUT_ASSOCIATIVE);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_LINE_SIZE), 4096);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_WRITE_POLICY), HY_WRITE_UPDATE);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_ADMISSION), HY_ADMIT_BOTH);
	KUNIT_EXPECT_FALSE(test, hy_setting_given(&settings, HY_KEY_UUID));
}

static void a_printed_line_loads_again(struct kunit *test)
{
	static const char words[] =
		"18 mode writeback LAYOUT Direct line_size 65536 admission frequency uuid " UUID
		" write_policy allocate origin_id naa.5 read_around off accept_loss on";
	struct hy_settings settings;
	char *line;

	KUNIT_ASSERT_STREQ(test, parse(test, &settings, words), "");
	line = print(test, &settings, LINE_BYTES);
	KUNIT_EXPECT_NOT_NULL(test, strstr(line, " uuid " UUID));
	KUNIT_ASSERT_STREQ(test, parse(test, &settings, line), "");
	KUNIT_EXPECT_STREQ(test, print(test, &settings, LINE_BYTES), line);

	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_MODE), HY_MODE_WRITEBACK);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_LAYOUT), HY_LAYOUT_DIRECT);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_LINE_SIZE), 65536);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_ADMISSION), HY_ADMIT_FREQUENCY);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_WRITE_POLICY), HY_WRITE_ALLOCATE);
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_READ_AROUND), 0);
	KUNIT_EXPECT_STREQ(test, (char *)settings.origin_id, "naa.5");

	/* A consent to lose data must not outlive the start that it was given for. */
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_ACCEPT_LOSS), 0);
	KUNIT_EXPECT_EQ(test, strlen(print(test, &settings, 20)), 19);
}

static void a_bad_line_names_its_fault(struct kunit *test)
{
	static const char *const lines[][2] = {
		{ "mode writeback", "number of words" },
		{ "4 mode writeback", "number of words" },
		{ "-2 mode writeback", "number of words" },
		{ "1 mode", "value" },
		{ "2 colour blue", "Unknown key" },
		{ "4 mode writeback mode writeback", "twice" },
		{ "2 mode writearound", "mode" },
		{ "2 line_size 2048", "line_size" },
		{ "2 line_size 12288", "line_size" },
		{ "2 line_size 131072", "line_size" },
		{ "2 sequential_cutoff -1", "sequential_cutoff" },
		{ "2 sequential_cutoff 18446744073709551616", "sequential_cutoff" },
		{ "2 high_watermark 101", "high_watermark" },
		{ "4 high_watermark 40 low_watermark 40", "below" },
		{ "2 auto_share yes", "auto_share" },
		{ "2 uuid 0f1e2d3c", "uuid" },
		{ "2 uuid " UUID "0", "uuid" },
		{ "2 origin_id a\\b", "origin_id" },
	};
	struct hy_settings settings;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(lines); i++) {
		const char *error = parse(test, &settings, lines[i][0]);

		KUNIT_EXPECT_NOT_NULL_MSG(test, strstr(error, lines[i][1]), "'%s' gave '%s'",
					  lines[i][0], error);
	}
}

static void an_origin_id_has_a_limit(struct kunit *test)
{
	char words[HY_ORIGIN_ID_SIZE + 32];
	struct hy_settings settings;

	snprintf(words, sizeof(words), "2 origin_id %0*d", (int)HY_ORIGIN_ID_SIZE - 1, 0);
	KUNIT_EXPECT_STREQ(test, parse(test, &settings, words), "");
	snprintf(words, sizeof(words), "2 origin_id %0*d", (int)HY_ORIGIN_ID_SIZE, 0);
	KUNIT_EXPECT_STRNEQ(test, parse(test, &settings, words), "");
}

static void a_lone_watermark_moves_the_other_aside(struct kunit *test)
{
	struct hy_settings settings;

	KUNIT_ASSERT_STREQ(test, parse(test, &settings, "2 high_watermark 10"), "");
	KUNIT_EXPECT_LT(test, hy_setting(&settings, HY_KEY_LOW_WATERMARK), 10);
	KUNIT_ASSERT_STREQ(test, parse(test, &settings, "2 low_watermark 99"), "");
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_HIGH_WATERMARK), 100);
}

static void a_refused_change_changes_nothing(struct kunit *test)
{
	struct hy_settings settings;
	char *before;

	KUNIT_ASSERT_STREQ(test, parse(test, &settings, "2 high_watermark 60"), "");
	KUNIT_EXPECT_NULL(test, hy_settings_change(&settings, "admission", "all"));
	KUNIT_EXPECT_EQ(test, hy_setting(&settings, HY_KEY_ADMISSION), HY_ADMIT_ALL);

	before = print(test, &settings, LINE_BYTES);
	KUNIT_EXPECT_NOT_NULL(test, hy_settings_change(&settings, "layout", "direct"));
	KUNIT_EXPECT_NOT_NULL(test, hy_settings_change(&settings, "uuid", UUID));
	KUNIT_EXPECT_NOT_NULL(test, hy_settings_change(&settings, "admission", "some"));
	KUNIT_EXPECT_NOT_NULL(test, hy_settings_change(&settings, "low_watermark", "60"));
	KUNIT_EXPECT_NOT_NULL(test, hy_settings_change(&settings, "", ""));
	KUNIT_EXPECT_STREQ(test, print(test, &settings, LINE_BYTES), before);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(no_words_give_the_defaults),
	KUNIT_CASE(a_printed_line_loads_again),
	KUNIT_CASE(a_bad_line_names_its_fault),
	KUNIT_CASE(an_origin_id_has_a_limit),
	KUNIT_CASE(a_lone_watermark_moves_the_other_aside),
	KUNIT_CASE(a_refused_change_changes_nothing),
	{}
};

static struct kunit_suite suite = { .name = "hybrid_table", .test_cases = cases };

kunit_test_suite(suite);
