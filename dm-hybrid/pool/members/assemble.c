// SPDX-License-Identifier: GPL-2.0
#include <linux/random.h>
#include <linux/sizes.h>

#include "format/geometry.h"
#include "format/plan.h"
#include "format/trust.h"
#include "io/memory.h"
#include "pool/members/assemble.h"
#include "pool/members/recognise.h"
#include "pool/members/roster.h"
#include "pool/members/seats.h"

/* ti->error takes no arguments, so each cause is spelt out for both roles. */
#define REFUSE(assembly, r, role, ...)						\
	refuse(assembly, r, (role) == HY_ROLE_CACHE ? "The cache device " __VA_ARGS__ :	\
						      "The NVRAM device " __VA_ARGS__)
#define DIRTY_DATA " dirty data (writes that the origin lacks). Bring it back, or give that data up with 'accept_loss on' (hybridctl: --force)"

struct assembly {
	struct hy_members *members;
	struct hy_origin *origin;		/* NULL unless it is a lone volume */
	struct hy_settings *settings;
	bool starting;
	struct hy_trust trust;
	const struct hy_super *witness;		/* of a current member; the cache's if it is one */
	char *error;
};

static int refuse(struct assembly *assembly, int r, char *cause)
{
	assembly->error = cause;
	return r;
}

/* A copy that cannot be read counts as damaged, and sets *@read_failed. */
static enum hy_super_check read_super(struct hy_members *members, struct hy_member *member,
				      unsigned int copy, struct hy_super *super, bool *read_failed)
{
	if (hy_transfer_read(&member->device, (u64)HY_SUPER_BLOCK(copy) << HY_BLOCK_SHIFT,
			     members->block, HY_BLOCK_SIZE)) {
		memset(super, 0, sizeof(*super));
		*read_failed = true;
		return HY_SUPER_DAMAGED;
	}
	return hy_super_decode(members->block, hy_device_blocks(&member->device), super);
}

/* Returns an enum hy_super_check, or -EIO. */
static int read_better_super(struct hy_members *members, struct hy_member *member)
{
	enum hy_super_check check, second_check;
	bool read_failed = false;
	struct hy_super *second = members->spare;

	check = read_super(members, member, 0, &member->super, &read_failed);
	second_check = read_super(members, member, 1, second, &read_failed);

	member->first_copy = 1;
	if (hy_trust_second_copy(check, &member->super, second_check, second)) {
		check = second_check;
		member->super = *second;
		member->first_copy = 0;
	}
	if (hy_trust_is_unreadable(check, read_failed))
		return -EIO;
	return check;
}

static int identify_unmarked(struct assembly *assembly, enum hy_role role)
{
	struct hy_device *device = &assembly->members->member[role].device;
	struct hy_span head = { 0, SZ_1M >> SECTOR_SHIFT };
	struct hy_span tail = { bdev_nr_sectors(device->bdev) - head.count, head.count };
	bool zeroes = true;
	int r = hy_transfer_scan(device, head, NULL, &zeroes) ?:
		hy_transfer_scan(device, tail, NULL, &zeroes);

	if (r)
		return REFUSE(assembly, r, role, "cannot be read" HY_TRY_AGAIN);
	if (!zeroes)
		return REFUSE(assembly, -EINVAL, role,
			      "holds foreign data. To give it up, zero its first and last MiB");
	assembly->trust.found[role] = HY_FOUND_BLANK;
	return 0;
}

static int identify(struct assembly *assembly, enum hy_role role)
{
	struct hy_member *member = &assembly->members->member[role];

	if (hy_device_blocks(&member->device) < HY_MIN_MEMBER_BLOCKS)
		return REFUSE(assembly, -ENOSPC, role, "is too small: it needs 1 MiB");

	switch (read_better_super(assembly->members, member)) {
	case HY_SUPER_VALID:
		break;
	case HY_SUPER_ABSENT:
		return identify_unmarked(assembly, role);
	case HY_SUPER_NEWER:
		hy_err(assembly->members->monitor, "%pg has format version %u or a newer feature; this module reads version %u",
		       member->device.bdev, member->super.version, HY_FORMAT_VERSION);
		return REFUSE(assembly, -EINVAL, role, "has a newer format: upgrade dm-hybrid");
	case HY_SUPER_TRUNCATED:
		return REFUSE(assembly, -EINVAL, role,
			      "is smaller than when it was formatted: restore its size");
	case HY_SUPER_DAMAGED:
		return REFUSE(assembly, -EBADMSG, role,
			      "has no intact superblock: see 'hybridctl check', or leave it out");
	default:
		return REFUSE(assembly, -EIO, role, "cannot be read" HY_TRY_AGAIN);
	}

	if (member->super.role != role)
		return REFUSE(assembly, -EINVAL, role,
			      "was formatted for the other role: swap the two in the table");
	if (hy_is_pool(&member->super) && assembly->origin)
		return REFUSE(assembly, -EINVAL, role,
			      "belongs to a pool: use the targets hybrid-pool and hybrid-volume");
	if (member->super.volume_sectors > HY_MAX_POOLED_BLOCKS * HY_BLOCK_SECTORS &&
	    !assembly->origin)
		return refuse(assembly, -E2BIG, "A volume of over 512 TiB cannot become a pool");

	assembly->trust.found[role] = HY_FOUND_CURRENT;
	member->durable_sequence = member->super.sequence;
	atomic64_set(&member->device.written, member->super.lifetime_written);
	return 0;
}

