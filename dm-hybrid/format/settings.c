// SPDX-License-Identifier: GPL-2.0
/*
 * Parsing, changing and printing a volume's settings.
 */
#include <linux/bitops.h>
#include <linux/ctype.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "settings.h"

#define KEY_OF_POOL "The layout keys, buffer_size, trim, write_budget, compress, copy_bytes and grow belong to the pool: give them to it"

#define UNKNOWN_KEY "Unknown key: see the list in the dm-hybrid manual"
#define CROSSED_SHARES "min_share must not be above max_share"
#define CROSSED_WATERMARKS "low_watermark must be below high_watermark"

static bool parse_value(enum hy_key key, const char *text, unsigned long *value)
{
	int choice;

	if (!hy_keys[key].names)
		return !kstrtoul(text, 10, value) && hy_key_takes_number(key, *value);

	choice = hy_key_parse_choice(&hy_keys[key], text);
	if (choice < 0)
		return false;
	*value = choice;
	return true;
}

/* The id is printed in the table as one word, where a backslash would be read as an escape. */
static bool parse_origin_id(struct hy_settings *settings, const char *text)
{
	size_t length;

	for (length = 0; text[length]; length++)
		if (!isascii(text[length]) || !isgraph(text[length]) || text[length] == '\\')
			return false;
	if (length >= sizeof(settings->origin_id))
		return false;
	memcpy(settings->origin_id, text, length);
	return true;
}

static char *parse_pair(struct hy_settings *settings, const char *name, const char *text)
{
	enum hy_key key = hy_key_find(name);
	bool valid;

	if (key == HY_NR_KEYS)
		return UNKNOWN_KEY;
	if (hy_setting_given(settings, key))
		return "A key is given twice";

	if (key == HY_KEY_UUID)
		valid = strlen(text) == UUID_STRING_LEN && !uuid_parse(text, &settings->uuid);
	else if (key == HY_KEY_ORIGIN_ID)
		valid = parse_origin_id(settings, text);
	else
		valid = parse_value(key, text, &settings->values[key]);

	settings->given |= BIT_ULL(key);
	return valid ? NULL : hy_keys[key].error;
}

/* Sets one watermark, which may move the other.  If they cross, nothing changes. */
static bool set_watermark(struct hy_settings *settings, enum hy_key key, unsigned long value)
{
	bool is_low = key == HY_KEY_LOW_WATERMARK;
	struct hy_watermarks marks = {
		.low = is_low ? value : settings->values[HY_KEY_LOW_WATERMARK],
		.high = is_low ? settings->values[HY_KEY_HIGH_WATERMARK] : value,
		.low_given = is_low || hy_setting_given(settings, HY_KEY_LOW_WATERMARK),
		.high_given = !is_low || hy_setting_given(settings, HY_KEY_HIGH_WATERMARK),
	};

	if (!hy_watermarks_adjust(&marks))
		return false;

	WRITE_ONCE(settings->values[HY_KEY_HIGH_WATERMARK], marks.high);
	WRITE_ONCE(settings->values[HY_KEY_LOW_WATERMARK], marks.low);
	return true;
}

static char *settle_watermarks(struct hy_settings *settings)
{
	enum hy_key key = hy_setting_given(settings, HY_KEY_HIGH_WATERMARK) ?
			  HY_KEY_HIGH_WATERMARK : HY_KEY_LOW_WATERMARK;

	return set_watermark(settings, key, settings->values[key]) ? NULL : CROSSED_WATERMARKS;
}

char *hy_settings_parse(struct hy_settings *settings, unsigned int argc, char **argv)
{
	unsigned int words, i;

	hy_settings_init(settings);
	if (!argc)
		return NULL;

	if (kstrtouint(argv[0], 10, &words) || words != argc - 1)
		return "After the devices must come the number of words that follow it";
	if (words % 2)
		return "Each key needs a value";

	for (i = 1; i < argc; i += 2) {
		char *error = parse_pair(settings, argv[i], argv[i + 1]);

		if (error)
			return error;
	}

	return settle_watermarks(settings);
}

/* Returns NULL if @key may be given to a table of this @kind. */
static char *check_kind(enum hy_table_kind kind, enum hy_key key)
{
	unsigned int flags = hy_keys[key].flags;

	if (kind == HY_TABLE_LONE && flags & HY_KEYFLAG_SHARE)
		return "min_share, max_share and atomic_bytes are only for a volume in a pool";
	if (kind == HY_TABLE_POOL && flags & HY_KEYFLAG_ORIGIN)
		return "origin_id and keep_dirty are about one origin: give them to its volume";
	if (kind == HY_TABLE_POOLED && flags & HY_KEYFLAG_POOL)
		return KEY_OF_POOL;
	return NULL;
}

