// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "error.h"
#include "setting.h"
#include "words.h"

static const char *const off_on[] = { "off", "on", NULL };
static const char *const auto_on_off[] = { "auto", "on", "off", NULL };

static const struct hy_key_info host_keys[] = {
	[HY_KEY_AUTO - HY_NR_KEYS] = { "auto", NULL, HY_VALUE_SWITCH, off_on, .initial = 1 },
	[HY_KEY_INITRAMFS - HY_NR_KEYS] = { "initramfs", NULL, HY_VALUE_SWITCH, off_on },
	[HY_KEY_PARTITIONS - HY_NR_KEYS] = { "partitions", NULL, HY_VALUE_CHOICE, auto_on_off },
};

const struct hy_key_info *hy_setting_info(unsigned int key)
{
	return key < HY_NR_KEYS ? &hy_keys[key] : &host_keys[key - HY_NR_KEYS];
}

enum hy_setting_scope hy_setting_scope(unsigned int key)
{
	if (key >= HY_NR_KEYS)
		return HY_SCOPE_HOST;
	if (hy_keys[key].flags & HY_KEYFLAG_LIVE)
		return HY_SCOPE_LIVE;
	if (hy_keys[key].flags & HY_KEYFLAG_SHARE)
		return HY_SCOPE_TABLE;
	return hy_keys[key].flags & HY_KEYFLAG_LAYOUT ? HY_SCOPE_FORMAT : HY_SCOPE_INTERNAL;
}

/* The mode comes first.  The other keys follow by scope, and within a scope by number. */
static unsigned int rank(unsigned int key)
{
	return key == HY_KEY_MODE ? 0 : (hy_setting_scope(key) + 1) * HY_NR_SETTINGS + key;
}

unsigned int hy_setting_next(unsigned int key)
{
	unsigned int other, next = HY_NR_SETTINGS;

	for (other = 0; other < HY_NR_SETTINGS; other++)
		if (hy_setting_scope(other) != HY_SCOPE_INTERNAL && rank(other) > rank(key) &&
		    (next == HY_NR_SETTINGS || rank(other) < rank(next)))
			next = other;
	return next;
}

struct hy_setting_syntax hy_setting_syntax(unsigned int key)
{
	const struct hy_key_info *info = hy_setting_info(key);
	struct hy_setting_syntax syntax = {};
	unsigned int i;

	if (info->type == HY_VALUE_BYTES)
		return (struct hy_setting_syntax) { "SIZE" };
	if (info->type == HY_VALUE_PERCENT)
		return (struct hy_setting_syntax) { "PERCENT" };
	if (info->type == HY_VALUE_SECONDS)
		return (struct hy_setting_syntax) { "TIME" };
	if (info->type == HY_VALUE_SWITCH)
		return (struct hy_setting_syntax) { "on|off" };

	for (i = 0; info->names[i]; i++) {
		size_t length = strlen(syntax.text);

		snprintf(syntax.text + length, sizeof(syntax.text) - length, "%s%s", i ? "|" : "",
			 info->names[i]);
	}
	return syntax;
}

/* A key may be written as its option is, with hyphens. */
static bool key_matches(const char *key, const char *text)
{
	for (; *key; key++, text++)
		if (strncasecmp(key, text, 1) && !(*key == '_' && *text == '-'))
			return false;
	return !*text;
}

static int parse_percent(const struct hy_key_info *info, const char *text, uint64_t *number)
{
	size_t length = strcspn(text, "%");
	char digits[8] = "";

	if (length < sizeof(digits) && (!text[length] || !text[length + 1]))
		memcpy(digits, text, length);
	if (hy_parse_number(digits, number) && *number >= info->least && *number <= info->most)
		return 0;
	return hy_fail(EINVAL, "%s must be a percentage from %d to %d, not '%.40s'", info->name,
		       (int)info->least, (int)info->most, text);
}

static int parse_size(unsigned int key, const char *text, uint64_t *number)
{
	const struct hy_key_info *info = hy_setting_info(key);

	if (hy_parse_size(text, number))
		return hy_fail(EINVAL, "%s: %s", info->name, hy_error());
	if (*number < info->least || *number > info->most)
		return hy_fail(EINVAL, "%s must be from %s to %s, not '%.40s'", info->name,
			       HY_SIZE(info->least), HY_SIZE(info->most), text);
	if (!hy_key_takes_number(key, *number))
		return hy_fail(EINVAL, "%s must be a power of two, not '%.40s'", info->name, text);
	return 0;
}

/* A size, which may end in "/s" as hybridctl itself prints a rate. */
static int parse_rate(unsigned int key, const char *text, uint64_t *number)
{
	const char *slash = strchr(text, '/');
	char size[48];

	if (!slash || strcasecmp(slash, "/s") || slash - text >= (int)sizeof(size))
		return parse_size(key, text, number);
	snprintf(size, sizeof(size), "%.*s", (int)(slash - text), text);
	return parse_size(key, size, number);
}

