/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The optional words of the table line, and the "set" message.  Plain data: these
 * functions neither sleep nor lock.
 */
#ifndef HY_SETTINGS_H
#define HY_SETTINGS_H

#include <linux/compiler.h>
#include <linux/uuid.h>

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
	HY_KEY_DEGRADED,
	HY_KEY_FORMAT,
	HY_KEY_ACCEPT_LOSS,
	HY_KEY_KEEP_DIRTY,
	HY_KEY_COLD,
	HY_NR_KEYS,
};

enum hy_mode { HY_MODE_WRITETHROUGH, HY_MODE_WRITEBACK };
enum hy_write_policy { HY_WRITE_UPDATE, HY_WRITE_INVALIDATE, HY_WRITE_ALLOCATE };
enum hy_destage_order { HY_ORDER_SWEEP, HY_ORDER_AGE };
enum hy_destage_to { HY_TO_SPLIT, HY_TO_CACHE, HY_TO_ORIGIN };

struct hy_settings {
	unsigned long values[HY_NR_KEYS];
	unsigned long given;		/* bit for each key that was named */
	uuid_t uuid;
	char origin_id[HY_ORIGIN_ID_SIZE];
};

/* Safe beside a change of the setting. */
static inline unsigned long hy_setting(const struct hy_settings *settings, enum hy_key key)
{
	return READ_ONCE(settings->values[key]);
}

static inline bool hy_setting_given(const struct hy_settings *settings, enum hy_key key)
{
	return READ_ONCE(settings->given) >> key & 1;
}

/* Does the table ask for something at this one start, which takes a look at the media? */
bool hy_settings_ask_once(const struct hy_settings *settings);

/* Parses "[<#words> <key> <value> ...]".  Returns NULL, or why it cannot. */
char *hy_settings_parse(struct hy_settings *settings, unsigned int argc, char **argv);

/* Changes one live setting.  Returns NULL, or why nothing has changed. */
char *hy_settings_change(struct hy_settings *settings, const char *key, const char *value);

/* Takes over all settings, while others may be reading those in @to. */
void hy_settings_copy(struct hy_settings *to, const struct hy_settings *from);

/* The name of a setting's value, for keys whose values are names. */
const char *hy_setting_name(const struct hy_settings *settings, enum hy_key key);

/* Prints words that hy_settings_parse() takes, and returns their length. */
unsigned int hy_settings_print(const struct hy_settings *settings, char *result,
			       unsigned int maxlen);

#endif
