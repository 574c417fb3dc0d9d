// SPDX-License-Identifier: GPL-2.0
/*
 * Labels and device names may come from anywhere.  All text reaches the terminal through show(),
 * and a command through put_word().
 */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "manage/inventory.h"
#include "manage/rename.h"
#include "json.h"
#include "scan.h"

static const char *const dirt_words[] = {
	[HY_CLEAN] = "no", [HY_MAYBE_DIRTY] = "unknown", [HY_DIRTY] = "yes",
};

static const char *const presence_words[] = {
	[HY_PART_NONE] = "none",
	[HY_PART_PRESENT] = "present",
	[HY_PART_MISSING] = "missing",
	[HY_PART_DROPPED] = "dropped",
	[HY_PART_MOVED] = "moved",
	[HY_PART_CHANGED] = "changed",
};

static void put_word(FILE *out, const char *word)
{
	bool plain = true;

	for (const char *c = word; *c; c++)
		plain &= isalnum((unsigned char)*c) || strchr("_./=-", *c);
	fputs(plain ? " " : " '", out);
	for (; *word; word++)
		fprintf(out, *word == '\'' ? "'\\''" : "%c", *word);
	fputs(plain ? "" : "'", out);
}

static void begin_command(FILE *out, const char *verb)
{
	fprintf(out, "%shybridctl %s", ftell(out) ? " && " : "", verb);
}

static void put_rename(FILE *out, const struct hy_item *item)
{
	if (!item || !*item->free_name)
		return;
	begin_command(out, "rename");
	fprintf(out, " %s%s", hy_tab_is_pool(&item->entry) ? HY_BY_POOL_UUID : HY_BY_UUID,
		item->entry.uuid);
	put_word(out, item->free_name);
}

static void put_activate(FILE *out, const struct hy_item *item, bool add)
{
	begin_command(out, "activate");
	put_word(out, *item->free_name ? item->free_name : item->entry.name);
	if (add)
		fputs(" --add", out);
	if (item->origin.presence == HY_PART_MOVED) {
		fputs(" --origin", out);
		put_word(out, hy_device_named(item->origin.dev).path);
		fputs(" --force", out);
	}
}

/* A pool brings its volumes, by name and by their origins' identities.  Those are mended first. */
static bool prepare_volumes(FILE *out, const struct hy_inventory *inventory,
			    const struct hy_item *pool)
{
	const struct hy_item *item, *end = inventory->items + inventory->nr_items;
	bool any_unlisted = false;

	for (item = inventory->items; item < end; item++)
		if (hy_inventory_pool_of(inventory, item) == pool)
			put_rename(out, item);
	for (item = inventory->items; item < end; item++) {
		if (hy_inventory_pool_of(inventory, item) != pool)
			continue;
		any_unlisted |= !item->listed;
		if (item->origin.presence == HY_PART_MOVED && !*item->problem)
			put_activate(out, item, !item->listed);
	}
	return any_unlisted;
}

/* Empty if there is nothing to do, or if it cannot start as it is.  The caller frees it. */
static char *make_command(const struct hy_inventory *inventory, const struct hy_item *item)
{
	char *text = NULL;
	size_t bytes;
	FILE *out = open_memstream(&text, &bytes);

	if (!out)
		return NULL;
	if (!*item->problem && !(item->listed && item->active)) {
		bool add = !item->listed;

		put_rename(out, hy_inventory_pool_of(inventory, item));
		put_rename(out, item);
		if (hy_tab_is_pool(&item->entry))
			add |= prepare_volumes(out, inventory, item);
		put_activate(out, item, add);
	}
	fclose(out);
	return text;
}

static const char *mode_of(const struct hy_item *item)
{
	return hy_tab_is_writeback(&item->entry) ? "writeback" : "writethrough";
}

static __printf(1, 2) void show(const char *format, ...)
{
	va_list args;
	char *line;
	int length;

	va_start(args, format);
	length = vasprintf(&line, format, args);
	va_end(args);
	if (length < 0)
		return;
	for (char *c = line; *c; c++)
		if (!isprint((unsigned char)*c))
			*c = '?';
	hy_say("%s", line);
	free(line);
}

static void show_part(const char *role, const struct hy_part *part, const char *identity)
{
	if (part->presence != HY_PART_NONE)
		show("  %-12s%s%s%s%s%s%s", role, presence_words[part->presence],
		     part->dev ? ", " : "", part->dev ? hy_device_named(part->dev).path : "",
		     *identity ? " (" : "", identity, *identity ? ")" : "");
}