static int parse_time(const struct hy_key_info *info, const char *text, uint64_t *number)
{
	if (hy_parse_time(text, number))
		return hy_fail(EINVAL, "%s: %s", info->name, hy_error());
	if (*number > info->most)
		return hy_fail(EINVAL, "%s must be at most %llu days, or never, not '%.40s'",
			       info->name, info->most / 86400, text);
	return 0;
}

static int parse_value(struct hy_setting_values *settings, unsigned int key, const char *text)
{
	const struct hy_key_info *info = hy_setting_info(key);
	const size_t size = sizeof(settings->value[key]);
	uint64_t number;
	int r;

	if (info->names) {
		int choice = hy_key_parse_choice(info, text);

		if (choice < 0)
			return hy_fail(EINVAL, "%s must be %s, not '%.40s'", info->name,
				       hy_setting_syntax(key).text, text);
		snprintf(settings->value[key], size, "%s", info->names[choice]);
		return 0;
	}

	if (info->type == HY_VALUE_PERCENT)
		r = parse_percent(info, text, &number);
	else if (info->type == HY_VALUE_SECONDS)
		r = parse_time(info, text, &number);
	else if (key == HY_KEY_CLEAN_RATE)
		r = parse_rate(key, text, &number);
	else
		r = parse_size(key, text, &number);
	if (!r)
		snprintf(settings->value[key], size, "%" PRIu64, number);
	return r;
}

int hy_setting_parse(struct hy_setting_values *settings, const char *name, const char *text)
{
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
		if (key_matches(hy_setting_info(key)->name, name))
			return parse_value(settings, key, text);
	return hy_fail(EINVAL, "there is no setting '%.40s': see 'hybridctl set --help'", name);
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
	unsigned int key;

	for (key = 0; key < HY_NR_SETTINGS; key++)
		if (*changes->value[key])
			memcpy(settings->value[key], changes->value[key],
			       sizeof(changes->value[key]));
}

int hy_setting_check(const struct hy_setting_values *settings)
{
	const char *high = settings->value[HY_KEY_HIGH_WATERMARK];
	const char *low = settings->value[HY_KEY_LOW_WATERMARK];
	struct hy_watermarks marks = {
		.low = hy_setting_number(settings, HY_KEY_LOW_WATERMARK),
		.high = hy_setting_number(settings, HY_KEY_HIGH_WATERMARK),
		.low_given = *low,
		.high_given = *high,
	};

	if (!hy_watermarks_adjust(&marks))
		return hy_fail(EINVAL, "low_watermark (%s) must be below high_watermark (%s)", low,
			       high);
	if (hy_setting_number(settings, HY_KEY_MIN_SHARE) >
	    hy_setting_number(settings, HY_KEY_MAX_SHARE))
		return hy_fail(EINVAL, "min_share (%s) must not be above max_share (%s)",
			       settings->value[HY_KEY_MIN_SHARE],
			       settings->value[HY_KEY_MAX_SHARE]);
	return 0;
}

bool hy_setting_suits(unsigned int key, enum hy_target target)
{
	unsigned int flags = hy_setting_info(key)->flags;

	return target == HY_TARGET_POOL ||
	       !(flags & (target == HY_TARGET_LONE ? HY_KEYFLAG_SHARE : HY_KEYFLAG_POOL));
}

int hy_setting_check_suit(const struct hy_setting_values *settings, enum hy_target target)
{
	for (unsigned int key = 0; key < HY_NR_SETTINGS; key++)
		if (*settings->value[key] && !hy_setting_suits(key, target))
			return hy_fail(EINVAL, "%s %s", hy_setting_info(key)->name,
				       target == HY_TARGET_LONE ?
				       "is only for a volume in a pool" :
				       "belongs to the whole pool: set it there");
	return 0;
}

void hy_setting_keep_suited(struct hy_setting_values *settings, enum hy_target target)
{
	for (unsigned int key = 0; key < HY_NR_SETTINGS; key++)
		if (!hy_setting_suits(key, target))
			*settings->value[key] = '\0';
}

bool hy_setting_is(const struct hy_setting_values *settings, unsigned int key, const char *value)
{
	return !strcmp(settings->value[key], value);
}

uint64_t hy_setting_number(const struct hy_setting_values *settings, unsigned int key)
{
	const struct hy_key_info *info = hy_setting_info(key);
	const char *text = settings->value[key];
	uint64_t number;

	if (info->names && *text)
		return hy_key_parse_choice(info, text);
	return hy_parse_number(text, &number) ? number : info->initial;
}
