/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The settings of a volume, as people give them and as hybridtab keeps them.
 *
 * Their names, values and ranges are the module's, from format/keys.h.  This adds sizes and
 * times with a unit, and three keys that only the host uses.
 */
#ifndef HY_SETTING_H
#define HY_SETTING_H

#include <stdint.h>

#include "format.h"

/* The host's keys are numbered after the module's, so a key here is an unsigned int. */
#define HY_KEY_AUTO		(HY_NR_KEYS + 0U)
#define HY_KEY_INITRAMFS	(HY_NR_KEYS + 1U)
#define HY_KEY_PARTITIONS	(HY_NR_KEYS + 2U)
#define HY_NR_SETTINGS		(HY_NR_KEYS + 3U)

enum hy_setting_scope {
	HY_SCOPE_FORMAT,	/* fixed when a member is formatted */
	HY_SCOPE_LIVE,		/* a message changes it */
	HY_SCOPE_TABLE,		/* a reload changes it */
	HY_SCOPE_HOST,		/* never passed to the kernel */
	HY_SCOPE_INTERNAL,	/* hybridctl puts it in the table itself; users cannot set it */
};

const struct hy_key_info *hy_setting_info(unsigned int key);
enum hy_setting_scope hy_setting_scope(unsigned int key);

/*
 * Steps through the keys that users can set, in the order of hybridtab and of the help.
 * The first is HY_KEY_MODE.  After the last it returns HY_NR_SETTINGS.
 */
unsigned int hy_setting_next(unsigned int key);

/* What a key takes, for the help: "a|b", "SIZE", "TIME" or "PERCENT". */
struct hy_setting_syntax {
	char text[96];
};

struct hy_setting_syntax hy_setting_syntax(unsigned int key);

/* Each value as the table line spells it.  An empty one stands for the module's default. */
struct hy_setting_values {
	char value[HY_NR_SETTINGS][24];
};

int hy_setting_parse(struct hy_setting_values *settings, const char *key, const char *value);

/* The same for "KEY=VALUE". */
int hy_setting_assign(struct hy_setting_values *settings, const char *assignment);

/* Copies those of @changes that are not empty. */
void hy_setting_merge(struct hy_setting_values *settings, const struct hy_setting_values *changes);

/* Checks the rules that involve more than one key. */
int hy_setting_check(const struct hy_setting_values *settings);

/* What a table or a line of hybridtab describes. */
enum hy_target {
	HY_TARGET_LONE,		/* a volume with members of its own, or with none */
	HY_TARGET_POOL,
	HY_TARGET_POOLED,	/* a volume in a pool */
};

/* May @target have this setting?  A pool may have any, as the default for new volumes. */
bool hy_setting_suits(unsigned int key, enum hy_target target);

/* Fails if one of @settings does not suit. */
int hy_setting_check_suit(const struct hy_setting_values *settings, enum hy_target target);

/* Empties those that do not suit. */
void hy_setting_keep_suited(struct hy_setting_values *settings, enum hy_target target);

/* Was @key given, and as @value? */
bool hy_setting_is(const struct hy_setting_values *settings, unsigned int key, const char *value);

/* The value as the module stores it, which is an index for a choice.  The default if empty. */
uint64_t hy_setting_number(const struct hy_setting_values *settings, unsigned int key);

#endif