static int identify_all(struct assembly *assembly)
{
	struct hy_settings *settings = assembly->settings;
	bool known = hy_setting_given(settings, HY_KEY_UUID);
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *member = &assembly->members->member[role];
		int r;

		member->users = 0;
		member->fresh = false;
		r = member->device.bdev ? identify(assembly, role) : 0;
		if (r)
			return r;
		if (assembly->trust.found[role] != HY_FOUND_CURRENT)
			continue;

		if (known && memcmp(&settings->uuid, member->super.uuid, sizeof(settings->uuid)))
			return REFUSE(assembly, -EINVAL, role,
				      "belongs to another volume: see 'hybridctl dump'");
		memcpy(&settings->uuid, member->super.uuid, sizeof(settings->uuid));
		known = true;
	}

	if (!known && uuid_is_null(&settings->uuid))
		uuid_gen(&settings->uuid);
	return 0;
}

static enum hy_standing standing_of(struct hy_members *members, enum hy_role role)
{
	struct hy_member *member = members->member;
	enum hy_standing standing = hy_super_standing(&member[role].super, &member[!role].super);
	bool read_failed = false;
	struct hy_super *again = members->spare;

	/* A running volume may have written both superblocks between our reads of them. */
	if (standing == HY_STANDING_STALE &&
	    read_super(members, &member[role], 1, again, &read_failed) == HY_SUPER_VALID &&
	    again->sequence > member[role].super.sequence) {
		member[role].super = *again;
		standing = hy_super_standing(again, &member[!role].super);
	}
	return standing;
}

/* Lets each superblock judge its own member, and then the other. */
static int judge(struct assembly *assembly)
{
	struct hy_member *member = assembly->members->member;
	enum hy_standing standing[HY_NR_ROLES] = {};
	enum hy_finding *found = assembly->trust.found;
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		assembly->trust.supers[role] = &member[role].super;
		if (found[role] == HY_FOUND_CURRENT && hy_super_has_left(&member[role].super))
			found[role] = HY_FOUND_UNTRUSTED;
	}

	if (found[HY_ROLE_CACHE] == HY_FOUND_CURRENT && found[HY_ROLE_NVRAM] == HY_FOUND_CURRENT)
		for (role = 0; role < HY_NR_ROLES; role++)
			standing[role] = standing_of(assembly->members, role);

	if (!hy_trust_judge_pair(standing))
		return refuse(assembly, -EINVAL,
			      "The cache and the NVRAM device have each run without the other: leave the older one out");

	for (role = 0; role < HY_NR_ROLES; role++)
		if (standing[role] != HY_STANDING_CURRENT)
			found[role] = HY_FOUND_UNTRUSTED;
	assembly->witness = hy_trust_witness(&assembly->trust);
	return 0;
}

static void name_losers(struct assembly *assembly, enum hy_role role, bool lost)
{
	struct hy_members *members = assembly->members;
	struct hy_seat seat;
	unsigned int id;

	for (id = 0; members->pooled && id < HY_MAX_VOLUMES; id++) {
		const char *origin = members->records[id].id;

		hy_trust_seat(&assembly->trust, id, false, &seat);
		if (seat.flags & hy_dirty_flags(role))
			hy_err(members->monitor, "volume %u (uuid %pUb, origin_id %s) %s dirty data on the %s device",
			       id, seat.uuid, origin[0] ? origin : "-",
			       lost ? "has lost its" : "has",
			       role == HY_ROLE_CACHE ? "cache" : "NVRAM");
	}
}

static int check_absentee(struct assembly *assembly, enum hy_role role)
{
	const struct hy_settings *settings = assembly->settings;
	const struct hy_super *witness = assembly->witness;
	bool accept_loss = hy_setting(settings, HY_KEY_ACCEPT_LOSS);
	enum hy_finding found = assembly->trust.found[role];

	if (!accept_loss || assembly->starting)
		name_losers(assembly, role, accept_loss);
	if (hy_trust_absentee_was_dirty(&assembly->trust, role) && !accept_loss) {
		if (found == HY_FOUND_NOTHING)
			return REFUSE(assembly, -ENODEV, role,
				      "is missing, and holds" DIRTY_DATA);
		return REFUSE(assembly, -ENODEV, role,
			      "is blank or stale, and held" DIRTY_DATA);
	}

	if (found == HY_FOUND_BLANK && hy_setting_given(settings, HY_KEY_UUID) && !accept_loss &&
	    !hy_setting(settings, HY_KEY_FORMAT))
		return REFUSE(assembly, -ENODEV, role,
			      "is blank, but the table has a uuid. To format it, add 'format on'");

	if (found == HY_FOUND_NOTHING && witness && witness->member_ids[role])
		assembly->members->left_out = true;
	return 0;
}

