// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "common/fitness.h"
#include "create.h"
#include "host.h"
#include "inventory.h"

static struct hy_item *find(const struct hy_inventory *inventory, const char *uuid, bool pool)
{
	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		struct hy_item *item = &inventory->items[i];

		if (!strcmp(item->entry.uuid, uuid) && hy_tab_is_pool(&item->entry) == pool)
			return item;
	}
	return NULL;
}

const struct hy_item *hy_inventory_pool_of(const struct hy_inventory *inventory,
					   const struct hy_item *volume)
{
	return hy_tab_is_pooled(&volume->entry) ? find(inventory, volume->entry.pool, true) : NULL;
}

static int add(struct hy_inventory *inventory, const struct hy_item *item)
{
	struct hy_item *items = reallocarray(inventory->items, inventory->nr_items + 1,
					     sizeof(*items));

	if (!items)
		return hy_no_memory();
	inventory->items = items;
	items[inventory->nr_items++] = *item;
	return 0;
}

/* The cause is the last error's sentence. */
static int skip(struct hy_inventory *inventory, const struct hy_device *device)
{
	struct hy_skipped *skipped = reallocarray(inventory->skipped, inventory->nr_skipped + 1,
						  sizeof(*skipped));

	if (!skipped)
		return hy_no_memory();
	inventory->skipped = skipped;
	skipped += inventory->nr_skipped++;
	skipped->dev = device->dev;
	snprintf(skipped->cause, sizeof(skipped->cause), "%s", hy_error());
	return 0;
}

static int add_known(struct hy_volume *volume, void *inventory)
{
	struct hy_item item = {
		.entry = volume->entry, .listed = volume->listed, .active = volume->active,
	};

	memcpy(item.entry.name, volume->name, sizeof(item.entry.name));
	if (volume->active)
		hy_inspect_running(volume, &item);
	return add(inventory, &item);
}

/* What the host knows comes first, and then the newest label. */
static int add_labelled(struct hy_inventory *inventory, const struct hy_tab_entry *label,
			u64 written)
{
	struct hy_item *known = find(inventory, label->uuid, hy_tab_is_pool(label));
	struct hy_item item = { .entry = *label, .written = written };

	if (!known)
		return add(inventory, &item);
	if (!known->listed && !known->active && written > known->written)
		*known = item;
	return 0;
}

static int add_labels(struct hy_inventory *inventory, const struct hy_member *member)
{
	bool is_pool = hy_is_pool(&member->super);
	struct hy_tab_entry label;
	struct hy_tab tab = {};
	u64 written;
	int r = 0;

	if (is_pool)
		hy_pool_label_read(&member->device, &tab, &written);
	for (unsigned int i = 0; i < tab.nr_lines && !r; i++) {
		const struct hy_tab_entry *entry = &tab.lines[i].entry;

		if (!*tab.lines[i].problem &&
		    !strcmp(hy_tab_is_pool(entry) ? entry->uuid : entry->pool, member->uuid))
			r = add_labelled(inventory, entry, written);
	}
	hy_tab_free(&tab);
	if (!r && hy_label_read(&member->device, &label, &written) &&
	    hy_member_belongs(member, &label) && hy_tab_is_pool(&label) == is_pool)
		r = add_labelled(inventory, &label, written);
	return r;
}

static int check_current(const struct hy_member *member)
{
	if (!hy_super_has_left(&member->super) &&
	    hy_dropped_find(member->uuid, member->super.id) <= 0)
		return 0;
	return hy_fail(ESTALE, "%s was dropped by the volume or pool %s, and is out of date",
		       member->device.path, member->uuid);
}

static int look_at(const struct hy_device *device, void *context)
{
	struct hy_inventory *inventory = context;
	struct hy_member member;
	int r = hy_read_candidate(device, &member);

	if (!r || r == -EACCES || r == -EPERM)
		return r;
	if (r < 0 || hy_member_check(&member) || hy_check_member_is_fit(&member) ||
	    check_current(&member))
		return skip(inventory, device);

	r = add_labels(inventory, &member);
	if (r || find(inventory, member.uuid, hy_is_pool(&member.super)))
		return r;
	hy_set_error("%s is the %s of %s, but has no usable label: see 'hybridctl dump'",
		     device->path, hy_role_noun(member.super.role), member.uuid);
	return skip(inventory, device);
}

static int compare_items(const void *a, const void *b)
{
	const struct hy_tab_entry *one = &((const struct hy_item *)a)->entry;
	const struct hy_tab_entry *other = &((const struct hy_item *)b)->entry;

	return hy_tab_is_pool(other) - hy_tab_is_pool(one) ?: strcmp(one->name, other->name) ?:
	       strcmp(one->uuid, other->uuid);
}

static bool is_taken(const struct hy_inventory *inventory, const struct hy_item *by,
		     const char *name)
{
	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		const struct hy_item *other = &inventory->items[i];

		if (other != by &&
		    (!strcmp(other->entry.name, name) || !strcmp(other->free_name, name)))
			return true;
	}
	return !(by->active && !strcmp(name, by->entry.name)) &&
	       hy_check_name_is_free(name) == -EEXIST;
}

static void find_free_name(const struct hy_inventory *inventory, struct hy_item *item)
{
	const char *name = item->entry.name;

	for (unsigned int number = 2; is_taken(inventory, item, name); number++) {
		snprintf(item->free_name, sizeof(item->free_name), "%.100s-%u", item->entry.name,
			 number);
		name = item->free_name;
	}
}

/* The disks of two volumes may have the same contents, as the legs of a mirror do. */
static void doubt_move(const struct hy_inventory *inventory, struct hy_item *item)
{
	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		const struct hy_item *other = &inventory->items[i];

		if (other == item || other->origin.dev != item->origin.dev)
			continue;
		item->origin.presence = HY_PART_MISSING;
		snprintf(item->problem, sizeof(item->problem),
			 "the origin is missing, and the disk that looks like it may be that of '%s': connect it, or name it with --origin DEV --force",
			 other->entry.name);
	}
}

static void doubt_moves(const struct hy_inventory *inventory)
{
	struct hy_item *item, *end = inventory->items + inventory->nr_items;

	for (item = inventory->items; item < end; item++)
		if (item->origin.presence == HY_PART_MOVED)
			doubt_move(inventory, item);
	for (item = inventory->items; item < end; item++)
		if (item->origin.presence == HY_PART_MISSING)
			item->origin.dev = 0;
}

int hy_inventory_take(struct hy_inventory *inventory)
{
	int r;

	*inventory = (struct hy_inventory) {};
	r = hy_pool_each(true, add_known, inventory) ?:
	    hy_volume_each(true, add_known, inventory) ?: hy_device_each(look_at, inventory);
	if (r || !inventory->nr_items)
		return r;
	qsort(inventory->items, inventory->nr_items, sizeof(*inventory->items), compare_items);

	for (unsigned int i = 0; i < inventory->nr_items; i++) {
		struct hy_item *item = &inventory->items[i];

		if (!item->active)
			hy_inspect_stopped(item, hy_inventory_pool_of(inventory, item));
		if (!item->listed)
			find_free_name(inventory, item);
	}
	doubt_moves(inventory);
	return 0;
}

void hy_inventory_free(struct hy_inventory *inventory)
{
	free(inventory->items);
	free(inventory->skipped);
}
