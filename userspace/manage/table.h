/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The table line of a volume or a pool, taken apart.  Keys that we do not know pass through.
 */
#ifndef HY_TABLE_H
#define HY_TABLE_H

#include "common/device.h"
#include "common/hybridtab.h"
#include "common/mapper.h"
#include "common/words.h"

/* A newer module may show a few keys that we do not know.  A command may add any that we do. */
#define HY_TABLE_MAX_PARSED_WORDS	(HY_NR_KEYS + 3)
#define HY_TABLE_MAX_WORDS		(HY_TABLE_MAX_PARSED_WORDS + HY_NR_KEYS)

/* Any length would do, since a pool's device holds no data. */
#define HY_POOL_SECTORS HY_BLOCK_SECTORS

struct hy_table {
	enum hy_target target;
	u64 sectors;
	dev_t origin;			/* 0 for a pool */
	dev_t members[HY_NR_ROLES];	/* 0 for "-"; of a pooled volume, its pool's */
	dev_t pool;			/* these two only for a pooled volume */
	unsigned int id;
	struct hy_word words[HY_TABLE_MAX_WORDS];
	unsigned int nr_words;
};

int hy_table_parse(const struct hy_dm_device *device, struct hy_table *table);
void hy_table_format(const struct hy_table *table, char params[HY_PARAMS_SIZE]);
const char *hy_table_type(const struct hy_table *table);

static inline bool hy_table_has_members(const struct hy_table *table)
{
	return table->members[HY_ROLE_CACHE] || table->members[HY_ROLE_NVRAM];
}

/* The empty value stands for a key that is not there. */
const char *hy_table_get(const struct hy_table *table, enum hy_key key);
void hy_table_set(struct hy_table *table, enum hy_key key, const char *value);
void hy_table_set_number(struct hy_table *table, enum hy_key key, u64 number);

/* Sets each key that @other has. */
void hy_table_merge(struct hy_table *table, const struct hy_table *other);

/* Makes it a table for @target, without the keys that this does not take. */
void hy_table_retarget(struct hy_table *table, enum hy_target target);

/* Makes a pooled volume's table that of a lone one with no members. */
void hy_table_leave_pool(struct hy_table *table);

/* Sets those of @settings that are not empty, and that this kind of table takes. */
void hy_table_apply(struct hy_table *table, const struct hy_setting_values *settings);

/*
 * Adjusts the table for the members that @entry has and the table lacks: sets "degraded", and
 * falls back to write-through where needed.
 */
void hy_table_fit(struct hy_table *table, const struct hy_tab_entry *entry);

#endif
