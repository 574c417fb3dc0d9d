// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "dm/lists.h"
#include "dm/message.h"
#include "dm/ranges.h"

static int remap_with(struct hy_call *call, unsigned int flags)
{
	unsigned int i, nr = call->argc / 3;
	struct dm_hybrid_range *ranges;
	int r = 0;

	if (call->argc % 3)
		return hy_call_refuse(call, -EINVAL, "remap: each range is <dst> <src> <len>");
	if (nr > DM_HYBRID_MAX_RANGES)
		return hy_instance_remap(call->instance, NULL, nr, flags);

	ranges = kvmalloc_array(nr, sizeof(*ranges), GFP_KERNEL);
	if (!ranges)
		return -ENOMEM;
	for (i = 0; i < nr && !r; i++) {
		char **words = &call->argv[3 * i];

		if (kstrtoull(words[0], 10, &ranges[i].destination) ||
		    kstrtoull(words[1], 10, &ranges[i].source) ||
		    kstrtoull(words[2], 10, &ranges[i].length)) {
			hy_err(&call->instance->monitor,
			       "remap: range %u is not three numbers of sectors", i + 1);
			r = -EINVAL;
		}
	}
	r = r ?: hy_instance_remap(call->instance, ranges, nr, flags);
	kvfree(ranges);
	return r;
}

static int do_remap(struct hy_call *call)
{
	return remap_with(call, 0);
}