static void load_seats(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	const struct hy_trust *trust = &assembly->trust;
	bool usable[HY_NR_ROLES];
	enum hy_role role;
	unsigned int id;

	for (id = 0; id < hy_members_nr_seats(members); id++)
		hy_trust_seat(trust, id, true, &members->seats[id]);
	members->running = members->pooled && hy_trust_recorded_flags(trust) & HY_VOLUME_RUNNING;
	hy_members_sum_up(members);

	memset(members->records, 0, hy_members_nr_seats(members) * sizeof(*members->records));
	if (assembly->witness)
		hy_origin_record_get(assembly->witness, members->records);
	for (role = 0; role < HY_NR_ROLES; role++)
		usable[role] = trust->found[role] == HY_FOUND_CURRENT;
	if (members->pooled && !hy_roster_load(members, usable) && assembly->starting)
		hy_warn(members->monitor, "the roster is damaged: some origins will seem to have changed");
}

static int check_origin(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	enum hy_role role;
	int r = hy_recognise(members, assembly->origin, assembly->settings, assembly->starting,
			     &assembly->error);

	if (r < 0)
		return r;
	if (r == HY_KEEP_DIRTY)
		hy_seat_note_cold(members, 0);

	/* The origin has the only valid data now, so forget what both tiers hold. */
	if (r == HY_KEEP_NOTHING) {
		hy_seat_note(members, 0, HY_VOLUME_RUNNING, ~(u32)HY_VOLUME_RUNNING);
		for (role = 0; role < HY_NR_ROLES; role++)
			members->member[role].super.flags = members->flags;
	}
	hy_seat_describe(members, assembly->origin, assembly->settings);
	return 0;
}

/* Reservations that were made in a larger buffer are made again when each volume starts. */
static void check_reservations(struct hy_members *members)
{
	struct hy_member *buffer = hy_members_find_buffer(members);
	unsigned int id;
	u64 sum = 0;

	for (id = 0; id < HY_MAX_VOLUMES; id++)
		sum += members->seats[id].atomic_blocks;
	if (!buffer || sum <= hy_atomic_blocks(buffer->super.nr_frames))
		return;
	for (id = 0; id < HY_MAX_VOLUMES; id++)
		members->seats[id].atomic_blocks = 0;
}

/* The map and the log are decoded by the superblocks, so those get the seats as we know them. */
static void finish_pool(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	struct hy_member *member;
	unsigned int id;

	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		if (members->seats[id].sectors && hy_setting(assembly->settings, HY_KEY_COLD))
			hy_seat_note_cold(members, id);
		/* So that it is newer than either member's. */
		members->seats[id].sequence++;
	}
	check_reservations(members);

	for (member = members->member; member < members->member + HY_NR_ROLES; member++) {
		if (!member->users)
			continue;
		if (!hy_is_pool(&member->super))
			hy_plan_pool(&member->super, hy_device_blocks(&member->device));
		memcpy(member->super.seats, members->seats, sizeof(members->seats));
		member->super.flags = members->flags;
	}
}

static int plan(struct assembly *assembly, enum hy_role role)
{
	struct hy_member *member = &assembly->members->member[role];
	struct hy_plan_device device = {
		.blocks = hy_device_blocks(&member->device),
		.physical_block_size = bdev_physical_block_size(member->device.bdev),
		.persistent_memory = member->dax,
		.page_size = PAGE_SIZE,
		.memory_bytes = hy_memory_bytes(),
	};
	struct hy_super *super = &member->super;
	/* An old superblock copy must not have a higher sequence than the first new one. */
	u64 sequence = assembly->trust.found[role] == HY_FOUND_BLANK ? 0 : super->sequence;
	int r;

	if (assembly->members->read_only)
		return REFUSE(assembly, -EROFS, role,
			      "needs formatting, which a read-only table cannot do");

	r = (assembly->origin ? hy_plan_member : hy_plan_pool_member)
		(super, role, &device, assembly->settings,
		 assembly->trust.found[HY_ROLE_NVRAM] != HY_FOUND_NOTHING);
	if (r == -E2BIG)
		return REFUSE(assembly, r, role,
			      "is past a limit: 2^31 lines, 256 GiB of DAX or a buffer_size of 4 GiB");
	if (r)
		return REFUSE(assembly, r, role, "is too small for this line_size or buffer_size");

	super->id = get_random_u64() | 1;
	super->sequence = sequence;
	member->durable_sequence = 0;
	member->fresh = true;
	return 0;
}

