// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/label.h"
#include "common/words.h"
#include "manage/hold.h"
#include "manage/hook.h"
#include "manage/host.h"
#include "manage/seat.h"
#include "naming.h"
#include "owner.h"
#include "pooled.h"
#include "unseat.h"

/* Where the volumes' names are found.  Either may be empty. */
struct lists {
	struct hy_tab label, host;
};

static void read_label(const struct hy_assembly *pool, struct hy_tab *label)
{
	const struct hy_device *devices[HY_NR_ROLES];

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		devices[role] = pool->members[role] ? &pool->members[role]->device : NULL;
	hy_pool_label_read_newest(devices, label);
}

/* The line of the volume in seat @id, or NULL. */
static const struct hy_tab_entry *find_line(const struct hy_pooled *pooled,
					    const struct hy_tab *tab, unsigned int id)
{
	const struct hy_tab_line *line;
	char uuid[HY_UUID_SIZE];

	uuid_unparse_lower(pooled->seats.seats[id].uuid, uuid);
	line = pooled->seats.seats[id].sectors ? hy_tab_find(tab, NULL, uuid) : NULL;
	return line && !*line->problem ? &line->entry : NULL;
}

/* After an origin has moved, the label knows that before the roster does. */
static void update_identities(struct hy_pooled *pooled, const struct hy_tab *label)
{
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++) {
		const struct hy_tab_entry *entry = find_line(pooled, label, id);

		if (entry)
			memcpy(pooled->seats.origins[id].id, entry->origin, sizeof(entry->origin));
	}
}

static void describe(const struct hy_pooled *pooled, const struct lists *lists, unsigned int id,
		     struct hy_tab_entry *entry)
{
	const struct hy_tab_entry *line = find_line(pooled, &lists->host, id) ?:
					  find_line(pooled, &lists->label, id);

	if (line) {
		*entry = *line;
		return;
	}
	*entry = (struct hy_tab_entry) {};
	uuid_unparse_lower(pooled->seats.seats[id].uuid, entry->uuid);
	memcpy(entry->name, entry->uuid, sizeof(entry->uuid));
	memcpy(entry->origin, pooled->seats.origins[id].id, sizeof(entry->origin));
}

static int find_by_word(const struct hy_pooled *pooled, const struct lists *lists, const char *word)
{
	int found = hy_seats_find(&pooled->seats, word);
	struct hy_tab_entry entry;
	uint64_t number;

	if (hy_parse_number(word, &number) && number < HY_MAX_VOLUMES &&
	    pooled->seats.seats[number].sectors)
		found = number;
	for (int id = 0; id < (int)HY_MAX_VOLUMES; id++) {
		describe(pooled, lists, id, &entry);
		if (!pooled->seats.seats[id].sectors || strcmp(entry.name, word))
			continue;
		if (found >= 0 && found != id)
			return hy_fail(EINVAL,
				       "'%s' could be volume %d or %d: give --volume the UUID from 'hybridctl dump'",
				       word, found, id);
		found = id;
	}
	if (found >= 0)
		return found;
	hy_list_seats(&pooled->seats, NULL);
	return hy_fail(ENODEV, "the pool has no volume '%.130s': see 'hybridctl dump %s'", word,
		       pooled->pool->witness->device.path);
}

/* Returns the id.  @origin is the disk that the user has named, or NULL. */
static int find_seat(const struct hy_pooled *pooled, const struct lists *lists,
		     const struct hy_tab_entry *entry, const char *word,
		     const struct hy_device *origin)
{
	int id;

	if (entry) {
		id = hy_seats_find(&pooled->seats, entry->uuid);
		return id >= 0 ? id :
		       hy_fail(EMEDIUMTYPE,
			       "the pool has no seat for '%s', and so none of its data: 'hybridctl remove %s' ends the volume",
			       entry->name, entry->name);
	}
	if (word)
		return find_by_word(pooled, lists, word);
	id = origin ? hy_owner_by_identity(&pooled->seats, origin) : -1;
	if (id >= 0)
		return id;

	hy_list_seats(&pooled->seats, origin);
	if (origin)
		return hy_fail(EMEDIUMTYPE,
			       "no one volume of the pool knows %s as its origin: say whose it is with --volume",
			       origin->path);
	return hy_fail(EINVAL,
		       "this is a pool, and a rescue is for one of its volumes: choose it with --volume or --origin");
}

static int find_origin(struct hy_pooled *pooled)
{
	const char *identity = pooled->seats.origins[pooled->id].id;
	int r = *identity ? hy_identity_find(identity, &pooled->view.origin) : -ENODEV;

	if (r == -ENODEV || r == -ENOTUNIQ)
		return hy_fail(HY_EMISSING, "cannot find the origin of %s: name it with --origin",
			       hy_seat_title(&pooled->seats, pooled->id).text);
	return r;
}

