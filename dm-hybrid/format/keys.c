// SPDX-License-Identifier: GPL-2.0
/*
 * The table's keys: their names, values and defaults, each stated once.
 */
#include <linux/kernel.h>
#include <linux/string.h>

#include "keys.h"

#define LIVE	HY_KEYFLAG_LIVE
#define LAYOUT	(HY_KEYFLAG_LAYOUT | HY_KEYFLAG_POOL)
#define SHOWN	HY_KEYFLAG_SHOWN
#define ONCE	HY_KEYFLAG_ONCE
#define POOL	HY_KEYFLAG_POOL
#define EACH	HY_KEYFLAG_EACH
#define ORIGIN	HY_KEYFLAG_ORIGIN
#define SHARE	HY_KEYFLAG_SHARE

#define NAMES(...) ((const char *const []){ __VA_ARGS__, NULL })
#define KEY(rule, ...) __VA_ARGS__, __VA_ARGS__ " must be " rule
#define SWITCH(key, on, how) \
	{ KEY("on or off", key), HY_VALUE_SWITCH, off_on, .initial = (on), .flags = (how) }
#define BYTES(key, bytes, limit, how) \
	{ KEY("a number of bytes", key), HY_VALUE_BYTES, .initial = (bytes), .flags = (how), \
	  .most = (limit) }
#define PERCENT(key, percent, from, to, how) \
	{ KEY("a percentage, from 0 to 100", key), HY_VALUE_PERCENT, .initial = (percent), \
	  .flags = LIVE | (how), .least = (from), .most = (to) }

#define SECONDS(key, seconds) \
	{ KEY("a number of seconds, from 0 (never) to 31536000 (a year)", key), HY_VALUE_SECONDS, \
	  .initial = (seconds), .flags = LIVE, .most = HY_MAX_SECONDS }
#define NO_LIMIT (~0ULL)

static const char *const off_on[] = { "off", "on", NULL };