static void inherit(struct hy_settings *settings, const struct hy_settings *pool, enum hy_key key)
{
	unsigned int flags = hy_keys[key].flags;

	if (flags & HY_KEYFLAG_ONCE)
		return;
	if (flags & HY_KEYFLAG_POOL) {
		settings->values[key] = hy_setting(pool, key);
	} else if (!(flags & HY_KEYFLAG_EACH) && hy_setting_given(pool, key) &&
		   !hy_setting_given(settings, key)) {
		settings->values[key] = hy_setting(pool, key);
		settings->given |= BIT_ULL(key);
	}
}

char *hy_settings_assign(struct hy_settings *settings, enum hy_table_kind kind,
			 const struct hy_settings *pool)
{
	enum hy_key key;

	settings->kind = kind;
	for (key = 0; key < HY_NR_KEYS; key++) {
		char *error = hy_setting_given(settings, key) ? check_kind(kind, key) : NULL;

		if (error)
			return error;
		if (pool)
			inherit(settings, pool, key);
	}
	if (settings->values[HY_KEY_MIN_SHARE] > settings->values[HY_KEY_MAX_SHARE])
		return CROSSED_SHARES;
	return settle_watermarks(settings);
}

char *hy_settings_change(struct hy_settings *settings, const char *name, const char *text)
{
	enum hy_key key = hy_key_find(name);
	unsigned long value;

	if (key == HY_NR_KEYS)
		return UNKNOWN_KEY;
	if (!(hy_keys[key].flags & HY_KEYFLAG_LIVE))
		return "That key cannot change while the volume is live";
	if (check_kind(settings->kind, key))
		return check_kind(settings->kind, key);
	if (settings->kind == HY_TABLE_POOL && !(hy_keys[key].flags & HY_KEYFLAG_POOL))
		return "That key belongs to each volume: set it there";
	if (!parse_value(key, text, &value))
		return hy_keys[key].error;
	if ((key == HY_KEY_MIN_SHARE && value > settings->values[HY_KEY_MAX_SHARE]) ||
	    (key == HY_KEY_MAX_SHARE && value < settings->values[HY_KEY_MIN_SHARE]))
		return CROSSED_SHARES;
	if ((key == HY_KEY_HIGH_WATERMARK || key == HY_KEY_LOW_WATERMARK) &&
	    !set_watermark(settings, key, value))
		return CROSSED_WATERMARKS;

	WRITE_ONCE(settings->values[key], value);
	WRITE_ONCE(settings->given, settings->given | BIT_ULL(key));
	return NULL;
}

void hy_settings_copy(struct hy_settings *to, const struct hy_settings *from)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		WRITE_ONCE(to->values[key], from->values[key]);
	WRITE_ONCE(to->given, from->given);
	to->kind = from->kind;
	to->uuid = from->uuid;
	memcpy(to->origin_id, from->origin_id, sizeof(to->origin_id));
}

bool hy_settings_ask_once(const struct hy_settings *settings)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (hy_keys[key].flags & HY_KEYFLAG_ONCE && hy_setting(settings, key))
			return true;
	return false;
}

const char *hy_setting_name(const struct hy_settings *settings, enum hy_key key)
{
	return hy_keys[key].names[hy_setting(settings, key)];
}

static unsigned int print_pair(const struct hy_settings *settings, enum hy_key key, char *result,
			       unsigned int maxlen)
{
	const char *name = hy_keys[key].name;

	if (key == HY_KEY_UUID)
		return scnprintf(result, maxlen, " %s %pUb", name, &settings->uuid);
	if (key == HY_KEY_ORIGIN_ID)
		return scnprintf(result, maxlen, " %s %s", name, settings->origin_id);
	if (hy_keys[key].names)
		return scnprintf(result, maxlen, " %s %s", name, hy_setting_name(settings, key));
	return scnprintf(result, maxlen, " %s %lu", name, hy_setting(settings, key));
}

static bool is_printed(const struct hy_settings *settings, enum hy_key key)
{
	unsigned int flags = hy_keys[key].flags;

	if (hy_setting_given(settings, key))
		return !(flags & HY_KEYFLAG_ONCE);
	if (settings->kind == HY_TABLE_POOL && !(flags & (HY_KEYFLAG_POOL | HY_KEYFLAG_EACH)))
		return false;
	return flags & HY_KEYFLAG_SHOWN && !check_kind(settings->kind, key);
}

unsigned int hy_settings_print(const struct hy_settings *settings, char *result,
			       unsigned int maxlen)
{
	u64 printed = 0;
	unsigned int length;
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (is_printed(settings, key))
			printed |= BIT_ULL(key);

	length = scnprintf(result, maxlen, "%u", 2 * (unsigned int)hweight64(printed));
	for (key = 0; key < HY_NR_KEYS; key++)
		if (printed & BIT_ULL(key))
			length += print_pair(settings, key, result + length, maxlen - length);
	return length;
}