static void make_view(struct hy_pooled *pooled)
{
	const struct hy_seat *seat = &pooled->seats.seats[pooled->id];
	const struct hy_assembly *pool = pooled->pool;
	struct hy_assembly *view = &pooled->view;

	view->entry = &pooled->entry;
	view->has_origin = true;
	memcpy(view->causes, pool->causes, sizeof(view->causes));
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *copy = &view->found[view->nr_found];

		view->awaited[role] = pool->awaited[role];
		view->within_reach[role] = pool->within_reach[role];
		view->holds_dirty_data[role] = !pool->members[role] &&
					       seat->flags & hy_dirty_flags(role);
		if (!pool->members[role])
			continue;

		*copy = *pool->members[role];
		hy_seats_view(&pooled->seats, pooled->id, copy);
		/* The record is lost, which is no sign that the origin has changed. */
		if (!copy->super.origin_sectors)
			copy->super.origin_sector_size = view->origin.sector_size;
		view->members[role] = copy;
		view->nr_found++;
	}
	view->witness = view->members[pool->witness->super.role];
}

/* A seat without dirty data can do the origin no harm. */
static int check_not_stale(const struct hy_pooled *pooled)
{
	bool dirty = pooled->seats.seats[pooled->id].flags & HY_VOLUME_ANY_DIRTY;
	int r = dirty ? hy_seat_is_stale(&pooled->entry, pooled->pool->members, true) : 0;

	if (r <= 0)
		return r;
	return hy_fail(EMEDIUMTYPE,
		       "'%s' has run without its pool, so what the pool holds of it is out of date",
		       pooled->entry.name);
}

int hy_pooled_choose(struct hy_pooled *pooled, struct hy_assembly *pool,
		     const struct hy_tab_entry *entry, const struct hy_args *args)
{
	struct hy_device *origin = args->origin ? &pooled->view.origin : NULL;
	struct lists lists = {};
	int r;

	memset(pooled, 0, sizeof(*pooled));
	pooled->pool = pool;
	r = hy_seats_read(pool->members, &pooled->seats) ?:
	    (origin ? hy_device_resolve(args->origin, origin) : 0);
	if (r)
		return r;

	read_label(pool, &lists.label);
	if (hy_tab_load(&lists.host))
		hy_warn("%s", hy_error());
	update_identities(pooled, &lists.label);
	r = find_seat(pooled, &lists, entry, args->volume, origin);
	if (r >= 0) {
		pooled->id = r;
		describe(pooled, &lists, pooled->id, &pooled->entry);
	}
	hy_tab_free(&lists.label);
	hy_tab_free(&lists.host);

	r = r < 0 ? r : check_not_stale(pooled) ?: (origin ? 0 : find_origin(pooled));
	if (!r)
		make_view(pooled);
	return r;
}

/* The record of the dropped seat is for a member that is missing, or cannot be written. */
static int leave_host(const struct hy_pooled *pooled, const struct hy_tab *label)
{
	const struct hy_tab_entry *seated = find_line(pooled, label, pooled->id) ?: &pooled->entry;
	int r = seated->seat ? hy_seat_drop(seated) : 0;

	if (r)
		return r;
	hy_reveal_origin(&pooled->entry, &pooled->view.origin);
	return hy_tab_store(pooled->entry.uuid, NULL);
}

static int leave_label(const struct hy_pooled *pooled, struct hy_tab *label)
{
	int r;

	if (!find_line(pooled, label, pooled->id))
		return 0;
	r = hy_tab_edit(label, &pooled->entry, false);
	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++) {
		const struct hy_member *member = pooled->pool->members[role];

		if (member && hy_pool_label_write(&member->device, label))
			hy_warn("%s. Its label still lists '%s'", hy_error(), pooled->entry.name);
	}
	return r;
}

/* The seat goes last, so that a rescue that was cut short can be run again. */
int hy_pooled_end(struct hy_pooled *pooled)
{
	bool writable = hy_seat_empty(pooled->pool->members, pooled->id);
	struct hy_tab label;
	int r;

	hy_hook_add_device(&pooled->view.origin);
	read_label(pooled->pool, &label);
	r = (pooled->view.origin.dev ? leave_host(pooled, &label) : 0) ?:
	    (writable ? leave_label(pooled, &label) : 0);
	hy_tab_free(&label);
	if (!r && writable)
		hy_seat_free(pooled->pool->members, pooled->id);
	return r;
}