const struct hy_key_info hy_keys[HY_NR_KEYS] = {
	[HY_KEY_UUID] = { "uuid", "uuid must be 32 hex digits, grouped 8-4-4-4-12",
			  .flags = SHOWN | EACH },
	[HY_KEY_MODE] = { "mode", "mode must be writethrough or writeback",
			  HY_VALUE_CHOICE, NAMES("writethrough", "writeback"),
			  .flags = LIVE | SHOWN },
	[HY_KEY_LAYOUT] = { "layout", "layout must be associative or direct",
			    HY_VALUE_CHOICE, NAMES("associative", "direct"),
			    .flags = LAYOUT | SHOWN },
	[HY_KEY_LINE_SIZE] = { "line_size", "line_size must be a power of two from 4096 to 65536",
			       HY_VALUE_BYTES, .initial = HY_BLOCK_SIZE, .flags = LAYOUT | SHOWN,
			       .least = HY_BLOCK_SIZE, .most = HY_BLOCK_SIZE << HY_MAX_LINE_SHIFT },
	[HY_KEY_WRITE_POLICY] = { "write_policy",
				  "write_policy must be update, invalidate or allocate",
				  HY_VALUE_CHOICE, NAMES("update", "invalidate", "allocate"),
				  .flags = LIVE | SHOWN },
	[HY_KEY_ADMISSION] = { "admission",
			       "admission must be both, metadata, frequency, all or none",
			       HY_VALUE_CHOICE,
			       NAMES("both", "metadata", "frequency", "all", "none"),
			       .initial = HY_ADMIT_BOTH, .flags = LIVE | SHOWN },
	[HY_KEY_SEQUENTIAL_CUTOFF] = BYTES("sequential_cutoff", HY_DEFAULT_SEQUENTIAL_CUTOFF,
					   NO_LIMIT, LIVE | SHOWN),
	[HY_KEY_HIGH_WATERMARK] = PERCENT("high_watermark", 65, 1, 100, SHOWN),
	[HY_KEY_LOW_WATERMARK] = PERCENT("low_watermark", 45, 0, 99, SHOWN),
	[HY_KEY_AUTO_SHARE] = SWITCH("auto_share", 1, LIVE | SHOWN),
	[HY_KEY_ORIGIN_ID] = { .name = "origin_id",
			       .error = "origin_id must be at most 127 printable characters",
			       .flags = ORIGIN },
	[HY_KEY_READ_AROUND] = SWITCH("read_around", 1, LIVE),
	[HY_KEY_FINE_GRAINED] = SWITCH("fine_grained", 1, LIVE),
	[HY_KEY_COPY_BYTES] = BYTES("copy_bytes", 0, NO_LIMIT, LIVE | POOL),
	[HY_KEY_COMPRESS] = { "compress", "compress must be on or off, or auto", HY_VALUE_CHOICE,
			      NAMES("off", "on", "auto"), .initial = HY_COMPRESS_AUTO,
			      .flags = LIVE | POOL },
	[HY_KEY_DESTAGE_ORDER] = { "destage_order", "destage_order must be sweep or age",
				   HY_VALUE_CHOICE, NAMES("sweep", "age"), .flags = LIVE },
	[HY_KEY_DESTAGE_TO] = { "destage_to", "destage_to must be split, cache or origin",
				HY_VALUE_CHOICE, NAMES("split", "cache", "origin"),
				.flags = LIVE },
	[HY_KEY_BUFFER_SIZE] = BYTES("buffer_size", 0, (u64)HY_MAX_LOG_FRAMES << HY_BLOCK_SHIFT,
				     LAYOUT),
	[HY_KEY_PLACEMENT] = { "placement", "placement must be segments or fixed",
			       HY_VALUE_CHOICE, NAMES("segments", "fixed"), .flags = LAYOUT },
	[HY_KEY_CACHE_COMPRESS] = SWITCH("cache_compress", 0, LAYOUT),
	[HY_KEY_WRITE_BUDGET] = BYTES("write_budget", 0, NO_LIMIT, LIVE | POOL),
	[HY_KEY_TRIM] = SWITCH("trim", 1, LIVE | POOL),
	[HY_KEY_DIRTY_AGE] = SECONDS("dirty_age", 300),
	[HY_KEY_DIRTY_LIMIT] = PERCENT("dirty_limit", 90, 0, 100, 0),
	[HY_KEY_CLEAN_RATE] = BYTES("clean_rate", 0, NO_LIMIT, LIVE),
	[HY_KEY_COMMIT_AGE] = SECONDS("commit_age", 0),
	[HY_KEY_STREAMS] = { "streams", "streams must be buffered or direct", HY_VALUE_CHOICE,
			     NAMES("buffered", "direct"), .flags = LIVE },
	[HY_KEY_MIN_SHARE] = PERCENT("min_share", 0, 0, HY_MOST_SHELTERED, SHARE),
	[HY_KEY_MAX_SHARE] = PERCENT("max_share", 100, 0, 100, SHARE),
	[HY_KEY_ATOMIC_BYTES] = BYTES("atomic_bytes", 0, NO_LIMIT, SHARE),
	[HY_KEY_DEGRADED] = SWITCH("degraded", 0, EACH),
	[HY_KEY_FORMAT] = SWITCH("format", 0, ONCE | EACH),
	[HY_KEY_ACCEPT_LOSS] = SWITCH("accept_loss", 0, ONCE | EACH),
	[HY_KEY_KEEP_DIRTY] = SWITCH("keep_dirty", 0, ONCE | ORIGIN),
	[HY_KEY_COLD] = SWITCH("cold", 0, ONCE | EACH),
	[HY_KEY_GROW] = SWITCH("grow", 0, ONCE | POOL),
};

const enum hy_key hy_cache_keys[HY_NR_CACHE_KEYS] = {
	HY_KEY_LAYOUT, HY_KEY_LINE_SIZE, HY_KEY_PLACEMENT, HY_KEY_CACHE_COMPRESS,
};

enum hy_key hy_key_find(const char *name)
{
	enum hy_key key;

	for (key = 0; key < HY_NR_KEYS; key++)
		if (!strcasecmp(name, hy_keys[key].name))
			break;
	return key;
}

int hy_key_parse_choice(const struct hy_key_info *info, const char *text)
{
	int i;

	for (i = 0; info->names[i]; i++)
		if (!strcasecmp(text, info->names[i]))
			return i;
	return -1;
}

bool hy_key_takes_number(enum hy_key key, u64 number)
{
	const struct hy_key_info *info = &hy_keys[key];

	if (key == HY_KEY_LINE_SIZE)
		return number >= info->least && number <= info->most && !(number & (number - 1));
	if (info->type == HY_VALUE_SECONDS)
		return number <= info->most;
	return info->type != HY_VALUE_PERCENT || number <= 100;
}

bool hy_watermarks_adjust(struct hy_watermarks *marks)
{
	if (marks->low >= marks->high) {
		if (!marks->low_given)
			marks->low = marks->high * 2 / 3;
		else if (!marks->high_given)
			marks->high = (marks->low + 101) / 2;
	}
	return marks->low < marks->high;
}
