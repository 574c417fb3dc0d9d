// SPDX-License-Identifier: GPL-2.0
#include "dm/succession.h"

#define HAS_VOLUMES "The pool's devices or layout cannot change under its volumes: suspend them first, and reload them afterwards"

#define ABANDONS_DATA "The table leaves out a device that holds dirty data (writes that the origin lacks): send 'detach' first, or add 'accept_loss on'"
#define REVIVES_MEMBER "The table names a device that has failed: leave it out, and zero it before using it again"

/* The device of this kind that an instance has to itself, or NULL. */
static struct block_device *bdev_of(const struct hy_blueprint *blueprint, enum hy_device_kind kind)
{
	if (kind == HY_DEVICE_ORIGIN)
		return blueprint->volume.origin;
	return blueprint->members.members[kind - HY_DEVICE_CACHE].bdev;
}

/* Is @pool made of the members of the lone volume @lone? */
static bool converts(const struct hy_blueprint *pool, const struct hy_blueprint *lone)
{
	return pool->kind == HY_TABLE_POOL && lone->kind == HY_TABLE_LONE &&
	       (bdev_of(pool, HY_DEVICE_CACHE) || bdev_of(pool, HY_DEVICE_NVRAM)) &&
	       bdev_of(pool, HY_DEVICE_CACHE) == bdev_of(lone, HY_DEVICE_CACHE) &&
	       bdev_of(pool, HY_DEVICE_NVRAM) == bdev_of(lone, HY_DEVICE_NVRAM);
}

static bool is_same_seat(const struct hy_blueprint *one, const struct hy_blueprint *other)
{
	return one->pool && other->pool && one->pool->md == other->pool->md &&
	       one->volume.id == other->volume.id;
}

/* All of device-mapper opens devices as one holder, so the block layer does not check this. */
char *hy_find_conflict(struct hy_instance *other, const struct hy_table *table)
{
	static char *const causes[HY_NR_DEVICE_KINDS] = {
		"The origin is in use by another hybrid volume, or by a pool",
		"The cache device is in use by another hybrid volume or pool. To share it, see 'hybridctl pool'",
		"The NVRAM device is in use by another hybrid volume or pool. To share it, see 'hybridctl pool'",
	};
	const struct hy_blueprint *blueprint = &table->blueprint;
	enum hy_device_kind ours, theirs;

	if (is_same_seat(blueprint, &other->blueprint))
		return "Another dm device has this id in the pool: choose a free one";

	/* Asking for the uuid keeps a slip of the hand from converting a volume that is in use. */
	if (converts(blueprint, &other->blueprint) && hy_instance_is_loaded(other) &&
	    !other->active && hy_setting_given(&table->settings, HY_KEY_UUID))
		return NULL;

	for (ours = 0; ours < HY_NR_DEVICE_KINDS; ours++)
		for (theirs = 0; theirs < HY_NR_DEVICE_KINDS; theirs++)
			if (bdev_of(blueprint, ours) &&
			    bdev_of(blueprint, ours) == bdev_of(&other->blueprint, theirs))
				return causes[ours];
	return NULL;
}

static bool is_same_blueprint(const struct hy_blueprint *one, const struct hy_blueprint *other)
{
	enum hy_device_kind kind;

	for (kind = 0; kind < HY_NR_DEVICE_KINDS; kind++)
		if (bdev_of(one, kind) != bdev_of(other, kind))
			return false;
	return one->kind == other->kind && one->pool == other->pool &&
	       one->volume.id == other->volume.id && one->volume.sectors == other->volume.sectors &&
	       one->volume.read_only == other->volume.read_only &&
	       one->members.read_only == other->members.read_only;
}

static bool agrees(const struct hy_settings *settings, const struct hy_settings *live,
		   enum hy_key key)
{
	return !hy_setting_given(settings, key) ||
	       hy_setting(settings, key) == hy_setting(live, key);
}

/* With no NVRAM device, the mode decides whether there is a buffer. */
static bool suits_mode(struct hy_instance *instance, const struct hy_table *table)
{
	enum hy_mode mode = hy_setting(&table->settings, HY_KEY_MODE);

	if (table->devs[HY_DEVICE_NVRAM])
		return true;
	if (instance->volume)
		return mode == hy_setting(&instance->settings, HY_KEY_MODE);
	return mode != HY_MODE_WRITEBACK || instance->shared->pool.buffer ||
	       !table->devs[HY_DEVICE_CACHE];
}

bool hy_can_share(struct hy_instance *instance, const struct hy_table *table)
{
	const struct hy_settings *settings = &table->settings, *live = &instance->settings;
	unsigned int i;

	if (!hy_is_current(instance) ||
	    !is_same_blueprint(&instance->blueprint, &table->blueprint) ||
	    !suits_mode(instance, table))
		return false;

	if (hy_setting_given(settings, HY_KEY_UUID) && !uuid_equal(&settings->uuid, &live->uuid))
		return false;
	if (hy_setting_given(settings, HY_KEY_ORIGIN_ID) &&
	    strcmp(settings->origin_id, live->origin_id))
		return false;
	if (instance->volume && !agrees(settings, live, HY_KEY_ATOMIC_BYTES))
		return false;
	for (i = 0; i < HY_NR_CACHE_KEYS; i++)
		if (!agrees(settings, live, hy_cache_keys[i]))
			return false;
	return !hy_settings_ask_once(settings);
}

bool hy_would_replace(const struct hy_instance *instance, const struct hy_instance *other)
{
	return other != instance &&
	       (other->md == instance->md || converts(&instance->blueprint, &other->blueprint));
}

/*
 * If a table leaves out every member, no superblock can warn us of their dirty data.  But the
 * instance that the table would replace knows of it.
 */
static bool abandons_data(struct hy_instance *old, const struct hy_table *table)
{
	struct hy_members *members = &old->shared->pool.members;
	const struct hy_blueprint *was = &old->blueprint;
	enum hy_role role;

	if (!hy_is_current(old) || hy_setting(&table->settings, HY_KEY_ACCEPT_LOSS))
		return false;
	if (was->pool)
		return hy_seat_has(members, was->volume.id, HY_VOLUME_ANY_DIRTY) &&
		       !is_same_seat(was, &table->blueprint);

	for (role = 0; role < HY_NR_ROLES; role++)
		if (hy_members_have(members, hy_dirty_flags(role)) &&
		    bdev_of(&table->blueprint, HY_DEVICE_CACHE + role) !=
		    bdev_of(was, HY_DEVICE_CACHE + role))
			return true;
	return false;
}

/* A failed member's superblock may not say that it has left.  The old instance still knows. */
static bool revives_member(struct hy_instance *instance, struct hy_instance *successor)
{
	enum hy_role role;

	if (!hy_instance_is_loaded(instance) || instance->blueprint.pool ||
	    successor->blueprint.pool || hy_instance_is_loaded(successor))
		return false;

	for (role = 0; role < HY_NR_ROLES; role++) {
		const struct hy_member *old = &instance->shared->pool.members.member[role];
		const struct hy_member *new = &successor->shared->pool.members.member[role];

		if ((!READ_ONCE(old->users) || READ_ONCE(old->behind)) && new->users &&
		    new->super.id == old->super.id)
			return true;
	}
	return false;
}

char *hy_check_succession(struct hy_instance *old, const struct hy_table *table)
{
	if (old->nr_active)
		return HAS_VOLUMES;
	if (old->active && old->md != table->instance->md)
		return "The volume that has these devices is running: suspend it first";
	if (abandons_data(old, table))
		return ABANDONS_DATA;
	return revives_member(old, table->instance) ? REVIVES_MEMBER : NULL;
}
