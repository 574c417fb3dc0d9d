// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "dm/message.h"
#include "dm/table.h"

#define LOST_BLOCKS	4096U
#define LOST_LINES	128

struct message {
	struct hy_table *table;
	struct hy_instance *instance;
	struct hy_volume *volume;	/* NULL for a pool */
	unsigned int argc;	/* after the verb */
	char **argv;
	char *result;
	unsigned int maxlen;
};

static int refuse(struct message *message, int r, const char *cause)
{
	hy_err(&message->instance->monitor, "%s", cause);
	return r;
}

static int remap_with(struct message *message, unsigned int flags)
{
	unsigned int i, nr = message->argc / 3;
	struct dm_hybrid_range *ranges;
	int r = 0;

	if (message->argc % 3)
		return refuse(message, -EINVAL, "remap: each range is <dst> <src> <len>");
	if (nr > DM_HYBRID_MAX_RANGES)
		return hy_instance_remap(message->instance, NULL, nr, flags);

	ranges = kvmalloc_array(nr, sizeof(*ranges), GFP_KERNEL);
	if (!ranges)
		return -ENOMEM;
	for (i = 0; i < nr && !r; i++) {
		char **words = &message->argv[3 * i];

		if (kstrtoull(words[0], 10, &ranges[i].destination) ||
		    kstrtoull(words[1], 10, &ranges[i].source) ||
		    kstrtoull(words[2], 10, &ranges[i].length)) {
			hy_err(&message->instance->monitor,
			       "remap: range %u is not three numbers of sectors", i + 1);
			r = -EINVAL;
		}
	}
	r = r ?: hy_instance_remap(message->instance, ranges, nr, flags);
	kvfree(ranges);
	return r;
}

static int do_remap(struct message *message)
{
	return remap_with(message, 0);
}

static int do_move(struct message *message)
{
	return remap_with(message, DM_HYBRID_MOVE);
}

static char *change_setting(struct hy_table *table, const char *key, const char *value)
{
	struct hy_settings changed = table->settings;
	char *error = hy_settings_change(&changed, key, value) ?:
		      hy_instance_check_shares(table->instance, &changed);

	if (error)
		return error;
	if (hy_setting(&changed, HY_KEY_MODE) != hy_setting(&table->settings, HY_KEY_MODE) &&
	    !table->devs[HY_DEVICE_NVRAM])
		return "mode is live only with an NVRAM device: reload the table";

	hy_settings_copy(&table->settings, &changed);
	if (table->live) {
		hy_settings_copy(&table->instance->settings, &changed);
		hy_instance_kick(table->instance);
	}
	return NULL;
}

static int do_set(struct message *message)
{
	char *error;

	mutex_lock(&message->table->lock);
	error = change_setting(message->table, message->argv[0], message->argv[1]);
	mutex_unlock(&message->table->lock);
	return error ? refuse(message, -EINVAL, error) : 0;
}

static int do_drain(struct message *message)
{
	if (message->argc && strcasecmp(message->argv[0], "cancel"))
		return refuse(message, -EINVAL, "Usage: drain [cancel]");
	return hy_admin_drain(message->volume, !message->argc);
}

static int do_detach(struct message *message)
{
	const char *what = message->argv[0];
	int r = 0;

	if (!strcasecmp(what, "cancel"))
		hy_admin_cancel_detach(message->volume);
	else if (!strcasecmp(what, "cache"))
		r = hy_admin_detach_cache(message->volume);
	else if (!strcasecmp(what, "buffer"))
		r = hy_admin_detach_buffer(message->volume);
	else
		return refuse(message, -EINVAL, "Usage: detach cache|buffer|cancel");
	return r ? refuse(message, r, "detach: the volume has no such tier") : 0;
}

static int do_clear_stats(struct message *message)
{
	struct hy_instance *instance = message->instance;

	hy_monitor_clear_counters(&instance->monitor);
	if (!instance->blueprint.pool && hy_instance_is_loaded(instance))
		hy_admin_clear_pool_stats(instance->shared);
	return 0;
}

static void print_runs(struct message *message, const hy_block_t *blocks, unsigned int nr)
{
	unsigned int maxlen = message->maxlen, sz = 0, lines = 0, i = 0;
	char *result = message->result;

	DMEMIT("%s", "");
	while (i < nr && lines++ < LOST_LINES) {
		u64 start = hy_user_sector(blocks[i]), end = start;

		for (; i < nr && hy_user_sector(blocks[i]) <= end; i++)
			end = hy_user_sector(blocks[i]) + HY_BLOCK_SECTORS;
		DMEMIT("%llu %llu\n", start,
		       min_t(u64, end, message->volume->origin.sectors) - start);
	}
}