/*
 * A key of the layout that the table does not give takes the value that the cache was formatted
 * with.  Returns whether those that it does give agree with the cache.
 */
static bool adopt_layout(struct hy_settings *settings, const struct hy_super *super)
{
	bool same = true;
	unsigned int i;

	for (i = 0; i < HY_NR_CACHE_KEYS; i++) {
		enum hy_key key = hy_cache_keys[i];

		if (!hy_setting_given(settings, key))
			settings->values[key] = hy_plan_setting(super, key);
		same &= settings->values[key] == hy_plan_setting(super, key);
	}
	return same;
}

static int plan_cache(struct assembly *assembly)
{
	struct hy_member *cache = &assembly->members->member[HY_ROLE_CACHE];
	char *conflict = hy_plan_conflict(assembly->settings);
	int r;

	if (conflict)
		return refuse(assembly, -EINVAL, conflict);
	r = plan(assembly, HY_ROLE_CACHE);
	if (!r)
		adopt_layout(assembly->settings, &cache->super);
	return r;
}

static int place_cache(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];
	struct hy_settings *settings = assembly->settings;
	bool has_nvram = assembly->trust.found[HY_ROLE_NVRAM] != HY_FOUND_NOTHING;
	bool usable = assembly->trust.found[HY_ROLE_CACHE] == HY_FOUND_CURRENT;
	const struct hy_super *in_use = usable ? &cache->super : NULL;
	bool wants_log = members->pooled ? hy_plan_pool_needs_log(settings, has_nvram, in_use) :
					   hy_plan_cache_needs_log(settings, has_nvram);

	if (assembly->trust.found[HY_ROLE_CACHE] != HY_FOUND_BLANK &&
	    !adopt_layout(settings, &cache->super) && usable)
		return refuse(assembly, -EINVAL,
			      "The cache device has another layout or line_size, or another placement or cache_compress: leave those keys out, or detach it first");

	if (members->flags & HY_VOLUME_LOG_DIRTY && (has_nvram || !cache->super.medium))
		return refuse(assembly, -EBUSY,
			      "The log on the cache device holds dirty data: send 'detach buffer' before adding an NVRAM device");

	if (usable && wants_log && !cache->super.medium) {
		if (members->flags & HY_VOLUME_CACHE_DIRTY)
			return refuse(assembly, -EBUSY,
				      "The cache device is dirty and has no room for a log: use mode writethrough until it has drained");
		if (assembly->starting)
			hy_warn(members->monitor, "making room for a log on the cache device: the cache starts cold");
		usable = false;
	}

	cache->users = HY_USER_CACHE;
	if (wants_log || members->flags & HY_VOLUME_LOG_DIRTY)
		cache->users |= HY_USER_BUFFER;
	return usable ? 0 : plan_cache(assembly);
}

static int check_growth(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];

	members->growing = hy_setting(assembly->settings, HY_KEY_GROW) && cache->users &&
			   !cache->fresh;
	if (members->growing && members->read_only)
		return refuse(assembly, -EROFS, "A read-only table cannot grow the cache");
	if (members->growing && cache->super.layout == HY_LAYOUT_DIRECT)
		return refuse(assembly, -EINVAL,
			      "A cache with the direct layout cannot grow: detach it, and attach it again");
	return 0;
}

static int assemble(struct assembly *assembly)
{
	struct hy_members *members = assembly->members;
	enum hy_finding *found = assembly->trust.found;
	enum hy_role role;
	int r;

	members->left_out = false;
	r = identify_all(assembly) ?: judge(assembly);
	if (!r)
		load_seats(assembly);
	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (found[role] != HY_FOUND_CURRENT)
			r = check_absentee(assembly, role);

	if (!r && assembly->origin)
		r = check_origin(assembly);
	if (!r && found[HY_ROLE_CACHE] != HY_FOUND_NOTHING)
		r = place_cache(assembly);
	if (!r && found[HY_ROLE_NVRAM] != HY_FOUND_NOTHING) {
		members->member[HY_ROLE_NVRAM].users = HY_USER_BUFFER;
		if (found[HY_ROLE_NVRAM] != HY_FOUND_CURRENT)
			r = plan(assembly, HY_ROLE_NVRAM);
	}
	if (!r && members->pooled)
		finish_pool(assembly);
	return r ?: check_growth(assembly);
}

int hy_members_assemble(struct hy_members *members, struct hy_origin *origin,
			struct hy_settings *settings, bool starting, char **error)
{
	struct assembly assembly = { members, origin, settings, starting };
	int r = assemble(&assembly);

	*error = assembly.error;
	return r;
}
