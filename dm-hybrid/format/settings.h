/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The settings of a volume or a pool: a value for each key of keys.h.  They come from the optional
 * words of the table line, and from the "set" message.  These functions neither sleep nor lock.
 *
 * The tools use this header, to plan members.  They do not link settings.c, which reads and
 * prints the table line with the kernel's own string functions.
 */
#ifndef HY_SETTINGS_H
#define HY_SETTINGS_H

#include <linux/compiler.h>
#include <linux/string.h>
#include <linux/uuid.h>

#include "keys.h"

/* Whose settings they are. */
enum hy_table_kind {
	HY_TABLE_LONE,			/* a volume with a pool of its own */
	HY_TABLE_POOL,
	HY_TABLE_POOLED,		/* a volume in a pool */
};

struct hy_settings {
	enum hy_table_kind kind;
	unsigned long values[HY_NR_KEYS];
	u64 given;			/* a bit for each key that the user gave */
	uuid_t uuid;
	char origin_id[HY_ORIGIN_ID_SIZE];
};

/* Gives every key its default. */
static inline void hy_settings_init(struct hy_settings *settings)
{
	enum hy_key key;

	memset(settings, 0, sizeof(*settings));
	for (key = 0; key < HY_NR_KEYS; key++)
		settings->values[key] = hy_keys[key].initial;
}

/* Needs no lock: it may race with hy_settings_change() and hy_settings_copy(). */
static inline unsigned long hy_setting(const struct hy_settings *settings, enum hy_key key)
{
	return READ_ONCE(settings->values[key]);
}

static inline bool hy_setting_given(const struct hy_settings *settings, enum hy_key key)
{
	return READ_ONCE(settings->given) >> key & 1;
}

/* Is a one-time key such as "format" on?  If so, the members must be read afresh. */
bool hy_settings_ask_once(const struct hy_settings *settings);

/* Parses "[<#words> <key> <value> ...]".  Returns NULL, or an error message. */
char *hy_settings_parse(struct hy_settings *settings, unsigned int argc, char **argv);

/*
 * After that: refuses the keys that are not for a table of this @kind.  A volume in a @pool takes
 * the pool's own keys and its defaults.  Returns NULL, or an error message.
 */
char *hy_settings_assign(struct hy_settings *settings, enum hy_table_kind kind,
			 const struct hy_settings *pool);

/* Changes one live setting.  Returns NULL, or an error message if nothing has changed. */
char *hy_settings_change(struct hy_settings *settings, const char *key, const char *value);

/* Copies all settings.  Others may be reading @to with hy_setting() meanwhile. */
void hy_settings_copy(struct hy_settings *to, const struct hy_settings *from);

/* The name of a setting's value, for keys whose values are names. */
const char *hy_setting_name(const struct hy_settings *settings, enum hy_key key);

/* Prints words that hy_settings_parse() takes, and returns their length. */
unsigned int hy_settings_print(const struct hy_settings *settings, char *result,
			       unsigned int maxlen);

#endif
