// SPDX-License-Identifier: GPL-2.0
/*
 * The table's keys: their names, values and defaults, each stated once.
 */
#include <linux/bitops.h>
#include <linux/ctype.h>
#include <linux/kernel.h>
#include <linux/log2.h>
#include <linux/string.h>

#include "cache/policy.h"
#include "cache/stream.h"
#include "settings.h"

#define LIVE	BIT(0)	/* the "set" message may change it */
#define SHOWN	BIT(1)	/* printed even if it was never named */
#define ONCE	BIT(2)	/* a consent to one start, which is never printed */

struct setting {
	const char *name;
	char *error;
	const char *const *names;	/* of its values, if they are no numbers */
	unsigned long initial;
	unsigned long max;
	unsigned int flags;
};

#define NAMES(...) ((const char *const []){ __VA_ARGS__, NULL })
#define KEY(rule, ...) __VA_ARGS__, __VA_ARGS__ " must be " rule
#define SWITCH(key, on, how) \
	{ KEY("on or off", key), NAMES("off", "on"), .initial = (on), .flags = (how) }
#define BYTES(key, bytes, how) \
	{ KEY("a number of bytes", key), NULL, (bytes), ULONG_MAX, (how) }
#define PERCENT(key, percent) \
	{ KEY("a percentage, from 0 to 100", key), NULL, (percent), 100, LIVE | SHOWN }

static const struct setting keys[HY_NR_KEYS] = {
	[HY_KEY_UUID] = { "uuid", "uuid must be 32 hex digits, grouped 8-4-4-4-12",
			  .flags = SHOWN },
	[HY_KEY_MODE] = { "mode", "mode must be writethrough or writeback",
			  NAMES("writethrough", "writeback"), .flags = LIVE | SHOWN },
	[HY_KEY_LAYOUT] = { "layout", "layout must be associative or direct",
			    NAMES("associative", "direct"), .flags = SHOWN },
	[HY_KEY_LINE_SIZE] = { "line_size", "line_size must be a power of two from 4096 to 65536",
			       NULL, HY_BLOCK_SIZE, HY_BLOCK_SIZE << HY_MAX_LINE_SHIFT, SHOWN },
	[HY_KEY_WRITE_POLICY] = { "write_policy",
				  "write_policy must be update, invalidate or allocate",
				  NAMES("update", "invalidate", "allocate"),
				  .flags = LIVE | SHOWN },
	[HY_KEY_ADMISSION] = { "admission", "admission must be both, metadata, frequency or all",
			       NAMES("both", "metadata", "frequency", "all"),
			       .initial = HY_ADMIT_BOTH, .flags = LIVE | SHOWN },
	[HY_KEY_SEQUENTIAL_CUTOFF] = BYTES("sequential_cutoff", HY_DEFAULT_SEQUENTIAL_CUTOFF,
					   LIVE | SHOWN),
	[HY_KEY_HIGH_WATERMARK] = PERCENT("high_watermark", 65),
	[HY_KEY_LOW_WATERMARK] = PERCENT("low_watermark", 45),
	[HY_KEY_AUTO_SHARE] = SWITCH("auto_share", 1, LIVE | SHOWN),
	[HY_KEY_ORIGIN_ID] = { "origin_id", "origin_id must be at most 127 printable characters" },
	[HY_KEY_READ_AROUND] = SWITCH("read_around", 1, LIVE),
	[HY_KEY_FINE_GRAINED] = SWITCH("fine_grained", 1, LIVE),
	[HY_KEY_COPY_BYTES] = BYTES("copy_bytes", 0, LIVE),
	[HY_KEY_COMPRESS] = SWITCH("compress", 1, LIVE),
	[HY_KEY_DESTAGE_ORDER] = { "destage_order", "destage_order must be sweep or age",
				   NAMES("sweep", "age"), .flags = LIVE },
	[HY_KEY_DESTAGE_TO] = { "destage_to", "destage_to must be split, cache or origin",
				NAMES("split", "cache", "origin"), .flags = LIVE },
	[HY_KEY_BUFFER_SIZE] = BYTES("buffer_size", 0, 0),
	[HY_KEY_DEGRADED] = SWITCH("degraded", 0, 0),
	[HY_KEY_FORMAT] = SWITCH("format", 0, ONCE),
	[HY_KEY_ACCEPT_LOSS] = SWITCH("accept_loss", 0, ONCE),
	[HY_KEY_KEEP_DIRTY] = SWITCH("keep_dirty", 0, ONCE),
	[HY_KEY_COLD] = SWITCH("cold", 0, ONCE),
};

#define UNKNOWN_KEY "Unknown key: see the list in the dm-hybrid manual"
#define CROSSED_WATERMARKS "low_watermark must be below high_watermark"

static enum hy_key find_key(const char *name)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (!strcasecmp(name, keys[key].name))
			break;
	return key;
}