static int do_move(struct hy_call *call)
{
	return remap_with(call, DM_HYBRID_MOVE);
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

static int do_set(struct hy_call *call)
{
	char *error;

	mutex_lock(&call->table->lock);
	error = change_setting(call->table, call->argv[0], call->argv[1]);
	mutex_unlock(&call->table->lock);
	return error ? hy_call_refuse(call, -EINVAL, error) : 0;
}

static int do_drain(struct hy_call *call)
{
	if (call->argc && strcasecmp(call->argv[0], "cancel"))
		return hy_call_refuse(call, -EINVAL, "Usage: drain [cancel]");
	return hy_admin_drain(call->volume, !call->argc);
}

static int do_detach(struct hy_call *call)
{
	const char *what = call->argv[0];
	int r = 0;

	if (!strcasecmp(what, "cancel"))
		hy_admin_cancel_detach(call->volume);
	else if (!strcasecmp(what, "cache"))
		r = hy_admin_detach_cache(call->volume);
	else if (!strcasecmp(what, "buffer"))
		r = hy_admin_detach_buffer(call->volume);
	else
		return hy_call_refuse(call, -EINVAL, "Usage: detach cache|buffer|cancel");
	return r ? hy_call_refuse(call, r, "detach: the volume has no such tier") : 0;
}

static int do_scrub(struct hy_call *call)
{
	struct hy_volume *volume = call->volume;
	const char *word = call->argc ? call->argv[0] : NULL;
	int r;

	if (word && !strcasecmp(word, "cancel")) {
		hy_scrub_cancel(&volume->scrub);
		return 0;
	}
	if (word && strcasecmp(word, "origin"))
		return hy_call_refuse(call, -EINVAL, "Usage: scrub [origin|cancel]");
	r = hy_scrub_begin(&volume->scrub, volume->cached, volume->buffered, word);
	if (r == -EBUSY)
		return hy_call_refuse(call, r, "scrub: one is under way: wait, or cancel it");
	return r;
}

static int do_clear_stats(struct hy_call *call)
{
	struct hy_instance *instance = call->instance;

	hy_monitor_clear_counters(&instance->monitor);
	if (!instance->blueprint.pool && hy_instance_is_loaded(instance))
		hy_admin_clear_pool_stats(instance->shared);
	return 0;
}

static int do_delete(struct hy_call *call)
{
	bool force = call->argc > 1;
	unsigned int id;
	char *error;

	if (kstrtouint(call->argv[0], 10, &id) || id >= HY_MAX_VOLUMES ||
	    (force && strcasecmp(call->argv[1], "force")))
		return hy_call_refuse(call, -EINVAL, "Usage: delete <id> [force]");
	error = hy_instance_delete(call->instance, id, force);
	return error ? hy_call_refuse(call, -EBUSY, error) : 0;
}

static int do_list_volumes(struct hy_call *call)
{
	struct hy_instance *pool = call->instance;
	unsigned int id, maxlen = call->maxlen, sz = 0;
	u64 in_use = hy_instance_ids_in_use(pool);
	char *result = call->result;
	struct hy_seat_status now;

	if (!hy_instance_is_loaded(pool))
		return hy_call_refuse(call, -EBUSY, "The pool has not started: resume it first");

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
	int (*run)(struct hy_call *call);
};

static const struct verb volume_verbs[] = {
	{ "remap", "<dst> <src> <len> [...]", 3, UINT_MAX, false, do_remap },
	{ "move", "<dst> <src> <len> [...]", 3, UINT_MAX, false, do_move },
	{ "set", "<key> <value>", 2, 2, false, do_set },
	{ "drain", "[cancel]", 0, 1, true, do_drain },
	{ "detach", "cache|buffer|cancel", 1, 1, true, do_detach },
	{ "warm", "<sector> <count> [...]", 2, UINT_MAX, true, hy_call_warm },
	{ "pin", "<sector> <count> [...] | commit", 1, UINT_MAX, true, hy_call_pin },
	{ "unpin", "<sector> <count> [...] | all", 1, UINT_MAX, true, hy_call_unpin },
	{ "evict", "<sector> <count> [...]", 2, UINT_MAX, true, hy_call_evict },
	{ "scrub", "[origin|cancel]", 0, 1, true, do_scrub },
	{ "list_lost", "[<sector>]", 0, 1, false, hy_call_list_lost },
	{ "list_pins", "[<sector>]", 0, 1, false, hy_call_list_pins },
	{ "list_rotted", "[<sector>]", 0, 1, false, hy_call_list_rotted },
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

static int run_while_running(const struct verb *verb, struct hy_call *call)
{
	struct hy_instance *instance = call->instance;
	const struct hy_blueprint *blueprint = &instance->blueprint;
	const char *what = call->volume ? "volume" : "pool";
	int r;

	down_read(&instance->calls);
	if (!instance->active) {
		hy_err(&instance->monitor, "The %s is suspended: resume it first", what);
		r = -EBUSY;
	} else if (blueprint->volume.read_only || blueprint->members.read_only) {
		hy_err(&instance->monitor, "The %s is read-only", what);
		r = -EROFS;
	} else {
		r = verb->run(call);
	}
	up_read(&instance->calls);
	return r;
}

int hy_message(struct dm_target *ti, unsigned int argc, char **argv, char *result,
	       unsigned int maxlen)
{
	struct hy_table *table = ti->private;
	struct hy_instance *instance = table->instance;
	struct hy_call call = {
		table, instance, instance->volume, argv[0], argc - 1, argv + 1, result, maxlen,
	};
	const struct verb *verb;
	unsigned int noio;
	int r;

	for (verb = instance->volume ? volume_verbs : pool_verbs; argc && verb->name; verb++) {
		if (strcasecmp(argv[0], verb->name))
			continue;
		if (call.argc < verb->min_args || call.argc > verb->max_args) {
			hy_err(&instance->monitor, "Usage: %s %s", verb->name, verb->usage);
			return -EINVAL;
		}

		/* A suspend waits for us, so our allocations must not wait for the volume. */
		noio = memalloc_noio_save();
		r = verb->needs_running ? run_while_running(verb, &call) : verb->run(&call);
		memalloc_noio_restore(noio);
		return r;
	}
	if (!instance->volume)
		return hy_call_refuse(&call, -EINVAL,
				      "Unknown message for a pool: use set, delete, list_volumes or clear_stats");
	return hy_call_refuse(&call, -EINVAL,
			      "Unknown message: use remap, move, set, drain, detach, warm, pin, unpin, evict, scrub, list_lost, list_pins, list_rotted or clear_stats");
}
