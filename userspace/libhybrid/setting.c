// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "error.h"
#include "setting.h"
#include "words.h"

#define SWITCH	"on|off"
#define SIZE	"SIZE"
#define PERCENT	"PERCENT"

const struct hy_setting_type hy_setting_types[HY_NR_SETTINGS] = {
	[HY_SET_MODE] = { "mode", "writethrough|writeback" },
	[HY_SET_LAYOUT] = { "layout", "associative|direct", HY_SCOPE_FORMAT },
	[HY_SET_LINE_SIZE] = { "line_size", SIZE, HY_SCOPE_FORMAT, 4096, 65536 },
	[HY_SET_BUFFER_SIZE] = { "buffer_size", SIZE, HY_SCOPE_FORMAT, 0, 4ULL << 30 },
	[HY_SET_WRITE_POLICY] = { "write_policy", "update|invalidate|allocate" },
	[HY_SET_ADMISSION] = { "admission", "both|metadata|frequency|all" },
	[HY_SET_SEQUENTIAL_CUTOFF] = { "sequential_cutoff", SIZE, .most = UINT64_MAX },
	[HY_SET_HIGH_WATERMARK] = { "high_watermark", PERCENT, .least = 1, .most = 100 },
	[HY_SET_LOW_WATERMARK] = { "low_watermark", PERCENT, .most = 99 },
	[HY_SET_AUTO_SHARE] = { "auto_share", SWITCH },
	[HY_SET_READ_AROUND] = { "read_around", SWITCH },
	[HY_SET_FINE_GRAINED] = { "fine_grained", SWITCH },
	[HY_SET_COPY_BYTES] = { "copy_bytes", SIZE, .most = UINT64_MAX },
	[HY_SET_COMPRESS] = { "compress", SWITCH },
	[HY_SET_DESTAGE_ORDER] = { "destage_order", "sweep|age" },
	[HY_SET_DESTAGE_TO] = { "destage_to", "split|cache|origin" },
	[HY_SET_AUTO] = { "auto", SWITCH, HY_SCOPE_HOST },
	[HY_SET_INITRAMFS] = { "initramfs", SWITCH, HY_SCOPE_HOST },
};

/* A key may be written as its option is, with hyphens. */
static bool key_matches(const char *key, const char *text)
{
	for (; *key; key++, text++)
		if (strncasecmp(key, text, 1) && !(*key == '_' && *text == '-'))
			return false;
	return !*text;
}

static int parse_choice(const struct hy_setting_type *type, const char *text, char *value,
			size_t size)
{
	const char *choice = type->values;

	while (*choice) {
		int length = strcspn(choice, "|");

		if (!strncasecmp(choice, text, length) && !text[length]) {
			snprintf(value, size, "%.*s", length, choice);
			return 0;
		}
		choice += length + !!choice[length];
	}
	return hy_fail(EINVAL, "%s must be %s, not '%.40s'", type->key, type->values, text);
}

static int parse_percent(const struct hy_setting_type *type, const char *text, uint64_t *number)
{
	size_t length = strcspn(text, "%");
	char digits[8] = "";

	if (length < sizeof(digits) && (!text[length] || !text[length + 1]))
		memcpy(digits, text, length);
	if (hy_parse_number(digits, number) && *number >= type->least && *number <= type->most)
		return 0;
	return hy_fail(EINVAL, "%s must be a percentage from %d to %d, not '%.40s'", type->key,
		       (int)type->least, (int)type->most, text);
}

static int parse_size(enum hy_setting_key key, const char *text, uint64_t *number)
{
	const struct hy_setting_type *type = &hy_setting_types[key];

	if (hy_parse_size(text, number))
		return hy_fail(EINVAL, "%s: %s", type->key, hy_error());
	if (*number < type->least || *number > type->most)
		return hy_fail(EINVAL, "%s must be from %s to %s, not '%.40s'", type->key,
			       HY_SIZE(type->least), HY_SIZE(type->most), text);
	if (key == HY_SET_LINE_SIZE && *number & (*number - 1))
		return hy_fail(EINVAL, "%s must be a power of two, not '%.40s'", type->key, text);
	return 0;
}

int hy_setting_parse(struct hy_setting_values *settings, const char *name, const char *text)
{
	const size_t size = sizeof(settings->value[0]);
	const struct hy_setting_type *type;
	enum hy_setting_key key = 0;
	uint64_t number;
	int r;

	while (key < HY_NR_SETTINGS && !key_matches(hy_setting_types[key].key, name))
		key++;
	if (key == HY_NR_SETTINGS)
		return hy_fail(EINVAL, "there is no setting '%.40s': see 'hybridctl set --help'",
			       name);

	type = &hy_setting_types[key];
	if (!strcmp(type->values, SIZE))
		r = parse_size(key, text, &number);
	else if (!strcmp(type->values, PERCENT))
		r = parse_percent(type, text, &number);
	else
		return parse_choice(type, text, settings->value[key], size);

	if (!r)
		snprintf(settings->value[key], size, "%" PRIu64, number);
	return r;
}

int hy_setting_assign(struct hy_setting_values *settings, const char *assignment)
{
	const char *equals = strchr(assignment, '=');
	char key[48];

	if (!equals)
		return hy_fail(EINVAL, "'%.40s' is not KEY=VALUE", assignment);
	snprintf(key, sizeof(key), "%.*s", (int)(equals - assignment), assignment);
	return hy_setting_parse(settings, key, equals + 1);
}

void hy_setting_merge(struct hy_setting_values *settings, const struct hy_setting_values *changes)
{
	enum hy_setting_key key;

	for (key = 0; key < HY_NR_SETTINGS; key++)
		if (*changes->value[key])
			memcpy(settings->value[key], changes->value[key],
			       sizeof(changes->value[key]));
}

int hy_setting_check(const struct hy_setting_values *settings)
{
	const char *high = settings->value[HY_SET_HIGH_WATERMARK];
	const char *low = settings->value[HY_SET_LOW_WATERMARK];

	if (*high && *low && hy_setting_number(settings, HY_SET_LOW_WATERMARK) >=
			     hy_setting_number(settings, HY_SET_HIGH_WATERMARK))
		return hy_fail(EINVAL, "low_watermark (%s) must be below high_watermark (%s)", low,
			       high);
	return 0;
}

bool hy_setting_is(const struct hy_setting_values *settings, enum hy_setting_key key,
		   const char *value)
{
	return !strcmp(settings->value[key], value);
}

uint64_t hy_setting_number(const struct hy_setting_values *settings, enum hy_setting_key key)
{
	uint64_t number;

	return hy_parse_number(settings->value[key], &number) ? number : 0;
}
