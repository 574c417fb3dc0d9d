// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/sysmacros.h>

#include "common/error.h"
#include "table.h"

static unsigned int find(const struct hy_table *table, const char *key)
{
	unsigned int i = 0;

	while (i < table->nr_words && strcmp(table->words[i].key, key))
		i++;
	return i;
}

static void set_word(struct hy_table *table, const char *key, const char *value)
{
	unsigned int i = find(table, key);
	struct hy_word word;

	if (*value) {
		assert(i < HY_TABLE_MAX_WORDS);
		snprintf(word.key, sizeof(word.key), "%s", key);
		snprintf(word.value, sizeof(word.value), "%s", value);
		table->words[i] = word;
		table->nr_words += i == table->nr_words;
	} else if (i < table->nr_words) {
		table->words[i] = table->words[--table->nr_words];
	}
}

static bool parse_device(const char *word, dev_t *dev)
{
	unsigned int major = 0, minor = 0;
	bool valid = word && (!strcmp(word, "-") || sscanf(word, "%u:%u", &major, &minor) == 2);

	*dev = makedev(major, minor);
	return valid;
}

static const char *const types[] = {
	[HY_TARGET_LONE] = HY_TARGET,
	[HY_TARGET_POOL] = HY_POOL_TARGET,
	[HY_TARGET_POOLED] = HY_POOLED_TARGET,
};

const char *hy_table_type(const struct hy_table *table)
{
	return types[table->target];
}

static bool parse_devices(char **rest, struct hy_table *table)
{
	if (table->target == HY_TARGET_POOLED)
		return parse_device(strsep(rest, " "), &table->pool) && *rest &&
		       sscanf(strsep(rest, " "), "%u", &table->id) == 1 &&
		       parse_device(strsep(rest, " "), &table->origin);
	return (table->target == HY_TARGET_POOL ||
		parse_device(strsep(rest, " "), &table->origin)) &&
	       parse_device(strsep(rest, " "), &table->members[HY_ROLE_CACHE]) &&
	       parse_device(strsep(rest, " "), &table->members[HY_ROLE_NVRAM]);
}

int hy_table_parse(const struct hy_dm_device *device, struct hy_table *table)
{
	char params[HY_PARAMS_SIZE], *rest = params;
	bool valid;

	memcpy(params, device->params, sizeof(params));
	*table = (struct hy_table) { .sectors = device->sectors };
	for (enum hy_target target = 0; target < ARRAY_SIZE(types); target++)
		if (!strcmp(device->type, types[target]))
			table->target = target;
	valid = parse_devices(&rest, table);

	/* The count of the words that follow. */
	(void)strsep(&rest, " ");
	while (valid && rest && *rest) {
		const char *key = strsep(&rest, " "), *value = strsep(&rest, " ");

		valid = value && table->nr_words < HY_TABLE_MAX_PARSED_WORDS;
		if (valid)
			set_word(table, key, value);
	}
	if (!valid)
		return hy_fail(EPROTO, "cannot understand the table of '%s': upgrade hybridctl",
			       device->name);
	return 0;
}

static void print_device(FILE *out, dev_t dev)
{
	if (dev)
		fprintf(out, "%u:%u ", major(dev), minor(dev));
	else
		fputs("- ", out);
}

void hy_table_format(const struct hy_table *table, char params[HY_PARAMS_SIZE])
{
	FILE *out = fmemopen(params, HY_PARAMS_SIZE, "w");
	unsigned int i;

	/* The kernel refuses an empty line. */
	*params = '\0';
	if (!out)
		return;
	if (table->target == HY_TARGET_POOLED) {
		print_device(out, table->pool);
		fprintf(out, "%u ", table->id);
	}
	if (table->target != HY_TARGET_POOL)
		print_device(out, table->origin);
	for (i = 0; i < HY_NR_ROLES && table->target != HY_TARGET_POOLED; i++)
		print_device(out, table->members[i]);
	fprintf(out, "%u", 2 * table->nr_words);
	for (i = 0; i < table->nr_words; i++)
		fprintf(out, " %s %s", table->words[i].key, table->words[i].value);
	fclose(out);
}

const char *hy_table_get(const struct hy_table *table, enum hy_key key)
{
	unsigned int i = find(table, hy_keys[key].name);

	return i < table->nr_words ? table->words[i].value : "";
}

void hy_table_set(struct hy_table *table, enum hy_key key, const char *value)
{
	set_word(table, hy_keys[key].name, value);
}

void hy_table_set_number(struct hy_table *table, enum hy_key key, u64 number)
{
	char value[24];

	snprintf(value, sizeof(value), "%llu", number);
	hy_table_set(table, key, value);
}

void hy_table_merge(struct hy_table *table, const struct hy_table *other)
{
	unsigned int i;

	for (i = 0; i < other->nr_words; i++)
		set_word(table, other->words[i].key, other->words[i].value);
}

/*
 * A pool's table gives no defaults for its volumes, whose lines in hybridtab are complete.  It has
 * the mode only because that can ask for a log.
 */
static bool takes(const struct hy_table *table, unsigned int key)
{
	if (table->target == HY_TARGET_POOL)
		return key == HY_KEY_MODE || hy_setting_info(key)->flags & HY_KEYFLAG_POOL;
	return hy_setting_scope(key) != HY_SCOPE_HOST && hy_setting_suits(key, table->target);
}

void hy_table_retarget(struct hy_table *table, enum hy_target target)
{
	table->target = target;
	for (enum hy_key key = 0; key < HY_NR_KEYS; key++)
		if (key != HY_KEY_UUID && !takes(table, key))
			hy_table_set(table, key, "");
}

void hy_table_leave_pool(struct hy_table *table)
{
	hy_table_retarget(table, HY_TARGET_LONE);
	memset(table->members, 0, sizeof(table->members));
}

void hy_table_apply(struct hy_table *table, const struct hy_setting_values *settings)
{
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key))
		if (*settings->value[key] && takes(table, key))
			hy_table_set(table, key, settings->value[key]);
}

void hy_table_fit(struct hy_table *table, const struct hy_tab_entry *entry)
{
	bool lacks_nvram = entry->member_ids[HY_ROLE_NVRAM] && !table->members[HY_ROLE_NVRAM];
	bool lacks_cache = entry->member_ids[HY_ROLE_CACHE] && !table->members[HY_ROLE_CACHE];

	/* The members are the pool's business, and the volume is degraded if that is. */
	if (table->target == HY_TARGET_POOLED) {
		hy_table_set(table, HY_KEY_DEGRADED, "");
		return;
	}
	lacks_cache |= hy_tab_is_pooled(entry);
	if (lacks_nvram || lacks_cache || *hy_table_get(table, HY_KEY_DEGRADED))
		hy_table_set(table, HY_KEY_DEGRADED, lacks_nvram || lacks_cache ? "on" : "off");

	/* Staying in write-back without the NVRAM device would reformat the cache, to add a log. */
	if (lacks_nvram || !hy_table_has_members(table))
		hy_table_set(table, HY_KEY_MODE, "writethrough");
}
