// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/dialog.h"
#include "drain.h"
#include "hook.h"
#include "host.h"
#include "live.h"
#include "loss.h"
#include "partitions.h"
#include "pool-reload.h"
#include "running.h"
#include "seating.h"
#include "tune.h"

static int send_setting(const struct hy_volume *volume, enum hy_key key, const char *value)
{
	char message[128];

	snprintf(message, sizeof(message), "set %s %s", hy_keys[key].name, value);
	return hy_volume_send(volume, message);
}

/* A pool keeps its volumes' keys only as defaults, and a volume without its pool has no share. */
static bool is_sent(const struct hy_volume *volume, enum hy_key key)
{
	if (volume->table.target == HY_TARGET_POOL)
		return !hy_setting_suits(key, HY_TARGET_POOLED);
	return key != HY_KEY_MODE && hy_setting_suits(key, volume->table.target);
}

/* Sends all live settings except the mode. */
static int send_settings(const struct hy_volume *volume, const struct hy_setting_values *settings)
{
	enum hy_key key;
	int r = 0;

	/* Set the low watermark to 0 first, so that it cannot cross the new high one. */
	if (*settings->value[HY_KEY_HIGH_WATERMARK] && *settings->value[HY_KEY_LOW_WATERMARK] &&
	    is_sent(volume, HY_KEY_LOW_WATERMARK))
		r = send_setting(volume, HY_KEY_LOW_WATERMARK, "0");
	/* Likewise, a new min_share must not cross the old max_share. */
	if (*settings->value[HY_KEY_MIN_SHARE] && *settings->value[HY_KEY_MAX_SHARE] &&
	    is_sent(volume, HY_KEY_MAX_SHARE) &&
	    hy_setting_number(settings, HY_KEY_MIN_SHARE) >
	    hy_status_number(volume->status, "max_share"))
		r = r ?: send_setting(volume, HY_KEY_MAX_SHARE, settings->value[HY_KEY_MAX_SHARE]);

	for (key = 0; key < HY_NR_KEYS && !r; key++)
		if (*settings->value[key] && is_sent(volume, key) &&
		    hy_setting_scope(key) == HY_SCOPE_LIVE)
			r = send_setting(volume, key, settings->value[key]);
	return r;
}

/* Without an NVRAM device, only write-back has a buffer.  So a change of mode needs a reload. */
static int reload_mode(struct hy_volume *volume, const char *mode)
{
	struct hy_table table;
	int r = 0;

	if (!strcmp(mode, "writethrough") && !hy_volume_member_is(volume, HY_ROLE_NVRAM, "active"))
		r = hy_drain_volume(volume) ?: hy_release_tier(volume, "buffer") ?:
		    hy_drain_cache(volume);
	if (r)
		return r > 0 ? hy_loss_of_leftovers(volume, false) : r;

	table = volume->table;
	hy_table_set(&table, HY_KEY_MODE, mode);
	r = hy_volume_reload(volume, table, HY_NO_CONSENT);
	if (!r)
		hy_volume_learn_ids(volume);
	return r;
}

static int check_pooled_mode(const struct hy_volume *volume, const char *mode)
{
	struct hy_volume pool;

	if (strcmp(mode, "writeback"))
		return 0;
	if (hy_volume_is_outside(volume))
		return hy_fail(HY_EMISSING, "'%s' runs without its pool: see 'hybridctl status %s'",
			       volume->name, volume->name);
	return hy_pool_of(volume, HY_REACH_ACTIVE, &pool) ?: hy_pool_check_works(&pool) ?:
	       hy_pool_check_mode(&pool, &volume->entry);
}

static int check_mode(const struct hy_volume *volume, const char *mode)
{
	const uint64_t *ids = volume->entry.member_ids;
	bool buffered = hy_volume_member_is(volume, HY_ROLE_NVRAM, "active");

	if (!*mode || hy_tab_is_pool(&volume->entry) || (ids[HY_ROLE_NVRAM] && buffered))
		return 0;
	if (!volume->active && ids[HY_ROLE_NVRAM] && !strcmp(mode, "writeback"))
		return 0;
	if (!volume->active)
		return hy_fail(ENODEV,
			       "that change of mode needs '%s' to be active: run 'hybridctl activate %s'",
			       volume->name, volume->name);
	if (hy_tab_is_pooled(&volume->entry))
		return check_pooled_mode(volume, mode);
	if (!strcmp(mode, "writeback") &&
	    (ids[HY_ROLE_NVRAM] || !hy_volume_member_is(volume, HY_ROLE_CACHE, "active")))
		return hy_fail(HY_EMISSING,
			       "'%s' lacks a device for writeback: see 'hybridctl status %s'",
			       volume->name, volume->name);
	return 0;
}

static int change_mode(struct hy_volume *volume, const char *mode)
{
	if (hy_status_is(volume->status, "mode", mode))
		return 0;
	if (hy_volume_member_is(volume, HY_ROLE_NVRAM, "active"))
		return send_setting(volume, HY_KEY_MODE, mode);
	return reload_mode(volume, mode);
}

