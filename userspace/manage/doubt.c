// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "common/member.h"
#include "common/words.h"
#include "doubt.h"
#include "probe.h"
#include "stack.h"

static bool rotates(const struct hy_device *device)
{
	return hy_device_queue_number(device->dev, "rotational");
}

static bool is_oversized(const struct hy_plan *plan, enum hy_role role)
{
	return plan->is_new[role] && plan->origin.dev &&
	       plan->members[role].bytes > plan->origin.bytes;
}

bool hy_doubt_order(const struct hy_plan *plan)
{
	return is_oversized(plan, HY_ROLE_CACHE) ||
	       (plan->is_new[HY_ROLE_CACHE] && rotates(&plan->members[HY_ROLE_CACHE]) &&
		!rotates(&plan->origin));
}

struct survey {
	const struct hy_device *disk;
	bool found;
};

static int doubt_partition(const struct hy_device *device, void *context)
{
	struct survey *survey = context;
	struct hy_tab_entry owner;
	const char *role;

	if (hy_device_parent(device->dev) != survey->disk->dev || hy_probe(device, &owner, &role))
		return 0;
	hy_warn("%s contains %s, the %s of '%s', which would be lost: run 'hybridctl remove %s' first",
		survey->disk->path, device->path, role, owner.name, owner.name);
	survey->found = true;
	return 0;
}

static bool doubt_partitions(const struct hy_device *disk)
{
	struct survey survey = { disk };

	hy_device_each(doubt_partition, &survey);
	return survey.found;
}

static bool doubt_plaintext(const struct hy_device *member, const struct hy_device *origin)
{
	if (!origin->dev || !hy_stack_encrypts_any(origin->dev) ||
	    hy_stack_encrypts_all(member->dev))
		return false;
	hy_warn("%s is not encrypted, and will hold the plaintext of the encrypted %s, until 'hybridctl remove --erase'. Encrypt it too, or cache the disk that is under the encryption",
		member->path, origin->path);
	return true;
}

bool hy_doubt_pool(const struct hy_volume *pool, const struct hy_device *origin)
{
	bool doubtful = false;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device member = hy_device_named(pool->table.members[role]);

		if (pool->table.members[role])
			doubtful |= doubt_plaintext(&member, origin);
	}
	return doubtful;
}

static bool doubt_member(const struct hy_plan *plan, enum hy_role role)
{
	const struct hy_device *member = &plan->members[role], *origin = &plan->origin;
	bool slow = rotates(member), oversized = is_oversized(plan, role), exposes;

	if (slow)
		hy_warn("%s rotates, says the kernel. Unless it is a virtual disk, it is too slow to be the %s",
			member->path, hy_role_noun(role));
	if (oversized)
		hy_warn("%s (%s) is larger than the origin (%s): are --origin and --%s swapped?",
			member->path, HY_SIZE(member->bytes), HY_SIZE(origin->bytes),
			hy_role_keys[role]);
	exposes = doubt_plaintext(member, origin);
	return doubt_partitions(member) || slow || oversized || exposes;
}

/* A volume can be a leg of an array, but usually the user meant to cache the whole array. */
static bool doubt_origin(const struct hy_device *origin, const char *name)
{
	char type[32];

	if (!hy_signature_of_raid(origin, 0, 0, type, sizeof(type)))
		return false;
	hy_warn("%s is a leg of a RAID array (%s), which must then be assembled from /dev/mapper/%s. To cache the array, name that as the origin",
		origin->path, type, name);
	return true;
}

bool hy_doubt_devices(const struct hy_plan *plan, const char *name)
{
	bool doubtful = plan->is_new_volume && doubt_origin(&plan->origin, name);
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role])
			doubtful |= doubt_member(plan, role);
	return doubtful;
}

/* Returns why --buffer-size has no effect, or NULL if it has one. */
static const char *why_buffer_size_is_idle(const struct hy_plan *plan)
{
	enum hy_role holder = plan->members[HY_ROLE_NVRAM].dev ? HY_ROLE_NVRAM : HY_ROLE_CACHE;

	if (!plan->is_new[holder])
		return "the buffer is on the NVRAM device, which is not formatted";
	if (plan->supers[holder].medium == HY_MEDIUM_DAX)
		return "a buffer on persistent memory has the size of its device";
	if (plan->supers[holder].medium == HY_MEDIUM_NONE)
		return "a log for that size does not fit the cache, or is too small to use";
	return NULL;
}

void hy_doubt_options(const struct hy_plan *plan, const struct hy_setting_values *asked)
{
	const char *why = why_buffer_size_is_idle(plan);

	if (hy_setting_number(asked, HY_KEY_BUFFER_SIZE) && why)
		hy_warn("--buffer-size has no effect: %s", why);
	if (plan->members[HY_ROLE_CACHE].dev)
		return;
	if (*asked->value[HY_KEY_LAYOUT])
		hy_warn("--layout has no effect until a cache is attached");
	if (*asked->value[HY_KEY_LINE_SIZE])
		hy_warn("--line-size has no effect until a cache is attached");
	if (*asked->value[HY_KEY_PLACEMENT])
		hy_warn("--placement has no effect until a cache is attached");
	if (*asked->value[HY_KEY_CACHE_COMPRESS])
		hy_warn("--cache-compress has no effect until a cache is attached");
}