static int do_list_lost(struct message *message)
{
	struct hy_volume *volume = message->volume;
	hy_block_t *blocks;
	unsigned int nr;
	u64 first, from = 0;

	if (message->argc && kstrtoull(message->argv[0], 10, &from))
		return refuse(message, -EINVAL, "Usage: list_lost [<sector>]");
	if (!hy_volume_is_loaded(volume))
		return refuse(message, -EBUSY, "The volume has not started: resume it first");
	blocks = kvmalloc_array(3 * LOST_BLOCKS, sizeof(*blocks), GFP_KERNEL);
	if (!blocks)
		return -ENOMEM;

	/* Begin with the first block that starts at or after the sector. */
	first = from / HY_BLOCK_SECTORS + !!(from % HY_BLOCK_SECTORS);
	nr = hy_admin_list_lost(volume, first, blocks, LOST_BLOCKS);
	print_runs(message, blocks, nr);
	kvfree(blocks);
	return 1;
}

static int do_delete(struct message *message)
{
	bool force = message->argc > 1;
	unsigned int id;
	char *error;

	if (kstrtouint(message->argv[0], 10, &id) || id >= HY_MAX_VOLUMES ||
	    (force && strcasecmp(message->argv[1], "force")))
		return refuse(message, -EINVAL, "Usage: delete <id> [force]");
	error = hy_instance_delete(message->instance, id, force);
	return error ? refuse(message, -EBUSY, error) : 0;
}

static int do_list_volumes(struct message *message)
{
	struct hy_instance *pool = message->instance;
	unsigned int id, maxlen = message->maxlen, sz = 0;
	u64 in_use = hy_instance_ids_in_use(pool);
	char *result = message->result;
	struct hy_seat_status now;

	if (!hy_instance_is_loaded(pool))
		return refuse(message, -EBUSY, "The pool has not started: resume it first");

	DMEMIT("%s", "");
	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		if (!hy_shared_seat_status(pool->shared, id, &now))
			continue;
		DMEMIT("id=%u uuid=%pUb active=%u sectors=%llu", id, now.seat.uuid,
		       (unsigned int)(in_use >> id & 1), now.seat.sectors);
		DMEMIT(" cache_used=%llu cache_dirty=%llu buffer_dirty=%llu lost_blocks=%llu",
		       now.cache.used, now.cache.dirty, now.buffer.dirty_bytes, now.cache.lost);
		DMEMIT(" atomic_bytes=%llu origin_id=%s\n",
		       (u64)now.seat.atomic_blocks << HY_BLOCK_SHIFT, now.origin_id);
	}
	return 1;
}

struct verb {
	const char *name;
	const char *usage;
	unsigned int min_args, max_args;
	bool needs_running;
	int (*run)(struct message *message);
};

static const struct verb volume_verbs[] = {
	{ "remap", "<dst> <src> <len> [...]", 3, UINT_MAX, false, do_remap },
	{ "move", "<dst> <src> <len> [...]", 3, UINT_MAX, false, do_move },
	{ "set", "<key> <value>", 2, 2, false, do_set },
	{ "drain", "[cancel]", 0, 1, true, do_drain },
	{ "detach", "cache|buffer|cancel", 1, 1, true, do_detach },
	{ "list_lost", "[<sector>]", 0, 1, false, do_list_lost },
	{ "clear_stats", "", 0, 0, false, do_clear_stats },
	{}
};

static const struct verb pool_verbs[] = {
	{ "set", "<key> <value>", 2, 2, false, do_set },
	{ "delete", "<id> [force]", 1, 2, true, do_delete },
	{ "list_volumes", "", 0, 0, false, do_list_volumes },
	{ "clear_stats", "", 0, 0, false, do_clear_stats },
	{}
};

static int run_while_running(const struct verb *verb, struct message *message)
{
	struct hy_instance *instance = message->instance;
	const struct hy_blueprint *blueprint = &instance->blueprint;
	const char *what = message->volume ? "volume" : "pool";
	int r;

	down_read(&instance->calls);
	if (!instance->active) {
		hy_err(&instance->monitor, "The %s is suspended: resume it first", what);
		r = -EBUSY;
	} else if (blueprint->volume.read_only || blueprint->members.read_only) {
		hy_err(&instance->monitor, "The %s is read-only", what);
		r = -EROFS;
	} else {
		r = verb->run(message);
	}
	up_read(&instance->calls);
	return r;
}

int hy_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
	       unsigned int maxlen)
{
	struct hy_table *table = ti->private;
	struct hy_instance *instance = table->instance;
	struct message message = {
		table, instance, instance->volume, argc - 1, argv + 1, result, maxlen,
	};
	const struct verb *verb;
	unsigned int noio;
	int r;

	for (verb = instance->volume ? volume_verbs : pool_verbs; argc && verb->name; verb++) {
		if (strcasecmp(argv[0], verb->name))
			continue;
		if (message.argc < verb->min_args || message.argc > verb->max_args) {
			hy_err(&instance->monitor, "Usage: %s %s", verb->name, verb->usage);
			return -EINVAL;
		}

		/* A suspend waits for us, so our allocations must not wait for the volume. */
		noio = memalloc_noio_save();
		r = verb->needs_running ? run_while_running(verb, &message) : verb->run(&message);
		memalloc_noio_restore(noio);
		return r;
	}
	if (!instance->volume)
		return refuse(&message, -EINVAL,
			      "Unknown message for a pool: use set, delete, list_volumes or clear_stats");
	return refuse(&message, -EINVAL,
		      "Unknown message: use remap, move, set, drain, detach, list_lost or clear_stats");
}