static bool parse_value(enum hy_key key, const char *text, unsigned long *value)
{
	const struct setting *setting = &keys[key];

	if (setting->names) {
		for (*value = 0; setting->names[*value]; (*value)++)
			if (!strcasecmp(text, setting->names[*value]))
				return true;
		return false;
	}

	if (kstrtoul(text, 10, value) || *value > setting->max)
		return false;
	return key != HY_KEY_LINE_SIZE || (is_power_of_2(*value) && *value >= HY_BLOCK_SIZE);
}

/* The id is printed back as one word, which a backslash would not survive. */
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
	enum hy_key key = find_key(name);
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

	settings->given |= BIT(key);
	return valid ? NULL : keys[key].error;
}

/*
 * Sets one watermark.  If the other was never named and is in the way, it moves
 * aside: a user cannot be expected to know its default.
 */
static bool set_watermark(struct hy_settings *settings, enum hy_key key, unsigned long value)
{
	unsigned long high = settings->values[HY_KEY_HIGH_WATERMARK];
	unsigned long low = settings->values[HY_KEY_LOW_WATERMARK];

	if (key == HY_KEY_HIGH_WATERMARK) {
		high = value;
		if (low >= high && !hy_setting_given(settings, HY_KEY_LOW_WATERMARK))
			low = high * 2 / 3;
	} else {
		low = value;
		if (low >= high && !hy_setting_given(settings, HY_KEY_HIGH_WATERMARK))
			high = (low + 101) / 2;
	}
	if (low >= high)
		return false;

	WRITE_ONCE(settings->values[HY_KEY_HIGH_WATERMARK], high);
	WRITE_ONCE(settings->values[HY_KEY_LOW_WATERMARK], low);
	return true;
}

char *hy_settings_parse(struct hy_settings *settings, unsigned int argc, char **argv)
{
	unsigned int words, i;
	enum hy_key key;

	memset(settings, 0, sizeof(*settings));
	for (key = 0; key < HY_NR_KEYS; key++)
		settings->values[key] = keys[key].initial;
	if (!argc)
		return NULL;

	if (kstrtouint(argv[0], 10, &words) || words != argc - 1)
		return "The fourth argument must be the number of words that follow it";
	if (words % 2)
		return "Each key needs a value";

	for (i = 1; i < argc; i += 2) {
		char *error = parse_pair(settings, argv[i], argv[i + 1]);

		if (error)
			return error;
	}

	key = hy_setting_given(settings, HY_KEY_HIGH_WATERMARK) ? HY_KEY_HIGH_WATERMARK :
								  HY_KEY_LOW_WATERMARK;
	return set_watermark(settings, key, settings->values[key]) ? NULL : CROSSED_WATERMARKS;
}

char *hy_settings_change(struct hy_settings *settings, const char *name, const char *text)
{
	enum hy_key key = find_key(name);
	unsigned long value;

	if (key == HY_NR_KEYS)
		return UNKNOWN_KEY;
	if (!(keys[key].flags & LIVE))
		return "That key cannot change while the volume is live";
	if (!parse_value(key, text, &value))
		return keys[key].error;
	if ((key == HY_KEY_HIGH_WATERMARK || key == HY_KEY_LOW_WATERMARK) &&
	    !set_watermark(settings, key, value))
		return CROSSED_WATERMARKS;

	WRITE_ONCE(settings->values[key], value);
	WRITE_ONCE(settings->given, settings->given | BIT(key));
	return NULL;
}

void hy_settings_copy(struct hy_settings *to, const struct hy_settings *from)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		WRITE_ONCE(to->values[key], from->values[key]);
	WRITE_ONCE(to->given, from->given);
	to->uuid = from->uuid;
	memcpy(to->origin_id, from->origin_id, sizeof(to->origin_id));
}

bool hy_settings_ask_once(const struct hy_settings *settings)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (keys[key].flags & ONCE && hy_setting(settings, key))
			return true;
	return false;
}

const char *hy_setting_name(const struct hy_settings *settings, enum hy_key key)
{
	return keys[key].names[hy_setting(settings, key)];
}

static unsigned int print_pair(const struct hy_settings *settings, enum hy_key key, char *result,
			       unsigned int maxlen)
{
	const char *name = keys[key].name;

	if (key == HY_KEY_UUID)
		return scnprintf(result, maxlen, " %s %pUb", name, &settings->uuid);
	if (key == HY_KEY_ORIGIN_ID)
		return scnprintf(result, maxlen, " %s %s", name, settings->origin_id);
	if (keys[key].names)
		return scnprintf(result, maxlen, " %s %s", name, hy_setting_name(settings, key));
	return scnprintf(result, maxlen, " %s %lu", name, hy_setting(settings, key));
}

unsigned int hy_settings_print(const struct hy_settings *settings, char *result,
			       unsigned int maxlen)
{
	unsigned long printed = 0;
	unsigned int length;
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (keys[key].flags & SHOWN ||
		    (hy_setting_given(settings, key) && !(keys[key].flags & ONCE)))
			printed |= BIT(key);

	length = scnprintf(result, maxlen, "%u", 2 * (unsigned int)hweight32(printed));
	for (key = 0; key < HY_NR_KEYS; key++)
		if (printed & BIT(key))
			length += print_pair(settings, key, result + length, maxlen - length);
	return length;
}
