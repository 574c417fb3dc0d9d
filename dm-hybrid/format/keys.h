/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The keys of the table line: their names, values, ranges and defaults.  The module, hybridctl
 * and the trace simulator all take these from the one table in keys.c.
 */
#ifndef HY_FORMAT_KEYS_H
#define HY_FORMAT_KEYS_H

#include <linux/types.h>

#include <dm-hybrid-format.h>

enum hy_key {
	HY_KEY_UUID,
	HY_KEY_MODE,
	HY_KEY_LAYOUT,
	HY_KEY_LINE_SIZE,
	HY_KEY_WRITE_POLICY,
	HY_KEY_ADMISSION,
	HY_KEY_SEQUENTIAL_CUTOFF,
	HY_KEY_HIGH_WATERMARK,
	HY_KEY_LOW_WATERMARK,
	HY_KEY_AUTO_SHARE,
	HY_KEY_ORIGIN_ID,
	HY_KEY_READ_AROUND,
	HY_KEY_FINE_GRAINED,
	HY_KEY_COPY_BYTES,
	HY_KEY_COMPRESS,
	HY_KEY_DESTAGE_ORDER,
	HY_KEY_DESTAGE_TO,
	HY_KEY_BUFFER_SIZE,
	HY_KEY_PLACEMENT,
	HY_KEY_CACHE_COMPRESS,
	HY_KEY_WRITE_BUDGET,
	HY_KEY_TRIM,
	HY_KEY_DIRTY_AGE,
	HY_KEY_DIRTY_LIMIT,
	HY_KEY_CLEAN_RATE,
	HY_KEY_COMMIT_AGE,
	HY_KEY_STREAMS,
	HY_KEY_MIN_SHARE,
	HY_KEY_MAX_SHARE,
	HY_KEY_ATOMIC_BYTES,
	HY_KEY_DEGRADED,
	HY_KEY_FORMAT,
	HY_KEY_ACCEPT_LOSS,
	HY_KEY_KEEP_DIRTY,
	HY_KEY_COLD,
	HY_KEY_GROW,
	HY_NR_KEYS,
};

enum hy_mode { HY_MODE_WRITETHROUGH, HY_MODE_WRITEBACK };
enum hy_write_policy { HY_WRITE_UPDATE, HY_WRITE_INVALIDATE, HY_WRITE_ALLOCATE };
enum hy_admission {
	HY_ADMIT_BOTH, HY_ADMIT_METADATA, HY_ADMIT_FREQUENCY, HY_ADMIT_ALL, HY_ADMIT_NONE,
};

enum hy_destage_order { HY_ORDER_SWEEP, HY_ORDER_AGE };
enum hy_destage_to { HY_TO_SPLIT, HY_TO_CACHE, HY_TO_ORIGIN };
enum hy_placement { HY_PLACEMENT_SEGMENTS, HY_PLACEMENT_FIXED };
enum hy_stream_mode { HY_STREAMS_BUFFERED, HY_STREAMS_DIRECT };
enum hy_compress { HY_COMPRESS_OFF, HY_COMPRESS_ON, HY_COMPRESS_AUTO };

#define HY_DEFAULT_SEQUENTIAL_CUTOFF (4U << 20)
#define HY_MAX_SECONDS 31536000

/* The most that the min_shares of a pool may add up to.  Reclaim needs the rest. */
#define HY_MOST_SHELTERED 80

enum hy_value_type {
	HY_VALUE_TEXT,
	HY_VALUE_CHOICE,	/* one of ->names, stored as its index */
	HY_VALUE_SWITCH,	/* a choice of "off" and "on" */
	HY_VALUE_BYTES,
	HY_VALUE_PERCENT,
	HY_VALUE_SECONDS,
};

#define HY_KEYFLAG_LIVE		BIT(0)	/* the "set" message may change it */
#define HY_KEYFLAG_LAYOUT	BIT(1)	/* it takes effect when a member is formatted */
#define HY_KEYFLAG_SHOWN	BIT(2)	/* the table shows it even if it was never given */
#define HY_KEYFLAG_ONCE		BIT(3)	/* it applies to one start, and is never shown */

/*
 * In a pool, a key belongs to each volume unless it has one of the first two flags.  The pool's
 * table may give it too, as the default for its volumes, unless it has the third.
 */
#define HY_KEYFLAG_POOL		BIT(4)	/* it belongs to the pool alone */
#define HY_KEYFLAG_EACH		BIT(5)	/* the pool and each volume have their own */
#define HY_KEYFLAG_ORIGIN	BIT(6)	/* it is about one origin */
#define HY_KEYFLAG_SHARE	BIT(7)	/* a lone volume does not take it */

struct hy_key_info {
	const char *name;
	char *error;			/* for a bad value; not const, because ti->error is not */
	enum hy_value_type type;
	const char *const *names;	/* of a choice's values; ends with NULL */
	u64 initial;
	unsigned int flags;

	/*
	 * The numbers that a volume can use.  hy_key_takes_number() allows a few more, which
	 * the module refuses later with a better message: crossed watermarks, for example.
	 */
	u64 least, most;
};

extern const struct hy_key_info hy_keys[HY_NR_KEYS];

/* The keys that say how a cache is laid out.  Its superblock fixes their values. */
#define HY_NR_CACHE_KEYS 4
extern const enum hy_key hy_cache_keys[HY_NR_CACHE_KEYS];

/* Ignores case.  Returns HY_NR_KEYS if there is no such key. */
enum hy_key hy_key_find(const char *name);

/* Returns the index of @text among the values of a choice or a switch, or -1.  Ignores case. */
int hy_key_parse_choice(const struct hy_key_info *info, const char *text);

/* Is @number well-formed for a key that takes a number? */
bool hy_key_takes_number(enum hy_key key, u64 number);

struct hy_watermarks {
	unsigned long low, high;
	bool low_given, high_given;	/* else it is a default, which may move */
};

/*
 * The low watermark must be below the high one.  If one is set past the other's default,
 * the other moves to make room.  Returns false if they still cross.
 */
bool hy_watermarks_adjust(struct hy_watermarks *marks);

#endif