static void show_item(const struct hy_item *item, const struct hy_item *pool, const char *command)
{
	const struct hy_tab_entry *entry = &item->entry;

	show("%s %s: %s, %s", hy_tab_is_pool(entry) ? "Pool" : "Volume", entry->name,
	     item->active ? "active" : "stopped", item->listed ? "listed" : "not listed");
	show("  %-12s%s", "UUID", entry->uuid);
	if (hy_tab_is_pooled(entry))
		show("  %-12s%s", "pool", pool ? pool->entry.name : entry->pool);
	show("  %-12s%s", "mode", mode_of(item));
	show("  %-12s%s", "dirty data", dirt_words[item->dirt]);
	show_part("origin", &item->origin, entry->origin);
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		show_part(hy_role_keys[role], &item->members[role], "");
	if (*item->free_name)
		show("  %-12s%s", "name", "taken by another volume, pool or device");
	if (*item->problem)
		show("  %-12s%s", "problem", item->problem);
	if (*command)
		show("  %-12s%s", item->listed ? "to start" : "to adopt", command);
}

static void json_part(struct json *json, const char *role, const struct hy_part *part,
		      const char *identity)
{
	json_open(json, role, '{');
	json_string(json, "state", presence_words[part->presence]);
	json_string(json, "device", part->dev ? hy_device_named(part->dev).path : "");
	if (identity)
		json_string(json, "identity", identity);
	json_close(json, '}');
}

static void json_item(struct json *json, const struct hy_item *item, const char *command)
{
	const struct hy_tab_entry *entry = &item->entry;

	json_open(json, NULL, '{');
	json_string(json, "name", entry->name);
	json_string(json, "uuid", entry->uuid);
	json_string(json, "mode", mode_of(item));
	json_number(json, "active", item->active);
	json_number(json, "listed", item->listed);
	json_number(json, "name_taken", !!*item->free_name);
	json_string(json, "dirty", dirt_words[item->dirt]);
	if (!hy_tab_is_pool(entry)) {
		json_string(json, "pool_uuid", entry->pool);
		json_part(json, "origin", &item->origin, entry->origin);
	}
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		json_part(json, hy_role_keys[role], &item->members[role], NULL);
	json_string(json, "problem", item->problem);
	json_string(json, "command", command);
	json_close(json, '}');
}

static int json_items(struct json *json, const struct hy_inventory *inventory, bool pools)
{
	json_open(json, pools ? "pools" : "volumes", '[');
	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		const struct hy_item *item = &inventory->items[i];
		char *command;

		if (hy_tab_is_pool(&item->entry) != pools)
			continue;
		command = make_command(inventory, item);
		if (!command)
			return hy_no_memory();
		json_item(json, item, command);
		free(command);
	}
	json_close(json, ']');
	return 0;
}

static int print_json(const struct hy_inventory *inventory)
{
	struct json json = {};
	int r;

	json_open(&json, NULL, '{');
	r = json_items(&json, inventory, true) ?: json_items(&json, inventory, false);
	if (r)
		return r;
	json_open(&json, "skipped", '[');
	for (unsigned int i = 0; i < inventory->nr_skipped; i++) {
		json_open(&json, NULL, '{');
		json_string(&json, "device", hy_device_named(inventory->skipped[i].dev).path);
		json_string(&json, "cause", inventory->skipped[i].cause);
		json_close(&json, '}');
	}
	json_close(&json, ']');
	json_close(&json, '}');
	return 0;
}

static int print_text(const struct hy_inventory *inventory)
{
	if (!inventory->nr_items)
		hy_say("No volume or pool was found.");
	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		const struct hy_item *item = &inventory->items[i];
		char *command = make_command(inventory, item);

		if (!command)
			return hy_no_memory();
		if (i)
			putchar('\n');
		show_item(item, hy_inventory_pool_of(inventory, item), command);
		free(command);
	}
	if (inventory->nr_skipped)
		hy_say("\nSkipped:");
	for (unsigned int i = 0; i < inventory->nr_skipped; i++)
		show("  %s", inventory->skipped[i].cause);
	return 0;
}

int show_scan(const struct command *command)
{
	struct hy_inventory inventory;
	int r = hy_inventory_take(&inventory);

	if (!r)
		r = command->options[OPT_JSON] ? print_json(&inventory) : print_text(&inventory);
	hy_inventory_free(&inventory);
	return r;
}
