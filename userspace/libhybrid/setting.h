/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The settings of a volume, as people give them and as hybridtab keeps them.
 */
#ifndef HY_SETTING_H
#define HY_SETTING_H

#include <stdbool.h>
#include <stdint.h>

enum hy_setting_key {
	HY_SET_MODE,
	HY_SET_LAYOUT,
	HY_SET_LINE_SIZE,
	HY_SET_BUFFER_SIZE,
	HY_SET_WRITE_POLICY,
	HY_SET_ADMISSION,
	HY_SET_SEQUENTIAL_CUTOFF,
	HY_SET_HIGH_WATERMARK,
	HY_SET_LOW_WATERMARK,
	HY_SET_AUTO_SHARE,
	HY_SET_READ_AROUND,
	HY_SET_FINE_GRAINED,
	HY_SET_COPY_BYTES,
	HY_SET_COMPRESS,
	HY_SET_DESTAGE_ORDER,
	HY_SET_DESTAGE_TO,
	HY_SET_AUTO,
	HY_SET_INITRAMFS,
	HY_NR_SETTINGS,
};

enum hy_setting_scope {
	HY_SCOPE_LIVE,		/* a message changes it */
	HY_SCOPE_FORMAT,	/* fixed when a member is formatted */
	HY_SCOPE_HOST,		/* the kernel never hears of it */
};

struct hy_setting_type {
	const char *key;
	const char *values;	/* "a|b", or SIZE, or PERCENT */
	enum hy_setting_scope scope;
	uint64_t least, most;
};

extern const struct hy_setting_type hy_setting_types[HY_NR_SETTINGS];

/* Each as the table spells it, or empty for the module's default. */
struct hy_setting_values {
	char value[HY_NR_SETTINGS][24];
};

int hy_setting_parse(struct hy_setting_values *settings, const char *key, const char *value);

/* The same for "KEY=VALUE". */
int hy_setting_assign(struct hy_setting_values *settings, const char *assignment);

/* Takes over those of @changes that are not empty. */
void hy_setting_merge(struct hy_setting_values *settings, const struct hy_setting_values *changes);

/* Checks what no single value shows. */
int hy_setting_check(const struct hy_setting_values *settings);

bool hy_setting_is(const struct hy_setting_values *settings, enum hy_setting_key key,
		   const char *value);
uint64_t hy_setting_number(const struct hy_setting_values *settings, enum hy_setting_key key);

#endif