/* A pool's mode is the default for its volumes.  Write-back also asks for a log on its cache. */
static int set_pool_mode(struct hy_volume *pool, const char *mode)
{
	int r;

	if (strcmp(mode, "writeback") || hy_pool_has_buffer(pool) ||
	    pool->entry.member_ids[HY_ROLE_NVRAM] ||
	    !hy_volume_member_is(pool, HY_ROLE_CACHE, "active"))
		return 0;
	r = hy_pool_reload(pool, pool->table, HY_NO_CONSENT);
	if (!r)
		hy_volume_learn_ids(pool);
	return r;
}

/*
 * hybridtab must say "writeback" whenever the cache may hold dirty data.  So it is saved before
 * a change to write-back, and only after the drain in a change to write-through.
 */
static int set_mode(struct hy_volume *volume, const char *mode)
{
	int r;

	if (!*mode)
		return 0;
	if (hy_tab_is_pool(&volume->entry))
		return set_pool_mode(volume, mode);
	if (!strcmp(mode, "writeback"))
		return hy_volume_save(volume) ?: hy_hook_update_initramfs() ?:
		       change_mode(volume, mode);

	r = change_mode(volume, mode);
	if (!r && volume->table.members[HY_ROLE_CACHE])
		r = hy_drain_cache(volume);
	return r > 0 ? hy_loss_of_leftovers(volume, false) : r;
}

static int check_changes(const struct hy_volume *volume, const struct hy_setting_values *changes)
{
	for (unsigned int key = HY_KEY_MODE; key < HY_NR_SETTINGS; key = hy_setting_next(key)) {
		enum hy_setting_scope scope = hy_setting_scope(key);

		if (*changes->value[key] && scope == HY_SCOPE_FORMAT)
			return hy_fail(EINVAL,
				       "%s is fixed when a device is formatted: detach it, and give the value to 'hybridctl attach'",
				       hy_setting_info(key)->name);
		if (*changes->value[key] && scope == HY_SCOPE_HOST && !volume->listed)
			return hy_volume_check_listed(volume);
	}
	if ((*changes->value[HY_KEY_MODE] || *changes->value[HY_KEY_ATOMIC_BYTES]) &&
	    hy_volume_check_writable(volume))
		return -EROFS;
	return hy_setting_check_suit(changes, hy_tab_target(&volume->entry)) ?:
	       hy_live_check(&volume->entry, false) ?:
	       check_mode(volume, changes->value[HY_KEY_MODE]);
}

static int confirm_first_writeback(const struct hy_volume *volume, const char *mode)
{
	struct hy_device device = hy_device_named(volume->table.members[HY_ROLE_CACHE]);
	struct hy_member cache;
	int r;

	if (strcmp(mode, "writeback") || !hy_volume_member_is(volume, HY_ROLE_CACHE, "active") ||
	    volume->table.members[HY_ROLE_NVRAM])
		return 0;
	r = hy_member_read(&device, &cache);
	if (r || !hy_member_lacks_log(&cache))
		return r;
	hy_warn("writeback needs room for a log on %s. Making it empties the cache of %s of clean copies, which the origin has too",
		device.path,
		HY_SIZE(hy_status_number(volume->status, "cache_used") << HY_BLOCK_SHIFT));
	return hy_hesitate();
}

static int reserve(struct hy_volume *volume, const char *bytes)
{
	struct hy_table table = volume->table;

	if (!*bytes || !hy_volume_is_pooled(volume))
		return 0;
	hy_table_set(&table, HY_KEY_ATOMIC_BYTES, bytes);
	return hy_volume_reload(volume, table, HY_NO_CONSENT);
}

static void explain_defaults(const struct hy_volume *pool, const struct hy_setting_values *changes)
{
	for (enum hy_key key = 0; key < HY_NR_KEYS && hy_tab_is_pool(&pool->entry); key++)
		if (*changes->value[key] && hy_setting_suits(key, HY_TARGET_POOLED))
			hy_say("%s is the default only for volumes that join '%s' later.",
			       hy_keys[key].name, pool->name);
}

static int set(struct hy_volume *volume, const void *context)
{
	const struct hy_setting_values *changes = &((const struct hy_args *)context)->settings;
	struct hy_setting_values before = volume->entry.settings;
	struct hy_saved_error saved;
	int r;

	hy_setting_merge(&volume->entry.settings, changes);
	r = check_changes(volume, changes) ?: hy_setting_check(&volume->entry.settings);
	if (!r && volume->listed)
		r = hy_tab_check_writable();
	if (!r && volume->active)
		r = confirm_first_writeback(volume, changes->value[HY_KEY_MODE]) ?:
		    reserve(volume, changes->value[HY_KEY_ATOMIC_BYTES]) ?:
		    send_settings(volume, changes);
	if (r)
		return r;
	explain_defaults(volume, changes);
	if (*changes->value[HY_KEY_PARTITIONS])
		hy_partitions_apply_setting(volume);

	r = volume->active ? set_mode(volume, changes->value[HY_KEY_MODE]) : 0;
	if (r) {
		/* The other settings have taken effect, so save them with the old mode. */
		saved = hy_save_error();
		memcpy(volume->entry.settings.value[HY_KEY_MODE], before.value[HY_KEY_MODE],
		       sizeof(before.value[HY_KEY_MODE]));
		hy_volume_save(volume);
		hy_restore_error(&saved);
		return r;
	}
	return hy_volume_save(volume);
}

int hy_set(const char *name, const struct hy_args *args)
{
	return hy_pool_change(name, HY_REACH_LISTED, set, args);
}
